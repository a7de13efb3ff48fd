"""A planar lidar on every agent: the distance to the first surface along each of its beams.

It only adds to the observation. The shield keeps its own estimates, and has its own sensor.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel, record
from safeshield.audit.solids import Solids, next_leaf
from safeshield.geometry.vectors import Vec, dot, vec
from safeshield.sensing.rng import uniform
from safeshield.simulation.spatial_hash import Grid, fill_grid, find_near

if TYPE_CHECKING:
    from safeshield.scenarios.resolved import ResolvedScenario

TURNING = "unicycle", "differential_drive"
"""The dynamics that have a heading."""

_STREAM = record(random=np.uint64)
_OTHER_STREAM = np.uint64(0xA0761D6478BD642F)  # Odd and arbitrary, to leave the world's own alone.
_GRAZING = 1e-9  # Metres. Without it, rounding would let beams through a wall of no thickness.


class Lidar(NamedTuple):
    """The sensor.

    Attributes:
        range: What a beam reads that hits nothing nearer.
        turns: Whether beam 0 lies along the heading, and not along +x.
        largest: The longest semi-axis of anybody.
        cosines: Of each beam's angle from beam 0.
    """

    range: float
    turns: bool
    largest: float
    cosines: Floats
    sines: Floats

    @classmethod
    def of(cls, resolved: "ResolvedScenario") -> "Lidar":
        scenario, largest = resolved.scenario, float(resolved.specs["body"].max())
        angles, turns = beam_angles(scenario.lidar), scenario.dynamics in TURNING
        return cls(scenario.lidar_range, turns, largest, np.cos(angles), np.sin(angles))


class Beams(NamedTuple):
    """Scratch for one agent's scan, laid out so that loops over the beams vectorise."""

    x: Floats
    y: Floats
    ranges: Floats
    enter: Floats
    leave: Floats
    stream: Table

    @classmethod
    def empty(cls, lidar: Lidar) -> "Beams":
        x, y, ranges, enter, leave = np.empty((5, len(lidar.sines)))
        return cls(x, y, ranges, enter, leave, np.zeros(1, _STREAM))


def beam_angles(count: int) -> Floats:
    return np.arange(count, dtype=float) * (math.tau / count)


@kernel
def _beams_toward(beams: Beams, offset: Vec, radius: float) -> tuple[int, int]:
    """The first beam that may meet a disc, and how many in a row may. The row can wrap around."""
    count, square = len(beams.x), offset.x**2 + offset.y**2 - radius**2
    if square < 0.1 * radius**2:
        return 0, count
    ahead = offset.x * beams.x[0] + offset.y * beams.y[0]
    left = offset.y * beams.x[0] - offset.x * beams.y[0]
    middle = math.atan2(left, ahead) * (count / math.tau)
    half = radius / math.sqrt(square) * (count / math.tau)  # A tangent exceeds its angle.
    first = math.ceil(middle - half)
    return first % count, min(math.floor(middle + half) + 1 - first, count)


@kernel
def _hit_ellipsoid(beams: Beams, offset: Vec, axes: Vec) -> None:
    """Cut the beams at an ellipsoid whose centre is at ``offset``. From inside they read 0."""
    sx, sy = 1.0 / axes.x, 1.0 / axes.y
    center = Vec(offset.x * sx, offset.y * sy, offset.z / axes.z if axes.z > 0.0 else 0.0)
    outside = dot(center, center) - 1.0
    first, count = _beams_toward(beams, offset, max(axes.x, axes.y))
    for beam in range(first, first + count):
        k = beam if beam < len(beams.x) else beam - len(beams.x)
        x, y = beams.x[k] * sx, beams.y[k] * sy
        closing = x * center.x + y * center.y
        discriminant = closing * closing - (x * x + y * y) * outside
        if outside <= 0.0:
            beams.ranges[k] = 0.0
        elif discriminant >= 0.0 and closing > 0.0:
            beams.ranges[k] = min(beams.ranges[k], outside / (closing + math.sqrt(discriminant)))


@kernel
def _hit_polytope(beams: Beams, origin: Vec, faces: Table, first: int, stop: int) -> None:
    """Clip each beam by every face's half-space. What is left of it begins at the hit."""
    for k in range(len(beams.x)):
        beams.enter[k], beams.leave[k] = 0.0, math.inf
    for i in range(first, stop):
        normal = vec(faces[i].normal)
        inside = faces[i].offset + _GRAZING - dot(normal, origin)
        for k in range(len(beams.x)):
            rate = normal.x * beams.x[k] + normal.y * beams.y[k] + 0.0  # Never -0.0.
            crossing, enter, leave = inside / rate, beams.enter[k], beams.leave[k]
            beams.enter[k] = crossing if (rate < 0.0) & (crossing > enter) else enter
            beams.leave[k] = crossing if (rate >= 0.0) & (crossing < leave) else leave
    for k in range(len(beams.x)):
        enter = beams.enter[k]
        nearer = (enter <= beams.leave[k]) & (enter < beams.ranges[k])
        beams.ranges[k] = enter if nearer else beams.ranges[k]


@kernel
def _hit_obstacles(beams: Beams, origin: Vec, solids: Solids, reach: float) -> None:
    where = origin.x, origin.y, origin.z
    at = next_leaf(solids.nodes, 0, where, where, reach)
    while at < len(solids.nodes):
        leaf = solids.nodes[at]
        if leaf.faces[1] > 0:
            _hit_polytope(beams, origin, solids.faces, leaf.faces[0], leaf.faces[1])
        else:
            size = Vec(leaf.radius, leaf.radius, leaf.radius)
            _hit_ellipsoid(beams, vec(leaf.center) - origin, size)
        at = next_leaf(solids.nodes, at + 1, where, where, reach)


@kernel
def _aim(beams: Beams, lidar: Lidar, heading: float) -> None:
    cosine, sine = (math.cos(heading), math.sin(heading)) if lidar.turns else (1.0, 0.0)
    for k in range(len(beams.x)):
        beams.x[k] = cosine * lidar.cosines[k] - sine * lidar.sines[k]
        beams.y[k] = sine * lidar.cosines[k] + cosine * lidar.sines[k]
        beams.ranges[k] = lidar.range


@kernel
def _blur(beams: Beams, lidar: Lidar, noise: float, stream: Record) -> None:
    for k in range(len(beams.x)):
        if beams.ranges[k] < lidar.range:
            error = noise * (2.0 * uniform(stream) - 1.0)
            beams.ranges[k] = min(max(beams.ranges[k] + error, 0.0), lidar.range)


@entry
def scan_worlds(
    chosen: NDArray[np.bool_],
    worlds: Table,
    bodies: Table,
    solids: Solids,
    lidar: Lidar,
    noises: Floats,
    beams: Beams,
    grid: Grid,
    observations: NDArray[np.float32],
) -> None:
    """Write the ranges at the end of the chosen worlds' observations.

    Args:
        noises: For each world, the bound on the error of a hit.
    """
    stream, reach = beams.stream[0], lidar.range + lidar.largest
    first = observations.shape[2] - len(beams.x)
    for w in range(len(worlds)):
        if not chosen[w]:
            continue
        stream.random = (worlds[w].random + np.uint64(worlds[w].steps)) * _OTHER_STREAM
        fill_grid(grid, bodies[w], reach)
        for i in range(observations.shape[1]):
            origin = vec(bodies[w, i].position)
            _aim(beams, lidar, bodies[w, i].heading)
            for near in range(find_near(grid, i, reach)):
                other = bodies[w, grid.found[near]]
                _hit_ellipsoid(beams, vec(other.position) - origin, vec(other.body))
            _hit_obstacles(beams, origin, solids, lidar.range)
            if noises[w] > 0.0:
                _blur(beams, lidar, noises[w], stream)
            for k in range(len(beams.x)):
                observations[w, i, first + k] = beams.ranges[k]
