"""Runs episodes, many at a time. An episode depends on its seed alone."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from safeshield.evaluation.tally import TRACK, Tallies, add_step, new_tracks
from safeshield.evaluation.task_figures import FigureSums, shortest_paths, with_figures
from safeshield.policies.base import actions_for, agent_seeds
from safeshield.policies.loading import PolicyLike, load_policy
from safeshield.rendering.frames import Stage
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.scenarios.scenario import Scenario
from safeshield.simulation.simulator import Simulator

Seeds = NDArray[np.uint64]

_BODIES = 2048  # Stepped at once. More is no faster.
_ROUTE_BYTES = 1 << 27  # For the routes of those bodies, at 4 bytes a node for each goal.
_LATTICE_NODES = 60_000  # The most that the planner uses where there is no map.
_ROUNDS = 8  # Episodes that a world runs in one batch. Worlds idle only at a batch's end.


class Runner:
    """A policy in enough worlds for a number of episodes.

    Args:
        threads: That step the worlds, by default one for each core.
    """

    def __init__(
        self, policy: PolicyLike, scenario: Scenario, episodes: int, threads: int | None = None
    ) -> None:
        self.policy = load_policy(policy)
        worlds = 1 if episodes == 1 else min(episodes, _most_worlds(ResolvedScenario(scenario)))
        self.simulator = Simulator(scenario, worlds, threads)

    def batches(
        self, seeds: Seeds, advance: Callable[[float], object] | None = None
    ) -> Iterator[Tallies]:
        """`run` on one part of ``seeds`` after another, so that memory does not grow with them."""
        size = _ROUNDS * self.simulator.n_worlds
        for first in range(0, len(seeds), size):
            yield self.run(seeds[first : first + size], advance)

    def run(self, seeds: Seeds, advance: Callable[[float], object] | None = None) -> Tallies:
        """One episode for each seed. A world that ends one takes the next that is waiting.

        Args:
            advance: Is told after each step how many episodes' worth of work that was.
        """
        simulator, scenario = self.simulator, self.simulator.scenario
        worlds, shape = simulator.worlds, (simulator.n_worlds, simulator.n_agents)
        tallies = Tallies.empty(len(seeds), simulator.n_agents, Stage.of(simulator.resolved).bounds)
        slots, tracks = np.arange(simulator.n_worlds), np.zeros(shape, TRACK)
        observations = self._start(np.resize(seeds, len(slots)), None, None, tracks)
        slots[len(seeds) :], started, reported = -1, min(len(seeds), len(slots)), 0.0
        sums = FigureSums(simulator.figures, tallies.shares.shape)
        while (running := slots >= 0).any():
            observations, outcomes = simulator.step(
                actions_for(self.policy, simulator.sight(observations))
            )
            sums.add(slots, simulator.figures)
            add_step(tallies, slots, tracks, worlds, simulator.bodies, outcomes, scenario.new_goals)
            ended = np.flatnonzero(running & (worlds["terminated"] | worlds["truncated"]))
            slots[ended] = -1
            if len(free := ended[: len(seeds) - started]):
                slots[free], started = started + np.arange(len(free)), started + len(free)
                chosen = np.zeros(len(slots), bool)
                chosen[free] = True
                self._start(seeds[slots[free]], chosen, observations, tracks)
            if advance:
                left = 1 - worlds["steps"][slots >= 0] / worlds["max_cycles"][slots >= 0]
                advance(-reported + (reported := started - float(left.sum())))
        if scenario.errors != "gaussian":  # Then nobody looks for misses.
            tallies.episodes["estimates"] = 0
        if task := simulator.task:
            return with_figures(tallies, sums.sums, sums.finals, task.task.uses_goals)
        return tallies

    def _start(
        self,
        seeds: Seeds,
        chosen: NDArray[np.bool_] | None,
        observations: NDArray[np.float32] | None,
        tracks: NDArray[np.void],
    ) -> NDArray[np.float32]:
        simulator, count = self.simulator, self.simulator.n_agents
        observations = simulator.reset(seeds, chosen, observations)
        self.policy.reset(
            agent_seeds(seeds, count), None if chosen is None else chosen.repeat(count)
        )
        some = slice(None) if chosen is None else chosen
        tracks[some] = new_tracks(
            simulator.positions[some],
            simulator.goals[some],
            simulator.bodies["max_step"][some, :count],
            shortest_paths(simulator, some),
        )
        return observations


def run_episodes(
    policy: PolicyLike, scenario: Scenario, seeds: Seeds, threads: int | None = None
) -> Tallies:
    """The episodes of ``seeds``. It and its result can be pickled, to run in another process."""
    return Runner(policy, scenario, len(seeds), threads).run(seeds)


def _most_worlds(resolved: ResolvedScenario) -> int:
    bodies = _BODIES
    if resolved.obstacles and resolved.scenario.waypoints:
        nodes = _LATTICE_NODES if resolved.blocked is None else resolved.blocked.size
        bodies = min(bodies, _ROUTE_BYTES // (4 * nodes))
    return max(1, bodies // len(resolved.specs))
