"""What the page's scripts draw, as compressed JSON. Lengths are whole multiples of a small unit."""

import base64
import gzip
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.evaluation.html_report.replays import MOST_BODIES, Replay
from safeshield.evaluation.metrics import number
from safeshield.rendering.camera import Camera
from safeshield.rendering.cells import PLANES
from safeshield.rendering.frames import Insight, Stage
from safeshield.rendering.overlaps import Overlaps

MOST_OBSTACLES = 10_000
_UNITS_A_STEP = 100
_OUT_OF_SIGHT = 100  # Whoever is not in the scene is drawn this many of its sizes away.
_INTERVENED, _COLLIDED, _OVERLAPPING = 1, 2, 4  # The bits of a flag, as in scene.js.


class Packer:
    """Rounds a stage and its replays to a hundredth of the shortest ``max_step``."""

    def __init__(self, stage: Stage) -> None:
        self._stage, self._unit = stage, float(stage.max_step.min()) / _UNITS_A_STEP

    def stage(self) -> dict[str, Any]:
        stage = self._stage
        cameras = [Camera(stage.dim, plane) for plane in PLANES[stage.dim]]
        solids, agents = stage.obstacles[:MOST_OBSTACLES], min(stage.n_agents, MOST_BODIES)
        return {
            "dim": stage.dim,
            "unit": self._unit,
            "planes": PLANES[stage.dim],
            "agents": agents,
            "closeUps": [round(stage.close_up(i) / self._unit) for i in range(agents)],
            "obstacles": [[self._whole(c.silhouette(s)).tolist() for s in solids] for c in cameras],
        }

    def replay(self, replay: Replay) -> dict[str, Any]:
        """A frame holds its moment, and what happened from then until the next frame."""
        episode, moments = replay.episode, replay.moments
        overlaps = Overlaps(stage := episode.extras.sized(self._stage))

        def by_frame(combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
            return combine.reduceat(values[: moments[-1]], moments[:-1])

        flags = _OVERLAPPING * np.array([overlaps(p) for p in episode.positions[moments]])
        flags[:-1] += _INTERVENED * by_frame(np.logical_or, episode.status != 0)
        flags[:-1] += _COLLIDED * by_frame(np.logical_or, episode.collision)
        positions, goals = episode.positions[moments], episode.goals[moments, :MOST_BODIES]
        bounds = self._stage.around(positions).bounds
        drawn = np.where(np.isnan(positions), bounds[1] + _OUT_OF_SIGHT * np.ptp(bounds), positions)
        rates = by_frame(np.add, (episode.status != 0).mean(axis=1)) / np.diff(moments)
        return {
            "semiAxes": (stage.semi_axes[:MOST_BODIES] / self._unit).round(1).tolist(),
            "marks": self._marks(replay),
            "label": f"Episode {replay.number}" + (f": {replay.reason}" if replay.reason else ""),
            "bounds": self._whole(bounds).tolist(),
            "moments": moments.tolist(),
            "positions": self._changes(drawn[:, :MOST_BODIES], axis=0),
            "goals": None if np.isnan(goals).any() else self._changes(goals, axis=0),
            "flags": flags[:, :MOST_BODIES].tolist(),
            "clearance": [_short(gap) for gap in by_frame(np.minimum, episode.clearance)],
            "rates": rates.round(3).tolist(),
            "insights": {
                int(episode.watched[column]): [self._step(replay, t, column) for t in moments[:-1]]
                for column in range(replay.columns)
            },
        }

    def _step(self, replay: Replay, step: int, column: int) -> list[Any]:
        episode = replay.episode
        agent, insight = episode.watched[column], episode.insight(step, column)
        scan = episode.extras.scan_at(step, column)
        return [
            int(episode.status[step, agent]),
            int(episode.cause[step, agent]),
            _short(episode.correction[step, agent]),
            self._whole(episode.proposed[step, agent]).tolist(),
            self._whole(episode.executed[step, agent]).tolist(),
            self._ellipses(insight, episode.positions[step, agent], self._stage.close_up(agent)),
            None if scan is None else [round(scan.angle, 3), *self._whole(scan.ranges).tolist()],
            None if insight.cell is None else self._changes(insight.cell, axis=1),
        ]

    def _marks(self, replay: Replay) -> dict[str, Any] | None:
        """Each distinct shape that a task drew, and for each frame which of them it has."""
        frames: list[Any] = [replay.episode.extras.marks_at(step) for step in replay.moments]
        if frames[0] is None:
            return None
        marks, dim = np.concatenate(frames), self._stage.dim
        lengths = np.column_stack([marks["radius"], marks["start"][:, :dim], marks["end"][:, :dim]])
        rows = np.hstack([marks["color"], self._whole(lengths.clip(-1e9, 1e9))])
        shapes, which = np.unique(rows, axis=0, return_inverse=True)
        parts = np.split(which.ravel(), np.cumsum([len(frame) for frame in frames])[:-1])
        return {"shapes": shapes.tolist(), "frames": [part.tolist() for part in parts]}

    def _ellipses(self, insight: Insight, position: Floats, view: float) -> list[Any]:
        """For each plane, the shadows in view: offset, both semi-axes, and the first's degrees."""
        offsets, found = insight.centers - position, []
        sizes = np.sqrt(np.abs(insight.shapes.trace(axis1=1, axis2=2)))
        near = np.abs(offsets).max(axis=1) < view + sizes
        for plane in map(list, PLANES[self._stage.dim]):
            squares, axes = np.linalg.eigh(insight.shapes[near][:, plane][:, :, plane])
            lengths = self._whole(np.hstack([offsets[near][:, plane], np.sqrt(np.abs(squares))]))
            degrees = np.degrees(np.arctan2(axes[:, 1, 0], axes[:, 0, 0])).round().astype(int)
            found.append(np.column_stack([lengths, degrees % 180]).tolist())
        return found

    def _whole(self, lengths: NDArray[Any]) -> NDArray[np.int64]:
        return np.round(lengths / self._unit).astype(np.int64)

    def _changes(self, lengths: Floats, axis: int) -> list[Any]:
        """Differences along an axis, which compress well. The script sums them up again."""
        changes = np.diff(self._whole(lengths), axis=axis, prepend=0)
        return changes.reshape(len(changes), -1).tolist()


def histogram(lengths: Floats, counts: NDArray[np.int64], longest: float, bins: int = 20) -> Any:
    """Finely binned corrections in fewer bins of one width, from 0 to ``longest``."""
    edges = np.linspace(0, longest or 1.0, bins + 1)
    totals = np.histogram(np.minimum(lengths, longest), edges, weights=counts)[0]
    return {"longest": edges[-1], "counts": totals.tolist()}


def compressed(data: dict[str, Any]) -> str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _short(value: float) -> float | None:
    return number(float(f"{value:.3g}"))
