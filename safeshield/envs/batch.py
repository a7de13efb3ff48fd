"""Many worlds as plain arrays: the fastest view."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.envs.spaces import action_space, vector_space
from safeshield.scenarios.loading import ScenarioLike, load_scenario
from safeshield.sensing.rng import spawn_seeds
from safeshield.simulation.infos import info_arrays
from safeshield.simulation.records import OUTCOME, collision_counts
from safeshield.simulation.simulator import Simulator
from safeshield.tasks.task import Task

Observations = NDArray[np.float32]
Flags = NDArray[np.bool_]


class BatchEnv:
    """W worlds of N agents. A world whose episode ends starts the next in the same step.

    Observations, actions, rewards and infos are those of `parallel_env`, as arrays that begin with
    the axes (W, N). The info also has, for each world, ``collisions``, ``bystander_contacts``,
    ``bystander_surprises`` and ``clearance``; and ``final_obs``, the last observations of just the
    worlds that ended.

    Attributes:
        observation_space: Of one agent.
        action_space: Of one agent.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self.scenario = simulator, simulator.scenario
        self.n_worlds, self.n_agents = simulator.n_worlds, simulator.n_agents
        self.dim = simulator.dim
        self.observation_space = vector_space(simulator.observation_size, simulator.made_for())
        self.action_space = action_space(self.dim, self.scenario.actions)
        self._outcomes = np.zeros((self.n_worlds, self.n_agents), OUTCOME)

    @property
    def positions(self) -> Floats:
        """The truth, shape (W, N, dim), read-only."""
        return self._simulator.positions

    @property
    def goals(self) -> Floats:
        return self._simulator.goals

    @property
    def drawn(self) -> dict[str, Floats]:
        """Each world's current value of every setting that is a `Uniform`."""
        return self._simulator.drawn.latest()

    @property
    def task(self) -> Task | None:
        """This environment's own copy of the task."""
        return runner.task if (runner := self._simulator.task) else None

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start every world anew. With a seed, a world does not depend on how many there are.

        Args:
            options: ``positions`` and ``goals`` of shape (N, dim) or (W, N, dim), and ``headings``
                of shape (N,) or (W, N). They hold for these episodes only.
        """
        seeds = None if seed is None else spawn_seeds(seed, self.n_worlds)
        observations = self._simulator.reset(seeds, options=options)
        info = self._info(np.zeros_like(self._outcomes), observations[:0])
        return observations, info | self._simulator.mask_info()

    def step(self, actions: ArrayLike) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        """Step every world by ``actions``, of shape (W, N, dim), or (W, N) if they are discrete.

        Returns:
            Observations (W, N, size), rewards (W, N), terminated (W,), truncated (W,) and the info.
        """
        moves = self._simulator.vectors("actions", actions, self.n_worlds, self.n_agents)
        observations, self._outcomes = self._simulator.step(moves)
        worlds = self._simulator.worlds
        terminated, truncated = worlds["terminated"].copy(), worlds["truncated"].copy()
        ended = terminated | truncated
        info = self._info(self._outcomes, observations[ended])
        if len(info["final_obs"]):
            self._simulator.reset(None, ended, observations)
        info |= self._simulator.mask_info()
        return observations, self._outcomes["reward"], terminated, truncated, info

    def action_masks(self) -> Flags:
        """Which discrete actions the shield would let pass, shape (W, N, actions)."""
        return self._simulator.action_masks()

    def close(self) -> None:
        """There is nothing to release; training loops expect the method."""

    def _info(self, outcomes: Table, final: Observations) -> dict[str, Any]:
        worlds = self._simulator.worlds
        return info_arrays(outcomes, self.dim) | {
            "collisions": collision_counts(worlds),
            "bystander_contacts": worlds["bystander_contacts"].copy(),
            "bystander_surprises": worlds["bystander_surprises"].copy(),
            "clearance": worlds["clearance"].copy(),
            "final_obs": final,
            **self._simulator.figures,
        }


def batch_env(
    scenario: ScenarioLike = "random",
    n_worlds: int = 256,
    *,
    threads: int | None = None,
    **settings: Any,
) -> BatchEnv:
    """Many worlds of a scenario, stepped together.

    Args:
        scenario: A built-in name, a file's path or a `Scenario`.
        n_worlds: How many independent copies.
        threads: By default one for each core. Results do not depend on it.
        settings: Any fields of `Scenario`, such as ``n_agents`` or ``noise``.
    """
    return BatchEnv(Simulator(load_scenario(scenario, **settings), n_worlds, threads))
