"""What a robot is told of its neighbours, and the table that carries it to the filters."""

import math
import struct
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from safeshield._checks import Floats, amount, finite
from safeshield._compile import Table, record
from safeshield.errors import InputError
from safeshield.geometry.sets import _ROW_IN, Ellipsoid
from safeshield.geometry.table import SET
from safeshield.robot.scans.scan import Scan
from safeshield.shield.bodies import body_axes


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


Sighting: TypeAlias = Ellipsoid | Measurement | Scan
Measurements: TypeAlias = Mapping[Any, Sighting] | list[Any] | tuple[Sighting, ...] | Scan | None

DETAILS = record(
    body=3, speed=float, age=float, bystander=float, velocity=3, velocity_error=float
)  # fmt: skip
DETECTION = record(set=SET, details=DETAILS)
"""A `Measurement` with nothing left out. An unknown velocity has an infinite error."""

_pack_details = struct.Struct(f"{DETAILS.itemsize // 8}d").pack


class Report(NamedTuple):
    """One tick's measurements.

    Attributes:
        rows: Of `DETECTION`.
        names: One for each, or None if they have none.
        oldest: The greatest age among them, and the robot's latency.
    """

    rows: Table
    names: list[Hashable] | None
    oldest: float
    scans: list[Scan]


class Reader:
    """Checks measurements, and fills in what they leave out with the robot's own settings."""

    def __init__(self, speed: float, radius: Floats, latency: float, velocities: bool) -> None:
        self._speed, self._radius, self._latency = speed, radius, latency
        self._velocities = velocities
        self._bodies: dict[int, list[float]] = {}

    def read(self, measurements: Measurements, dim: int) -> Report:
        values: Any
        if type(measurements) is dict or isinstance(measurements, Mapping):
            names, values = list(measurements), list(measurements.values())
        elif isinstance(measurements, list | tuple | Scan):
            names, values = None, [measurements] if isinstance(measurements, Scan) else measurements
        else:
            raise InputError(
                "measurements must map names to ellipsoids, or be a list of ellipsoids and scans, "
                f"got {measurements!r:.60}."
            )
        try:  # Plain ellipsoids are the usual case, which must be quick.
            rows = [*map(_ROW_IN[dim], values), b""]
        except AttributeError:
            return self._read_each(names, values, dim)
        body = self._body(dim) if values else [0.0] * 3
        usual = _pack_details(*body, self._speed, self._latency, 0.0, 0.0, 0.0, 0.0, math.inf)
        return Report(np.frombuffer(usual.join(rows), DETECTION), names, self._latency, [])

    def _read_each(self, names: list[Hashable] | None, values: Any, dim: int) -> Report:
        rows, kept, scans, oldest = list[bytes](), [], [], self._latency
        for name, value in zip(range(len(values)) if names is None else names, values, strict=True):
            if isinstance(value, Scan):
                scans.append(value)
                continue
            seen = value if isinstance(value, Measurement) else Measurement(value)
            label = f"measurements[{name}]" if names is None else repr(name)
            rows += _ellipsoid_row(label, seen.ellipsoid, dim), self._details(label, seen, dim)
            kept.append(name)
            oldest = max(oldest, seen.age or 0.0)
        table = np.frombuffer(b"".join(rows), DETECTION)
        return Report(table, None if names is None else kept, oldest, scans)

    def _details(self, label: str, seen: Measurement, dim: int) -> bytes:
        age, speed, velocity, error = self._latency, self._speed, [0.0] * 3, math.inf
        if seen.age is not None:
            age = amount(f"The age of {label}", seen.age)
        if seen.max_speed is not None:
            speed = amount(f"The max_speed of {label}", seen.max_speed)
        if seen.velocity is not None:
            velocity[:dim] = finite(f"The velocity of {label}", seen.velocity, dim)
            error = amount(f"The velocity_error of {label}", seen.velocity_error)
            if not self._velocities:
                raise InputError(
                    f"The velocity of {label} is of no use unless the robot has a vehicle and a "
                    "finite neighbor_acceleration."
                )
        body = self._body(dim) if seen.radius is None else _semi_axes(seen.radius, dim)
        return _pack_details(*body, speed, age, bool(seen.bystander), *velocity, error)

    def _body(self, dim: int) -> list[float]:
        if dim not in self._bodies:
            self._bodies[dim] = _semi_axes(self._radius, dim)
        return self._bodies[dim]


def _semi_axes(radius: Any, dim: int) -> list[float]:
    return list(body_axes("A neighbour's radius", radius, (), dim))


def _ellipsoid_row(label: str, ellipsoid: Any, dim: int) -> bytes:
    if not isinstance(ellipsoid, Ellipsoid):
        raise InputError(
            f"The measurement of {label} must be an Ellipsoid, a Measurement or a Scan, got "
            f"{ellipsoid!r:.60}. For a position and a bound on its error use Ellipsoid.ball."
        )
    if ellipsoid.dim != dim:
        raise InputError(f"The measurement of {label} is {ellipsoid.dim}D, but the robot {dim}D.")
    return ellipsoid._row
