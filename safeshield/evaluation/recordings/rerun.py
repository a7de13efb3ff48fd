"""Runs single episodes of an evaluation again from their seeds, and keeps every step."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from safeshield.evaluation.recordings.episode import Episode, EpisodeLog
from safeshield.evaluation.recordings.extras import ExtrasLog
from safeshield.evaluation.rollouts import Seeds
from safeshield.evaluation.task_figures import shortest_paths
from safeshield.policies.base import Policy, actions_for, agent_seeds
from safeshield.policies.loading import PolicyLike, load_policy
from safeshield.rendering.frames import Stage, insight_of, shown_goals
from safeshield.scenarios.scenario import Scenario
from safeshield.simulation.simulator import Simulator

MOST_BYTES = 2 << 30
_BODY_BYTES = 250  # In one step, while an episode is being collected.
_INSIGHT_BYTES = 2000


class Rerun:
    """The episodes of a policy in a scenario, each made when it is asked for."""

    def __init__(self, policy: PolicyLike, scenario: Scenario, seeds: Seeds) -> None:
        self._source, self._scenario, self._seeds = policy, scenario, seeds

    @functools.cached_property
    def _policy(self) -> Policy:
        return load_policy(self._source)

    @functools.cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self._scenario)

    @property
    def stage(self) -> Stage:
        return Stage.of(self._simulator.resolved)

    def episode(
        self,
        index: int,
        watched: Sequence[int],
        limit: int,
        advance: Callable[[float], object] | None = None,
    ) -> Episode:
        """An episode, or its first ``limit``, with what the ``watched`` agents knew.

        Args:
            advance: Is told what share of the episode each step was, and at the end the rest.
        """
        simulator, seeds, dim = self._simulator, self._seeds[index : index + 1], self._simulator.dim
        observations = simulator.reset(seeds)
        self._policy.reset(agent_seeds(seeds, simulator.n_agents))
        bodies, world = simulator.bodies[0], simulator.worlds[0]
        positions, steps = bodies["position"][:, :dim], min(limit, world["max_cycles"])
        log = EpisodeLog(
            positions.copy(), shown_goals(simulator, 0), shortest_paths(simulator)[0], watched
        )
        extras = ExtrasLog(simulator, watched)
        while world["steps"] < steps and not world["terminated"]:
            before = bodies[list(watched)]
            estimates = simulator.estimates(0).copy() if len(before) else bodies[:0]
            actions = actions_for(self._policy, simulator.sight(observations))
            observations, outcomes = simulator.step(actions)
            before["goal"] = bodies["goal"][list(watched)]  # The proposal, which the step wrote.
            insights = [insight_of(simulator, row, estimates) for row in before[:, np.newaxis]]
            log.add(positions.copy(), shown_goals(simulator, 0), outcomes[0], world, insights)
            extras.add()
            if advance:
                advance(1 / steps)
        if advance:
            advance(1 - world["steps"] / steps)
        episode = log.episode()
        if simulator.crowd:
            simulator.crowd.hide_absent(episode.positions)
        episode.estimates[:] *= self._scenario.errors == "gaussian"
        return episode.with_extras(extras.extras())


def most_steps(stage: Stage, watched: int) -> int:
    """How many steps may be kept in memory."""
    return MOST_BYTES // (_BODY_BYTES * len(stage.semi_axes) + _INSIGHT_BYTES * (watched + 1))
