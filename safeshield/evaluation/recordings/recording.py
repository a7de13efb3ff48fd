"""Episodes kept step by step, to report on or to render later."""

import os
from collections.abc import Sequence
from typing import Any

from safeshield._checks import whole
from safeshield._files import write_atomically
from safeshield.errors import InputError
from safeshield.evaluation.outputs import output_path
from safeshield.evaluation.recordings import npz_file
from safeshield.evaluation.recordings.episode import Episode
from safeshield.evaluation.report import Report
from safeshield.rendering.frames import Stage


class Recording:
    """What `safeshield.record` and `safeshield.Recorder` give.

    Attributes:
        episodes: Named tuples of arrays, which docs/evaluation.md lists.
    """

    def __init__(self, stage: Stage, episodes: Sequence[Episode], about: dict[str, Any]) -> None:
        self.episodes, self._stage, self._about = list(episodes), stage, about

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recording":
        """Read a file that `save` wrote. It holds only numbers and text, and runs no code."""
        return cls(*npz_file.read(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.npz`` file."""
        target = output_path(path, [npz_file.SUFFIX])
        write_atomically(target, npz_file.encode(self._stage, self.episodes, self._about))

    def report(self) -> Report:
        """The metrics of all episodes. Its page replays them from this recording."""
        lifelong = bool(self._about["settings"].get("new_goals"))
        tallies = (episode.tally(self._stage, lifelong) for episode in self.episodes)
        return Report(tallies, self._about, _Stored(self._stage, self.episodes))

    def render(
        self, path: str | os.PathLike[str], episode: int = 0, focus: int = 0, **options: Any
    ) -> None:
        """Draw an episode into a ``.gif``, ``.mp4`` or ``.png`` file.

        Args:
            focus: The agent that is shown close up, with its estimates and cell if those were kept.
            options: ``step`` for a PNG of one moment, ``height`` in pixels and ``fps``.
        """
        from safeshield.evaluation.recordings.animation import Animation, Clip

        animation = Animation(path, **options)
        if whole("episode", episode, least=0) >= len(self.episodes):
            raise InputError(
                f"episode is {episode}, but the recording's are 0 to {len(self.episodes) - 1}."
            )
        animation.write(self._stage, [Clip(self.episodes[episode], self._about["scenario"])], focus)


class _Stored:
    """A source of episodes for a page that has them at hand, and so can ignore the limits."""

    def __init__(self, stage: Stage, episodes: Sequence[Episode]) -> None:
        self.stage, self._episodes = stage, episodes

    def episode(self, index: int, watched: Sequence[int], limit: int) -> Episode:
        return self._episodes[index]
