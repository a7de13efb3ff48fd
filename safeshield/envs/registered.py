"""What ``gymnasium.make`` and ``make_vec`` build."""

import copy
import inspect
from typing import Any

import gymnasium

from safeshield._checks import whole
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
        loaded = load_scenario(scenario, **_limited(settings, _limit_of_make()))
        super().__init__(Simulator(loaded), _own(others), render_mode)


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
        loaded = load_scenario(scenario, **_limited(settings, max_episode_steps))
        super().__init__(Simulator(loaded, num_envs, threads), _own(others), render_mode)


def _limited(settings: dict[str, Any], max_episode_steps: int | None) -> dict[str, Any]:
    """``max_episode_steps`` is Gymnasium's name for ``max_cycles``. Of the two, the less counts."""
    if max_episode_steps in (None, -1):
        return settings
    limit = whole("max_episode_steps", max_episode_steps)
    if settings.get("max_cycles") is not None:
        limit = min(limit, whole("max_cycles", settings["max_cycles"]))
    return settings | {"max_cycles": limit}


def _limit_of_make() -> int | None:
    """The ``max_episode_steps`` of the ``gymnasium.make`` that is building an environment.

    Gymnasium tells it only to a wrapper, which can end our episodes early but not prolong them.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name in ("_limit_of_make", "__init__"):
        frame = frame.f_back
    if frame is None or frame.f_code is not gymnasium.make.__code__:
        return None
    limit, spec = frame.f_locals.get("max_episode_steps"), frame.f_locals.get("env_spec")
    return getattr(spec, "max_episode_steps", None) if limit is None else limit


def _own(policy: PolicyLike) -> Policy:
    """A `Policy` remembers things, so environments that are given the same one each get a copy."""
    return copy.deepcopy(policy) if isinstance(policy, Policy) else load_policy(policy)
