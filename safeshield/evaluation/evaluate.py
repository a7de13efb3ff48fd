"""``safeshield.evaluate``."""

import os
from typing import Any

from safeshield._checks import whole
from safeshield.errors import InputError
from safeshield.evaluation.progress import progress_bar
from safeshield.evaluation.recordings.rerun import Rerun
from safeshield.evaluation.report import Report
from safeshield.evaluation.rollouts import Runner, Seeds
from safeshield.policies.loading import PolicyLike
from safeshield.scenarios.crowds.timetable import timetable_of
from safeshield.scenarios.loading import ScenarioLike, load_scenario
from safeshield.scenarios.scenario import Scenario
from safeshield.sensing.rng import spawn_seeds

_MAX_EPISODES = 10_000_000  # Their totals take 3 GB.
_LISTS = ("agents", "obstacles", "grid", "occupancy", "arena", "crowd")  # Too long for a report.


def evaluate(
    policy: PolicyLike,
    scenario: ScenarioLike = "random",
    episodes: int = 20,
    seed: int = 0,
    *,
    progress: bool = False,
    workers: int | None = None,
    address: str | None = None,
    **settings: Any,
) -> Report:
    """Run a policy and measure what the shield did.

    Args:
        policy: Anything that `safeshield.policies.load_policy` takes.
        scenario: A built-in name, a file's path or a `Scenario`.
        episodes: How many to run. More only add to the end.
        seed: It decides every episode.
        progress: Whether to show on standard error how far the run has come.
        workers: Spread the episodes over this many of Ray's processes. The figures are the same.
        address: Of a Ray cluster to spread them over, by default on all of its cores.
        settings: Any fields of `Scenario`, such as ``n_agents``, ``noise`` or ``shield``.
    """
    loaded, seeds = load_scenario(scenario, **settings), episode_seeds(seed, episodes)
    about = describe(policy, loaded, seed)
    with progress_bar(f"Evaluating {about['policy']}", len(seeds), progress) as advance:
        if workers is None and address is None:
            batches = Runner(policy, loaded, len(seeds)).batches(seeds, advance)
        else:
            from safeshield.evaluation.ray_cluster import remote_batches

            batches = remote_batches(policy, loaded, seeds, workers, address, advance)
        return Report(batches, about, Rerun(policy, loaded, seeds))


def episode_seeds(seed: int, episodes: int) -> Seeds:
    if whole("episodes", episodes) > _MAX_EPISODES:
        raise InputError(f"episodes is {episodes}; the limit is {_MAX_EPISODES}.")
    return spawn_seeds(whole("seed", seed, least=0), episodes)


def describe(policy: PolicyLike, scenario: Scenario, seed: int) -> dict[str, Any]:
    """What a report or a recording says was run."""
    settings = scenario.model_dump(mode="json", exclude_none=True, exclude={"name", *_LISTS})
    if timetable := timetable_of(scenario):
        settings["crowd_speed"] = timetable.top_speed
    return {
        "scenario": scenario.name,
        "policy": policy_name(policy),
        "seed": int(seed),
        "settings": settings,
    }


def policy_name(policy: PolicyLike) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    return str(getattr(policy, "__name__", type(policy).__name__))
