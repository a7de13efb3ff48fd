"""Chooses the episodes that a page replays, and how much of each, so that its size is bounded."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from safeshield.evaluation.recordings.episode import Episode
from safeshield.rendering.frames import Stage

MOST_BODIES = 2000
_MOST_EPISODES = 6
_MOST_FRAMES = 1500  # Of one episode.
_POSITIONS = 120_000  # Bodies times frames, over all episodes.
_INSIGHTS = 24_000  # Agents times steps with estimates and a cell, over all episodes.
_RERUN_POSITIONS, _RERUN_STEPS = 1_000_000, 10_000  # They bound the time and memory of one replay.
_WORST = (
    ("collisions", 1, 0, "most collisions"),
    ("arrival_rate", -1, -1, "fewest arrivals"),
    ("intervention_rate", 1, 0, "highest intervention rate"),
)
"""A column, the sign that makes more of it worse, its best signed value, and the reason given."""


class Source(Protocol):
    """Where episodes come from: a recording, or running them again."""

    @property
    def stage(self) -> Stage: ...

    def episode(self, index: int, watched: Sequence[int], limit: int) -> Episode:
        """At least that much of the episode, as far as it is known."""


class Replay(NamedTuple):
    """An episode, and the part of it that is shown.

    Attributes:
        moments: The steps at which there is a frame. The last is the end.
        columns: How many of ``episode.watched`` have their estimates and cells shown.
    """

    number: int
    reason: str
    episode: Episode
    moments: NDArray[np.int64]
    columns: int


def choose_replays(source: Source, table: dict[str, NDArray[Any]]) -> list[Replay]:
    """The worst episodes and then the first: one however it must be cut, and more while they fit.

    Args:
        table: `Report.by_episode`.
    """
    stage, replays = source.stage, list[Replay]()
    bodies, positions = len(stage.semi_axes), _POSITIONS
    insights = _INSIGHTS // (1 if stage.dim == 2 else 3)
    for index, reason in _candidates(table).items():
        steps = min(int(table["steps"][index]), _most_steps(stage))
        frames = min(_MOST_FRAMES, positions // min(bodies, MOST_BODIES))
        columns = min(insights // steps, stage.n_agents, MOST_BODIES)
        if replays and (frames < table["steps"][index] or columns < stage.n_agents):
            continue
        episode = source.episode(index, range(max(columns, 1)), steps)
        steps = min(steps, episode.steps)
        moments = np.array([*range(0, steps, math.ceil(steps / frames)), steps])
        columns = min(max(columns, 1), int((episode.watched < MOST_BODIES).sum()))
        replays.append(Replay(index, reason, episode, moments, columns))
        positions, insights = positions - bodies * len(moments), insights - columns * steps
    return replays


def omissions(replays: Sequence[Replay], stage: Stage, table: dict[str, NDArray[Any]]) -> list[str]:
    """Sentences on what the replays leave out."""
    notes, count = [], len(table["steps"])
    if len(replays) < count:
        notes.append(f"The replay has {len(replays)} of the {count:,} episodes.")
    if (bodies := len(stage.semi_axes)) > MOST_BODIES:
        notes.append(f"It shows the first {MOST_BODIES:,} of {bodies:,} bodies.")
    for index, _, episode, moments, columns in replays:
        name, steps = f"Episode {index}", table["steps"][index]
        cut = steps > _most_steps(stage)
        counted = steps, table["interventions"][index]
        if not cut and (episode.steps, np.count_nonzero(episode.status)) != counted:
            notes.append(
                f"{name} went differently when it was run again for the replay: the policy's "
                "actions do not follow from the seed alone."
            )
        if cut:
            notes.append(f"{name} is shown for the first {moments[-1]:,} of its {steps:,} steps.")
        if (stride := moments[1] - moments[0]) > 1:
            notes.append(f"{name} has one frame for every {stride} steps.")
        if columns < stage.n_agents:
            notes.append(
                f"{name} has estimates, cells and proposals for {columns:,} of the "
                f"{stage.n_agents:,} agents."
            )
    return notes


def _most_steps(stage: Stage) -> int:
    return min(_RERUN_STEPS, max(_RERUN_POSITIONS // len(stage.semi_axes), 1))


def _candidates(table: dict[str, NDArray[Any]]) -> dict[int, str]:
    reasons: dict[int, str] = {}
    for column, sign, best, reason in _WORST:
        badness = sign * table[column]
        if len(badness) > 1 and badness.max() > best:
            reasons.setdefault(int(badness.argmax()), reason)
    for index in range(min(len(table["steps"]), _MOST_EPISODES)):
        reasons.setdefault(index, "")
    return dict(list(reasons.items())[:_MOST_EPISODES])
