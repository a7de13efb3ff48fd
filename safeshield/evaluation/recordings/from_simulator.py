"""``safeshield.record``."""

from collections.abc import Iterable
from typing import Any

from safeshield._checks import whole
from safeshield.errors import InputError
from safeshield.evaluation.evaluate import describe, episode_seeds
from safeshield.evaluation.progress import progress_bar
from safeshield.evaluation.recordings.recording import Recording
from safeshield.evaluation.recordings.rerun import MOST_BYTES, Rerun, most_steps
from safeshield.policies.loading import PolicyLike
from safeshield.rendering.frames import Stage
from safeshield.scenarios.loading import ScenarioLike, load_scenario

_WATCHED = 32


def record(
    policy: PolicyLike,
    scenario: ScenarioLike = "random",
    episodes: int = 1,
    seed: int = 0,
    *,
    watch: Iterable[int] | None = None,
    progress: bool = False,
    **settings: Any,
) -> Recording:
    """Run the episodes that `evaluate` would, one at a time, and keep every step.

    Args:
        watch: The agents whose estimates and cells are kept too, by default the first 32.
    """
    loaded, seeds = load_scenario(scenario, **settings), episode_seeds(seed, episodes)
    rerun, about, kept = Rerun(policy, loaded, seeds), describe(policy, loaded, seed), []
    stage = rerun.stage
    watched = _watched(watch, stage)
    steps_left = most_steps(stage, len(watched))
    with progress_bar(f"Recording {about['policy']}", len(seeds), progress) as advance:
        for index in range(len(seeds)):
            kept.append(rerun.episode(index, watched, steps_left + 1, advance))
            if (steps_left := steps_left - kept[-1].steps) < 0:
                raise InputError(
                    f"The recording would take more than {MOST_BYTES >> 30} GiB of memory, in "
                    f"episode {index}. Record fewer episodes, agents or steps."
                )
    return Recording(stage, kept, about)


def _watched(watch: Iterable[int] | None, stage: Stage) -> list[int]:
    if watch is None:
        return list(range(min(stage.n_agents, _WATCHED)))
    if not isinstance(watch, Iterable):
        raise InputError(f"watch must list agents, such as [0, 3], got {watch!r}.")
    agents = sorted({whole("Each of watch", agent, least=0) for agent in watch})
    if agents and agents[-1] >= stage.n_agents:
        raise InputError(f"watch has {agents[-1]}, but the agents are 0 to {stage.n_agents - 1}.")
    return agents
