"""Runs a policy on scenes of each family, and sums up each family in one row."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from safeshield._checks import choice, whole
from safeshield.errors import InputError
from safeshield.evaluation import metrics
from safeshield.evaluation.evaluate import episode_seeds
from safeshield.evaluation.progress import progress_bar
from safeshield.evaluation.rollouts import Runner, Seeds
from safeshield.evaluation.suite.families import FAMILIES
from safeshield.evaluation.tally import total
from safeshield.policies.base import Policy
from safeshield.policies.loading import PolicyLike, load_policy
from safeshield.scenarios.loading import load_scenario
from safeshield.scenarios.scenario import Scenario

SPLITS = ("test", "training")
_METRICS = (
    "collisions",
    "bystander_contacts",
    "arrival_rate",
    "makespan",
    "intervention_rate",
    "intervention_rate_en_route",
)


def draw_scene(
    family: str, index: int = 0, seed: int = 0, split: str = "training", **settings: Any
) -> Scenario:
    """One scene of the suite, to train on or to look at.

    Args:
        family: A name that ``safeshield suite`` prints.
        index: Which of that family's scenes. There is no last one.
        split: ``"training"``, or ``"test"`` for what `run_suite` scores. Whatever the seeds, the
            two never share a random stream.
        settings: Any fields of `Scenario`, in place of the scene's own.
    """
    return load_scenario(_drawn(family, index, seed, split, 1)[0], **settings)


def run_suite(
    policy: PolicyLike,
    families: str | Iterable[str] | None = None,
    scenes: int = 10,
    episodes: int = 2,
    seed: int = 0,
    *,
    split: str = "test",
    progress: bool = False,
    **settings: Any,
) -> dict[str, dict[str, Any]]:
    """A policy's metrics in each family, in JSON's types.

    A family with a scene that the policy refuses, as one for 2D does in 3D, has only ``refused``,
    which says why. If it refuses them all, that is an error.

    Args:
        families: Their names, by default all.
        scenes: How many to draw from each. More only add to the end.
        episodes: How many to run in each scene.
        settings: Any fields of `Scenario` to set in every scene, such as a policy's ``lidar``.
    """
    asked = [families] if isinstance(families, str) else families or FAMILIES
    names = list(dict.fromkeys(choice("family", name, FAMILIES) for name in asked))
    loaded, rows = load_policy(policy), {}
    work = len(names) * whole("scenes", scenes) * whole("episodes", episodes)
    with progress_bar("Running the suite", work, progress) as advance:
        for name in names:
            drawn = [
                (load_scenario(scene, **settings), seeds)
                for scene, seeds in scenes_of(name, scenes, episodes, seed, split)
            ]
            try:
                rows[name] = _score(loaded, drawn, advance)
            except InputError as error:
                rows[name] = {"refused": str(error)}
    if all("refused" in row for row in rows.values()):
        raise InputError(rows[names[0]]["refused"])
    return rows


def scenes_of(
    family: str, scenes: int, episodes: int, seed: int, split: str
) -> Iterator[tuple[Scenario, Seeds]]:
    """The first scenes of a family, each with the seeds of its episodes."""
    return (_drawn(family, index, seed, split, episodes) for index in range(scenes))


def _drawn(family: str, index: int, seed: int, split: str, episodes: int) -> tuple[Scenario, Seeds]:
    draw = FAMILIES[choice("family", family, FAMILIES)]
    stream = SPLITS.index(choice("split", split, SPLITS)), zlib.crc32(family.encode())
    rng = np.random.default_rng([*stream, whole("index", index, 0), whole("seed", seed, 0)])
    scene = draw(rng).replace(name=f"{family} {index}")
    return scene, episode_seeds(int(rng.integers(2**63)), episodes)


def _score(
    policy: Policy, drawn: list[tuple[Scenario, Seeds]], advance: Callable[[float], None] | None
) -> dict[str, Any]:
    runs = [Runner(policy, scene, len(seeds)).run(seeds, advance) for scene, seeds in drawn]
    shares = np.concatenate([total(run.shares, axis=1) for run in runs])
    episodes = np.concatenate([run.episodes for run in runs])
    found = metrics.summary(shares, episodes, np.sum([run.corrections for run in runs], axis=0))
    by_scene = [float(run.shares["arrived"].mean()) for run in runs]
    return {
        "trips": int(shares["agents"].sum()),
        **{name: found[name] for name in _METRICS},
        "trip_steps": float(shares["steps_en_route"].sum() / shares["agents"].sum()),
        "arrival_rate_by_scene": by_scene,
    }
