"""What ``gymnasium.make`` and ``make_vec`` build."""

import copy
from typing import Any

from safeshield.envs.single import SingleAgent
from safeshield.envs.vector import SingleAgents
from safeshield.policies.base import Policy
from safeshield.policies.loading import PolicyLike, load_policy
from safeshield.scenarios.loading import ScenarioLike, load_scenario
from safeshield.simulation.simulator import Simulator


class NavigationEnv(SingleAgent):
    """``safeshield/Navigation-v0``. See `SingleAgent`.

    Args:
        scenario: A built-in name, a file's path or a `Scenario`.
        others: The policy of every agent but the learner: anything that `load_policy` takes.
        render_mode: ``"rgb_array"``, ``"human"`` or None.
        settings: Any fields of `Scenario`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "random",
        others: PolicyLike = "sidestep",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(Simulator(load_scenario(scenario, **settings)), _own(others), render_mode)


class NavigationVectorEnv(SingleAgents):
    """``num_envs`` worlds of `NavigationEnv`, stepped on ``threads``, by default one a core."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "random",
        others: PolicyLike = "sidestep",
        render_mode: str | None = None,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        limit = {} if max_episode_steps is None else {"max_cycles": max_episode_steps}
        simulator = Simulator(load_scenario(scenario, **settings | limit), num_envs, threads)
        super().__init__(simulator, _own(others), render_mode)


def _own(policy: PolicyLike) -> Policy:
    """A `Policy` remembers things, so environments that are given the same one each get a copy."""
    return copy.deepcopy(policy) if isinstance(policy, Policy) else load_policy(policy)
