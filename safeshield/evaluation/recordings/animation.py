"""Recorded episodes as an animation or a picture."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from safeshield._checks import floats, whole
from safeshield._files import write_atomically
from safeshield.errors import InputError
from safeshield.evaluation.evaluate import episode_seeds
from safeshield.evaluation.outputs import output_path
from safeshield.evaluation.progress import progress_bar
from safeshield.evaluation.recordings.episode import Episode
from safeshield.evaluation.recordings.rerun import Rerun, most_steps
from safeshield.policies.loading import PolicyLike
from safeshield.rendering.canvas import HEIGHT, Canvas, Image
from safeshield.rendering.frames import TRAIL, Focus, Frame, Stage
from safeshield.rendering.overlaps import Overlaps
from safeshield.rendering.renderer import FPS
from safeshield.rendering.video import encode_picture, encode_video
from safeshield.scenarios.scenario import Scenario

_MOST_FRAMES = {".gif": 400, ".mp4": 3000, ".png": 1}  # A longer episode skips steps.
_HEIGHTS, _RATES = (120, 2160), (1, 50)  # Browsers slow down a GIF that is any faster.


class Clip(NamedTuple):
    """An episode, and the words above it."""

    episode: Episode
    title: str


class Animation:
    """A file to draw into. The arguments are checked at once, before any episode is run.

    Args:
        path: It ends in ``.gif``, ``.mp4`` or ``.png``.
        step: The moment that a PNG shows. By default it is the end, with whole paths.
        height: In pixels.
        fps: Frames a second.
        progress: Whether to show on standard error how far the drawing has come.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        step: int | None = None,
        height: int = HEIGHT,
        fps: float = FPS,
        progress: bool = False,
    ) -> None:
        self._path = output_path(path, list(_MOST_FRAMES))
        self._suffix, self._progress = self._path.suffix.lower(), progress
        self._step = None if step is None else whole("step", step, least=0)
        if step is not None and self._suffix != ".png":
            raise InputError(f"step picks the moment of a .png, but the file is {self._path}.")
        self._height, self._fps = whole("height", height, _HEIGHTS[0]), float(floats("fps", fps))
        for name, value, (low, high) in (("height", height, _HEIGHTS), ("fps", fps, _RATES)):
            if not low <= value <= high:
                raise InputError(f"{name} must be from {low} to {high}, got {value}.")

    def write(self, stage: Stage, clips: Sequence[Clip], focus: int | None) -> None:
        """Write the clips side by side, and if there is a ``focus`` that agent of the first."""
        stage = clips[0].episode.extras.sized(stage)
        if focus is not None:
            _checked_focus(focus, stage)
        last = max(clip.episode.steps for clip in clips)
        if (self._step or 0) > last:
            raise InputError(f"step is {self._step}, but the episode ends at step {last}.")
        stage = stage.around(np.vstack([clip.episode.positions for clip in clips]))
        canvas = Canvas(stage, len(clips), focus is not None, self._height)
        overlaps = Overlaps(stage)

        def image(step: int, trail: int = TRAIL) -> Image:
            return canvas.draw([_frame(clip, step, trail, focus, overlaps) for clip in clips])

        if self._suffix == ".png":
            content = encode_picture(
                image(last, last + 1) if self._step is None else image(self._step)
            )
        else:
            steps = [*range(0, last, math.ceil(last / _MOST_FRAMES[self._suffix])), last]
            content = encode_video(self._drawn(image, steps), self._suffix, self._fps)
        write_atomically(self._path, content)

    def _drawn(self, image: Callable[[int], Image], steps: Sequence[int]) -> Iterator[Image]:
        with progress_bar("Drawing", len(steps), self._progress) as advance:
            for step in steps:
                yield image(step)
                if advance:
                    advance(1)


def run_clips(
    policy: PolicyLike, cases: Mapping[str, Scenario], seed: int, episode: int, focus: int | None
) -> tuple[Stage, list[Clip]]:
    """The same episode of `evaluate` in each of some scenarios that share a stage, by title."""
    seeds, clips = episode_seeds(seed, episode + 1), []
    for title, scenario in cases.items():
        rerun = Rerun(policy, scenario, seeds)
        watched = [] if focus is None else [_checked_focus(focus, rerun.stage)]
        limit = most_steps(rerun.stage, len(watched))
        clips.append(Clip(rerun.episode(episode, watched, limit + 1), title))
        if clips[-1].episode.steps > limit:
            raise InputError(f"The episode is too long to draw. Use max_cycles of at most {limit}.")
    return rerun.stage, clips


def _checked_focus(focus: int, stage: Stage) -> int:
    if whole("focus", focus, least=0) >= stage.n_agents:
        raise InputError(f"focus is {focus}, but the agents are 0 to {stage.n_agents - 1}.")
    return focus


def _frame(clip: Clip, step: int, trail: int, agent: int | None, overlaps: Overlaps) -> Frame:
    """The moment after ``step`` steps, with the step that is about to be taken."""
    episode = clip.episode
    step = min(step, episode.steps)
    positions, moving, focus = episode.positions[step], step < episode.steps, None
    if agent is not None:
        focus = Focus(agent, positions[agent], 0 * positions[agent], 0 * positions[agent], None)
        if moving:
            columns = np.flatnonzero(episode.watched == agent)
            focus = focus._replace(
                proposed=episode.proposed[step, agent],
                executed=episode.executed[step, agent],
                insight=episode.insight(step, int(columns[0])) if len(columns) else None,
                scan=episode.extras.scan_at(step, int(columns[0])) if len(columns) else None,
            )
    count = episode.collisions[:step].sum()
    return Frame(
        episode.positions[max(step + 1 - trail, 0) : step + 1],
        episode.goals[step],
        episode.status[step] != 0 if moving else np.zeros_like(episode.collision[0]),
        overlaps(positions),
        focus,
        f"{clip.title}: step {step}, {count} collision{'' if count == 1 else 's'}",
        episode.extras.marks_at(step),
    )
