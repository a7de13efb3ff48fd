"""A robot's estimates of its neighbours, in seconds."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.geometry.sets import Ellipsoid
from safeshield.geometry.table import SET, shape_matrices
from safeshield.robot.neighbors.association import pair
from safeshield.robot.neighbors.filters import (
    TRACK,
    advance_tracks,
    new_tracks,
    pair_with_nearest,
    write_grown,
    write_moving,
)
from safeshield.robot.neighbors.measurements import DETECTION, Measurement, Reader, Report
from safeshield.shield.braking.records import MOTION

__all__ = ["Measurement", "Tracks"]

_NOTHING = np.frombuffer(b"", DETECTION)


class Tracks:
    """One set for each neighbour, which holds it whether or not it was seen just now.

    Args:
        blur: By how much to grow every measurement: the error in the robot's own position.
        acceleration: The most that anybody has. If it is finite, velocities are bounded too.

    Attributes:
        rows: Of `TRACK`,
        names: and their names. Those that came without one get one here.
        conflicts: How many measurements missed their prediction, which proves a bound wrong.
    """

    def __init__(
        self,
        speed: float,
        radius: Floats,
        latency: float,
        forget_after: float,
        blur: float = 0.0,
        acceleration: float = math.inf,
    ) -> None:
        self.reader = Reader(speed, radius, latency, acceleration < math.inf)
        self.forget_after, self._blur, self._acceleration = forget_after, blur, acceleration
        self.rows, self._in_order = new_tracks(0, True), np.arange(0)
        self.names: list[Hashable] = []
        self.conflicts = self._unnamed = 0

    @staticmethod
    def compile(braking: bool) -> None:
        trial = Tracks(0.0, np.zeros(()), 0.0, 0.0)
        trial.update(trial.reader.read([], 2), 0.0, 2)
        _ = trial.moving(1.0, 0.0) if braking else trial.grown(0.0, 0.0, 1.0, 2)

    def update(
        self, report: Report | None, elapsed: float, dim: int, restart: bool = False
    ) -> None:
        """Let time pass and take in what was seen. In an outage, None, nobody is forgotten.

        Args:
            restart: Whether ``elapsed`` is a guess, so that what is seen replaces what was known.
        """
        if report is None:
            seen_as = np.full(len(self.rows), -1)
        elif report.names is None:
            seen_as = self._associate(report.rows, elapsed)
        else:
            seen_as = self._in_order if report.names == self.names else self._look_up(report.names)
        seen, silent = (_NOTHING, 0.0) if report is None else (report.rows, elapsed)
        conflicts, longest = advance_tracks(
            self.rows, seen, seen_as, elapsed, silent, self._blur, self._acceleration, restart, dim
        )
        self.conflicts += conflicts
        if longest > self.forget_after:
            self._keep((self.rows["silence"] <= self.forget_after) | (seen_as >= 0))

    def forget(self, name: Hashable) -> None:
        self._keep(np.array([known != name for known in self.names], bool))

    def estimates(self, dim: int) -> dict[Hashable, Ellipsoid]:
        data, found, at = self.rows.tobytes(), {}, 0
        for name in self.names:
            found[name] = estimate = object.__new__(_Estimate)
            estimate._row, estimate.dim = data[at : at + _SET_BYTES], dim
            at += _TRACK_BYTES
        return found  # type: ignore[return-value]

    def grown(self, ahead: float, tube: float, dt: float, dim: int) -> Table:
        """Rows of `SET` that hold each neighbour and its reference for ``ahead`` seconds."""
        rows = np.empty(len(self.rows), SET)
        write_grown(self.rows, rows, ahead, tube, dt, dim)
        return rows

    def moving(self, dt: float, tube: float) -> tuple[Table, Table]:
        """Rows of `SET` and of `MOTION`, in steps of ``dt``, for robots with that tube."""
        rows, motions = np.empty(len(self.rows), SET), np.empty(len(self.rows), MOTION)
        write_moving(self.rows, rows, motions, self._acceleration, tube, dt)
        return rows, motions

    def _look_up(self, names: list[Hashable]) -> NDArray[np.int64]:
        known, row_of = set(self.names), {name: row for row, name in enumerate(names)}
        self._add([name for name in names if name not in known], named=True)
        return np.array([row_of.get(name, -1) for name in self.names], np.int64)

    def _associate(self, seen: Table, elapsed: float) -> NDArray[np.int64]:
        seen_as = np.empty(len(self.rows), np.int64)
        if pair_with_nearest(self.rows, seen, elapsed, self._blur, seen_as):
            return seen_as
        self._relieve_deputies(elapsed)
        nameless = np.flatnonzero(~self.rows["named"])
        old, details, sets = self.rows[nameless], seen["details"], seen["set"]
        tracks, detections, sure = pair(
            old["set"]["center"],
            old["set"]["extent"] + old["speed"] * elapsed,
            sets["center"],
            sets["extent"] + details["speed"] * details["age"] + self._blur,
        )
        seen_as = np.full(len(self.rows), -1)
        seen_as[nameless[tracks[sure]]] = detections[sure]
        if sure.sum() == len(seen):
            return seen_as
        deputies, newcomers = detections[~sure], np.setdiff1d(np.arange(len(seen)), detections)
        first, count = len(self.rows), len(deputies) + len(newcomers)
        self._add([f"unnamed {self._unnamed + k}" for k in range(count)], named=False)
        self._unnamed += count
        added = self.rows[first : first + len(deputies)]
        added["deputy"], added["silence"] = True, old["silence"][tracks[~sure]] + elapsed
        return np.concatenate([seen_as, deputies, newcomers])

    def _relieve_deputies(self, elapsed: float) -> None:
        """Drop the nameless tracks that are due, and the deputies of all the others."""
        rows = self.rows
        due = (
            ~rows["named"] & (rows["silence"] > 0) & (rows["silence"] + elapsed > self.forget_after)
        )
        if (due | rows["deputy"]).any():
            keep, heirs = due == rows["deputy"], due & rows["deputy"]
            rows["silence"][heirs], rows["deputy"] = 0.0, False
            self._keep(keep)

    def _add(self, names: list[Hashable], named: bool) -> None:
        if names:
            self.rows = np.concatenate([self.rows, new_tracks(len(names), named)], dtype=TRACK)
            self.names, self._in_order = self.names + names, np.arange(len(self.rows))

    def _keep(self, kept: NDArray[np.bool_]) -> None:
        self.rows, self._in_order = self.rows[kept], np.arange(kept.sum())
        self.names = [name for name, stays in zip(self.names, kept, strict=True) if stays]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "by_name" not in state:
            vars(self).update(state)
            return
        usual = state["_usual"]  # Release 0.1 kept an object for each neighbour.
        Tracks.__init__(
            self, usual["max_speed"], usual["radius"], usual["age"], state["_forget_after"]
        )
        old = state["by_name"]
        seen = {
            name: Measurement(
                Ellipsoid(t.center, t.shape), 0.0, t.latest.radius, t.speed, t.latest.bystander
            )
            for name, t in old.items()
        }
        dim = next((len(track.center) for track in old.values()), 2)
        self.update(self.reader.read(seen, dim), 0.0, dim)
        for row, track in zip(self.rows, old.values(), strict=True):
            row["velocity"][:dim], row["silence"] = track.velocity, track.silence
        self.conflicts = state["conflicts"]


class Track:
    """Receives a neighbour that release 0.1 pickled."""


_SET_BYTES, _TRACK_BYTES = SET.itemsize, TRACK.itemsize


class _Estimate(Ellipsoid):
    """An ellipsoid that unpacks its row only if it is looked at, since most controllers do not."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name == f"_row_{self.dim}d":
            return self._row
        if name == "_center":
            self._center = np.frombuffer(self._row, float, self.dim)
            return self._center
        if name == "_shape":
            self._shape = shape_matrices(np.frombuffer(self._row, SET)["shape"][0], self.dim)
            self._shape.flags.writeable = False
            return self._shape
        raise AttributeError(f"'Ellipsoid' object has no attribute {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Ellipsoid, (self.center, self.shape)
