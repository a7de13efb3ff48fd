"""An environment that knows nothing of safeshield, and the few lines that put the shield around it.

Robots drive to a depot and leave once they get there.

    python -m envs.collectors
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from safeshield.envs import ShieldedParallelEnv

RADIUS, SPEED, DT = 0.25, 1.5, 0.1


class Collectors(ParallelEnv):
    """An action is a velocity in metres a second. An observation is the way to the depot."""

    metadata = {"name": "collectors_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, n_robots: int = 6, max_cycles: int = 300) -> None:
        self.possible_agents = [f"robot_{i}" for i in range(n_robots)]
        self.max_cycles = max_cycles
        self.observation_spaces = {k: Box(-200.0, 200.0, (2,)) for k in self.possible_agents}
        self.action_spaces = {k: Box(-SPEED, SPEED, (2,)) for k in self.possible_agents}
        self.random = np.random.default_rng()

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> Any:
        self.random = self.random if seed is None else np.random.default_rng(seed)
        self.agents, self.steps = self.possible_agents.copy(), 0
        angles = np.linspace(0, 2 * np.pi, len(self.agents), endpoint=False)
        self.places = {
            name: self.random.uniform(3, 4) * np.array([np.cos(angle), np.sin(angle)])
            for name, angle in zip(self.agents, angles, strict=True)
        }
        return self.observe(), {name: {} for name in self.agents}

    def step(self, actions: dict[str, Any]) -> Any:
        self.steps += 1
        for name, velocity in actions.items():
            self.places[name] = self.places[name] + DT * np.asarray(velocity, float)
        observations, late = self.observe(), self.steps >= self.max_cycles
        done = {name: bool(np.linalg.norm(way) < 0.6) for name, way in observations.items()}
        self.agents = [name for name in self.agents if not (done[name] or late)]
        self.places = {name: self.places[name] for name in self.agents}
        rewards = {name: float(there) for name, there in done.items()}
        return observations, rewards, done, dict.fromkeys(done, late), {name: {} for name in done}

    def observe(self) -> dict[str, Any]:
        return {name: -place.astype(np.float32) for name, place in self.places.items()}


def shielded(noise: float = 0.05, **settings: Any) -> ShieldedParallelEnv:
    return ShieldedParallelEnv(
        Collectors(**settings),
        positions=lambda env: env.places,
        to_step=lambda agent, velocity: velocity * DT,
        to_action=lambda agent, step, proposed: step / DT,
        radius=RADIUS,
        max_step=SPEED * DT,
        noise=noise,
    )


def main() -> None:
    env = shielded()
    observations, _ = env.reset(seed=0)
    steps = interventions = collisions = delivered = 0
    while env.agents:
        actions = {k: SPEED * observations[k] / np.linalg.norm(observations[k]) for k in env.agents}
        observations, rewards, _, _, infos = env.step(actions)
        steps, delivered = steps + len(infos), delivered + sum(rewards.values())
        interventions += sum(info["intervened"] for info in infos.values())
        collisions += sum(info["collision"] for info in infos.values())
    rate = interventions / steps
    print(f"{delivered:.0f} delivered, {collisions} collisions, {rate:.0%} intervened")


if __name__ == "__main__":
    main()
