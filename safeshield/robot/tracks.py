"""A robot's estimates of its neighbours, by name and in seconds."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from safeshield._checks import Floats, amount
from safeshield.errors import InputError
from safeshield.geometry.sets import Ellipsoid
from safeshield.sensing.set_filter import SetFilter

_VELOCITY_TIME = 0.3  # Seconds over which a neighbour's velocity is averaged.
_PER_METRE = SetFilter(1.0)  # Its steps are then the distances that neighbours can have moved.


@dataclass(frozen=True)
class Measurement:
    """Where a neighbour was seen, with what else is known of it.

    Attributes:
        ellipsoid: Held the neighbour's centre ``age`` seconds ago.
        age: By default the robot's ``latency``.
        radius: Of its body, or its semi-axes. By default the robot's ``neighbor_radius``.
        max_speed: In metres a second. By default the robot's ``neighbor_speed``.
        bystander: Whether it moves without a shield.
    """

    ellipsoid: Ellipsoid
    age: float | None = None
    radius: Any = None
    max_speed: float | None = None
    bystander: bool = False


@dataclass
class Track:
    latest: Measurement
    speed: float
    center: Floats
    shape: Floats
    velocity: Floats
    silence: float = 0.0


class Tracks:
    """One set-membership filter for each neighbour.

    Attributes:
        conflicts: How many measurements missed their prediction, which proves a bound wrong.
    """

    def __init__(self, speed: float, radius: Floats, latency: float, forget_after: float) -> None:
        self._usual = {"max_speed": speed, "radius": radius, "age": latency}
        self._forget_after = forget_after
        self.by_name: dict[Hashable, Track] = {}
        self.conflicts = 0

    def update(
        self, measurements: Mapping[Any, Ellipsoid | Measurement] | None, elapsed: float, dim: int
    ) -> None:
        """Let time pass and take in what was seen. In an outage, None, nobody is forgotten."""
        seen = {k: self._completed(_checked(k, v, dim)) for k, v in (measurements or {}).items()}
        tracks = self.by_name
        for name, value in seen.items():
            speed = value.max_speed or 0.0
            if name not in tracks:
                unknown = np.full(dim, math.nan)
                tracks[name] = Track(value, speed, unknown, np.eye(dim), np.zeros(dim))
            tracks[name].latest, tracks[name].speed, tracks[name].silence = value, speed, 0.0
        if not tracks:
            return
        speeds = np.array([track.speed for track in tracks.values()])
        latest = [track.latest for track in tracks.values()]
        # A late measurement is first grown to the present, so their order does not matter.
        centers, shapes, _ = _PER_METRE.step_batch(
            [value.ellipsoid.center for value in latest],
            [value.ellipsoid.shape for value in latest],
            steps=speeds * [value.age for value in latest],
        )
        centers[[name not in seen for name in tracks]] = math.nan
        new = _PER_METRE.step_batch(*self._stacked(), centers, shapes, steps=speeds * elapsed)
        self.conflicts += int((~new.consistent).sum())
        for (name, track), center, shape in zip(list(tracks.items()), *new[:2], strict=True):
            if name in seen and np.isfinite(track.center).all():
                moved = center - track.center - track.velocity * elapsed
                track.velocity = track.velocity + moved / (elapsed + _VELOCITY_TIME)
            track.center, track.shape = center, shape
            if name not in seen and measurements is not None:
                track.silence += elapsed
                if track.silence > self._forget_after:
                    del tracks[name]

    def ahead(self, seconds: Floats | float) -> list[Ellipsoid]:
        """For each neighbour, a set that holds it from now until that much later."""
        if not self.by_name:
            return []
        speeds = np.array([track.speed for track in self.by_name.values()])
        centers, shapes, _ = _PER_METRE.step_batch(*self._stacked(), steps=speeds * seconds)
        return list(map(Ellipsoid, centers, shapes))

    def _completed(self, seen: Measurement) -> Measurement:
        missing: Any = {k: usual for k, usual in self._usual.items() if getattr(seen, k) is None}
        return replace(seen, **missing)

    def _stacked(self) -> tuple[Any, Any]:
        tracks = self.by_name.values()
        return [track.center for track in tracks], [track.shape for track in tracks]


def _checked(name: Hashable, value: Ellipsoid | Measurement, dim: int) -> Measurement:
    seen = value if isinstance(value, Measurement) else Measurement(value)
    if not isinstance(seen.ellipsoid, Ellipsoid):
        raise InputError(
            f"The measurement of {name!r} must be an Ellipsoid or a Measurement, got "
            f"{value!r:.60}. For a position and a bound on its error use Ellipsoid.ball."
        )
    if seen.ellipsoid.dim != dim:
        raise InputError(
            f"The measurement of {name!r} is {seen.ellipsoid.dim}D, but the robot {dim}D."
        )
    amount(f"The age of {name!r}", seen.age or 0.0)
    amount(f"The max_speed of {name!r}", seen.max_speed or 0.0)
    return seen
