"""One learner among agents that run a fixed policy, as a Gymnasium environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.envs.spaces import action_space, vector_space
from safeshield.errors import InputError
from safeshield.policies.base import Policy, actions_for
from safeshield.rendering.renderer import FPS, MODES, Renderer
from safeshield.simulation.infos import add_figures, info_dicts
from safeshield.simulation.records import OUTCOME
from safeshield.simulation.simulator import Simulator
from safeshield.tasks.task import Task

Flags = NDArray[np.bool_]
Observations = NDArray[np.float32]

_ASSIGNED = -1  # What Gymnasium gives as the seed of a generator that the user has set.


class Learners:
    """The first agent of each world, with the rest moved by ``others``."""

    def __init__(self, simulator: Simulator, others: Policy) -> None:
        self.simulator, self._others = simulator, others
        self._observations: Observations | None = None

    def reset(
        self,
        generators: Sequence[np.random.Generator],
        chosen: Flags | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Observations:
        """Start the chosen worlds, by default all, each from its own generator."""
        if chosen is not None and self._observations is None:
            raise InputError("The first reset() must start every world, so it takes no reset_mask.")
        count = self.simulator.n_agents
        seeds = np.array([rng.integers(2**64, size=count, dtype=np.uint64) for rng in generators])
        seeds = seeds.reshape(-1, count)
        self._observations = self.simulator.reset(seeds[:, 0], chosen, self._observations, options)
        self._others.reset(
            seeds[:, 1:].ravel(), None if chosen is None else chosen.repeat(count - 1)
        )
        return self._observations[:, 0].copy()

    def step(self, actions: Floats) -> tuple[Observations, Table, Flags, Flags]:
        """The learners' observations and outcomes, and who is terminated and who truncated."""
        simulator, moves = self.simulator, actions[:, None]
        if self._observations is None:
            raise InputError("Call reset() before step().")
        if simulator.n_agents > 1:
            sight = simulator.sight(self._observations).part(np.s_[:, 1:])
            moves = np.concatenate([moves, actions_for(self._others, sight)], axis=1)
        self._observations, outcomes = simulator.step(moves)
        terminated = outcomes["arrived"][:, 0] & (not simulator.scenario.new_goals)
        if simulator.task:
            terminated = simulator.task.terminated_for(0)
        late = simulator.worlds["steps"] >= simulator.worlds["max_cycles"]
        return (
            self._observations[:, 0].copy(),
            outcomes[:, 0].copy(),
            terminated,
            late & ~terminated,
        )


class SingleAgent(gymnasium.Env[Observations, NDArray[np.float32]]):
    """The learner is agent 0. Every agent's step passes through the shield.

    Action, observation, reward and info are one agent's in `Navigation`. The info's ``cost`` is 1
    for an intervention plus 1 for a collision, and ``is_success`` repeats ``arrived``.

    **End**: terminated once the learner has arrived, or when a task's ``terminated`` says so;
    truncated after ``max_cycles`` steps.
    """

    metadata = {"render_modes": list(MODES), "render_fps": FPS}  # noqa: RUF012
    _seeded = True  # For a pickle of release 0.1, which does not say.

    def __init__(
        self, simulator: Simulator, others: Policy, render_mode: str | None = None
    ) -> None:
        self._learners, self.scenario = Learners(simulator, others), simulator.scenario
        self._seeded = False
        self.observation_space = vector_space(simulator.observation_size, simulator.made_for())
        self.action_space = action_space(simulator.dim, self.scenario.actions)
        self._renderer, self.render_mode = Renderer(simulator, render_mode), render_mode

    @property
    def positions(self) -> Floats:
        """The truth, shape (n_agents, dim), read-only."""
        return self._learners.simulator.positions[0]

    @property
    def goals(self) -> Floats:
        return self._learners.simulator.goals[0]

    @property
    def task(self) -> Task | None:
        """This environment's own copy of the task."""
        return runner.task if (runner := self._learners.simulator.task) else None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        self._seeded |= seed is not None or self._np_random_seed == _ASSIGNED
        if not self._seeded:  # Copies would otherwise share their generator, and so their worlds.
            self._np_random = self._np_random_seed = None
        observation = self._learners.reset([self.np_random], options=options)[0]
        if self.render_mode == "human":
            self.render()
        return observation, self._info(np.zeros(1, OUTCOME))

    def step(self, action: ArrayLike) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        move = self._learners.simulator.vectors("action", action)
        observations, outcomes, terminated, truncated = self._learners.step(move[None])
        reward, info = float(outcomes["reward"][0]), self._info(outcomes)
        if self.render_mode == "human":
            self.render()
        return observations[0], reward, bool(terminated[0]), bool(truncated[0]), info

    def action_masks(self) -> Flags:
        """Which discrete actions the shield would let pass, as sb3-contrib's MaskablePPO asks."""
        return self._learners.simulator.action_masks()[0, 0]

    def render(self) -> Any:
        """The scene, beside a close-up of the learner with its estimates, cell and last step."""
        return self._renderer.render()

    def close(self) -> None:
        self._renderer.close()

    def _info(self, outcomes: Table) -> dict[str, Any]:
        (info,) = info_dicts(outcomes, self.scenario.dim)
        add_figures([info], self._learners.simulator.figures)
        return info | {"is_success": info["arrived"]} | self._learners.simulator.mask_info((0, 0))
