"""A robot's estimates of its neighbours, by name and in seconds."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from safeshield._checks import Floats, amount, finite
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.sets import Ellipsoid
from safeshield.geometry.table import SAME_BODY, SET, pack_ellipsoids
from safeshield.sensing.set_filter import SetFilter
from safeshield.sensing.velocity_filter import VELOCITY, update_velocities
from safeshield.shield.bodies import body_axes
from safeshield.shield.braking.records import new_motions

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
        velocity: Its own at that time, in the world's axes, for a robot with a
            ``neighbor_acceleration``,
        velocity_error: and the most by which that can be wrong.
    """

    ellipsoid: Ellipsoid
    age: float | None = None
    radius: Any = None
    max_speed: float | None = None
    bystander: bool = False
    velocity: Any = None
    velocity_error: float = 0.0


@dataclass
class Track:
    latest: Measurement
    speed: float
    center: Floats
    shape: Floats
    velocity: Floats
    silence: float = 0.0
    bounds: Table | None = None  # A row of `VELOCITY`.


class Tracks:
    """One set-membership filter for each neighbour.

    Args:
        blur: By how much to grow every measurement: the error in the robot's own position.
        acceleration: The most that anybody has. If it is finite, velocities are bounded too.

    Attributes:
        conflicts: How many measurements missed their prediction, which proves a bound wrong.
    """

    _blur, _acceleration = 0.0, math.inf

    def __init__(
        self,
        speed: float,
        radius: Floats,
        latency: float,
        forget_after: float,
        blur: float = 0.0,
        acceleration: float = math.inf,
    ) -> None:
        self._blur, self._acceleration = blur, acceleration
        self._usual = {"max_speed": speed, "radius": radius, "age": latency}
        self._forget_after = forget_after
        self.by_name: dict[Hashable, Track] = {}
        self.conflicts = 0

    def update(
        self,
        measurements: Mapping[Any, Ellipsoid | Measurement] | None,
        elapsed: float,
        dim: int,
        restart: bool = False,
    ) -> None:
        """Let time pass and take in what was seen. In an outage, None, nobody is forgotten.

        Args:
            restart: Whether ``elapsed`` is a guess, so that what is seen replaces what was known.
        """
        seen = {k: self._completed(_checked(k, v, dim)) for k, v in (measurements or {}).items()}
        tracks = self.by_name
        for name, value in seen.items():
            if value.velocity is not None and self._acceleration == math.inf:
                raise InputError(
                    f"The velocity of {name!r} is of no use unless the robot has a vehicle and a "
                    "finite neighbor_acceleration."
                )
        for name, value in seen.items():
            speed = value.max_speed or 0.0
            if name not in tracks or restart:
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
            steps=speeds * [value.age for value in latest] + self._blur,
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
        if tracks and self._acceleration < math.inf:
            self._bound_velocities(seen, elapsed, dim)

    def tables(self, dim: int, dt: float, tube: float) -> tuple[Table, Table]:
        """Rows of `SET` and of `MOTION`, in steps of ``dt``, for robots with that tube."""
        tracks = list(self.by_name.values())
        rows = self._rows(dim)
        motions = new_motions(len(tracks), [track.speed * dt for track in tracks])
        unshielded = np.array([track.latest.bystander for track in tracks], bool)
        rows["reach"] = np.where(unshielded, motions["max_step"], -1.0)
        motions["tube"] = tube * ~unshielded
        for row, track in zip(rows, tracks, strict=True):
            row["body"] = body_axes("A neighbour's radius", track.latest.radius, (), dim)
        if tracks and self._acceleration < math.inf:
            bounds = np.concatenate([track.bounds for track in tracks])
            motions["velocity"] = bounds["velocity"] * dt
            motions["velocity_error"] = bounds["error"] * dt
            motions["max_acceleration"] = self._acceleration * dt**2
        return rows, motions

    def compile(self) -> None:
        if self._acceleration < math.inf:
            nothing = np.zeros(0, VELOCITY)
            update_velocities(nothing, np.zeros(0, SET), nothing, 0.0, 0.0)

    def ahead(self, seconds: Floats | float, tube: float = 0.0) -> list[Ellipsoid]:
        """For each neighbour, a set that holds it and its reference until that much later."""
        if not self.by_name:
            return []
        speeds = np.array([track.speed for track in self.by_name.values()])
        tubes = np.array([tube * (not track.latest.bystander) for track in self.by_name.values()])
        centers, shapes, _ = _PER_METRE.step_batch(*self._stacked(), steps=speeds * seconds + tubes)
        return list(map(Ellipsoid, centers, shapes))

    def _rows(self, dim: int) -> Table:
        rows, (centers, shapes) = np.zeros(len(self.by_name), SET), self._stacked()
        stacked = np.reshape(centers, (-1, dim)), np.reshape(shapes, (-1, dim, dim))
        pack_ellipsoids(rows, *stacked, np.ones(len(rows), bool), SAME_BODY)
        return rows

    def _bound_velocities(self, seen: Mapping[Any, Measurement], elapsed: float, dim: int) -> None:
        unknown = np.zeros(1, VELOCITY)
        unknown["error"] = unknown["anchor_radius"] = math.inf
        tracks, offers = self.by_name, unknown.repeat(len(self.by_name))
        for offer, name in zip(offers, tracks, strict=True):
            if (value := seen.get(name)) and value.velocity is not None:
                offer["velocity"][:dim] = value.velocity
                offer["error"] = value.velocity_error + self._acceleration * (value.age or 0.0)
        bounds = np.concatenate(
            [unknown if t.bounds is None else t.bounds for t in tracks.values()]
        )
        update_velocities(bounds, self._rows(dim), offers, float(elapsed), self._acceleration)
        for i, track in enumerate(tracks.values()):
            track.bounds = bounds[i : i + 1]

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
    if seen.velocity is not None:
        finite(f"The velocity of {name!r}", seen.velocity, dim)
        amount(f"The velocity_error of {name!r}", seen.velocity_error)
    return seen
