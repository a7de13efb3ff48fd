"""A moving formation: a ring of robots keeps its shape about a leader that winds across the floor.

safeshield train training/formation.toml --task envs/formation.py:Formation --out run
"""

import numpy as np

import safeshield as ss

RADIUS, SWAY = 1.2, 2.0  # Of the ring, and of the leader's figure of eight, in metres.
PACE, SPIN = 0.018, 0.015  # The most that the leader's phase and the ring turn, radians a step.


class Formation(ss.Task):
    """Each robot's goal is its place on the ring, which moves at up to 0.07 m a step."""

    def reset(self, state: ss.State) -> None:
        self.phase = state.uniform(0, 2 * np.pi)
        self.pace = PACE * np.sign(state.uniform(-1, 1))
        self.spin = state.uniform(-SPIN, SPIN)

    def goals(self, state: ss.State) -> np.ndarray:
        phase = self.phase + self.pace * state.steps
        leader = SWAY * np.stack([np.sin(phase), np.sin(2 * phase) / 2], axis=-1)
        places = np.linspace(0, 2 * np.pi, state.n_agents, endpoint=False)
        angles = places + (self.spin * state.steps)[:, None]
        return leader[:, None] + RADIUS * np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    def error(self, state: ss.State) -> np.ndarray:
        """How far each robot is from where its place has moved to meanwhile."""
        return np.linalg.norm(self.goals(state) - state.positions, axis=-1)

    def reward(self, state: ss.State) -> np.ndarray:
        error = self.error(state)
        return np.exp(-error / 0.1) - 0.5 * error - 0.2 * state.intervened

    def metrics(self, state: ss.State) -> dict[str, np.ndarray]:
        error = self.error(state)
        return {"error": error, "in_place": error < 0.1}

    def draw(self, state: ss.State, pen: ss.Pen) -> None:
        pen.lines(state.goals, np.roll(state.goals, 1, axis=1))
