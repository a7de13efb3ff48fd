"""Where a scan proves that no disc of radius ``rho`` has its centre.

A disc cannot lie across a beam, so its centre is at least ``rho`` from every beam's free stretch.
Each such capsule is convex and holds the sensor, so their union is star-shaped: it is a *depth*
for each direction. That is worked out, never too deep, for `CELLS` equal sectors about the sensor.
A beam that shows nothing is simply left out.
"""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Record, kernel, record, subroutine
from safeshield.geometry.vectors import Vec, dot, norm, vec
from safeshield.robot.scans.scan import SINGLE_PRECISION

CELLS = 720
CELL = math.tau / CELLS
_COS, _SIN = np.cos(np.arange(CELLS + 1) * CELL), np.sin(np.arange(CELLS + 1) * CELL)

VIEW = record(
    origin=3,
    facing=3,  # Along beam 0, which is where cell 0 begins.
    center=3,  # Of the robot, from the sensor and with x along beam 0.
    step=float,
    first=int,  # The view's rows of the ranges.
    count=int,
    range_min=float,
    range_max=float,
    error=float,
    infinity_is_free=bool,
    creep=float,  # How far the sensor and anybody can close while the beam turns by a radian.
    skew=float,  # The most by which an angle is wrong.
    slack=float,  # The most by which the view is misplaced among the others,
    shift=float,  # and in the world.
    stale=float,  # How far anybody can have gone between it and the newest view.
    horizon=float,  # Nothing that is farther from the sensor matters.
)
"""A scan, placed in the world."""

PROFILE = record(
    depth=CELLS,
    surface=(np.int8, CELLS),  # Whether a hit ends the cell, and not a shadow or a gap.
    # Of the longest beam that is nearest to each cell's first edge:
    length=CELLS,
    cos=CELLS,
    sin=CELLS,
    hit=(np.int8, CELLS),
)
"""What one `VIEW` shows."""


@kernel
def edge(view: Record, cell: int) -> Vec:
    """The direction, in the world, in which a cell begins."""
    x, y, cos, sin = view.facing[0], view.facing[1], _COS[cell], _SIN[cell]
    return Vec(x * cos - y * sin, x * sin + y * cos, 0.0)


@kernel
def read_beam(view: Record, reading: float, along: Vec, radius: float) -> tuple[float, bool]:
    """How far a beam is surely free, or 0 if it shows nothing, and whether it hit something."""
    if not reading > view.range_min:  # Some drivers give range_min for what is too close.
        return 0.0, False
    if reading >= view.range_max * (1.0 - SINGLE_PRECISION):
        at_most = reading <= view.range_max * (1.0 + SINGLE_PRECISION) and reading < math.inf
        return (view.range_max - view.error) if at_most or view.infinity_is_free else 0.0, False
    free = reading - view.error
    if norm(along * free - vec(view.center)) <= radius:
        return 0.0, False
    return free, True


@kernel
def _capsule(length: float, rho: float, cos: float, sin: float) -> tuple[float, bool]:
    """The depth of a beam's capsule at an angle from it, and whether that is on its round end."""
    if not (length > 0.0 and rho > 0.0 and cos > 0.0):
        return 0.0, False
    if length * sin >= rho * cos:
        return rho / sin, False
    return length * cos + math.sqrt(rho * rho - (length * sin) ** 2), True


@kernel
def _own_depth(center: Vec, reach: float, cell: int) -> float:
    """Nobody is in the robot, so no centre is within ``reach`` of its own."""
    spare = reach * reach - dot(center, center)
    along = center.x * _COS[cell] + center.y * _SIN[cell]
    return along + math.sqrt(spare + along * along) if spare > 0.0 else 0.0


@kernel
def _sort_beams(view: Record, ranges: Floats, radius: float, profile: Record) -> None:
    for cell in range(CELLS):
        profile.length[cell] = 0.0
    for i in range(view.count):
        angle = i * view.step
        along = Vec(math.cos(angle), math.sin(angle), 0.0)
        free, hit = read_beam(view, ranges[view.first + i], along, radius)
        cell = int(angle / CELL + 0.5) % CELLS
        if free > profile.length[cell]:
            profile.length[cell], profile.hit[cell] = min(free, view.horizon), hit
            profile.cos[cell], profile.sin[cell] = along.x, along.y


@subroutine
def measure_depths(
    view: Record, ranges: Floats, radius: float, rho: float, profile: Record
) -> None:
    """Fill in a `PROFILE`. A capsule is shallowest at the edge of a cell that is far from it."""
    _sort_beams(view, ranges, radius, profile)
    center, reach = vec(view.center), radius + rho
    for cell in range(CELLS):
        depth = min(_own_depth(center, reach, cell), _own_depth(center, reach, cell + 1))
        surface = False
        for apart in range(CELLS // 4):
            if depth * _SIN[apart] >= rho or depth >= view.horizon:
                break
            thinner = rho - view.creep * CELL * (apart + 1.5)
            for beam, far in ((cell - apart + CELLS, cell + 1), (cell + 1 + apart, cell)):
                beam %= CELLS
                x, y = profile.cos[beam], profile.sin[beam]
                cos, sin = x * _COS[far] + y * _SIN[far], abs(x * _SIN[far] - y * _COS[far])
                deeper, at_end = _capsule(profile.length[beam], thinner, cos, sin)
                if deeper > depth:
                    depth, surface = deeper, at_end and profile.hit[beam] > 0
        profile.depth[cell], profile.surface[cell] = depth, surface


@kernel
def corner(profile: Record, cell: int) -> float:
    """The depth of the free polygon where a cell begins."""
    return min(profile.depth[cell % CELLS], profile.depth[(cell - 1 + CELLS) % CELLS])


@subroutine
def holds_ball(view: Record, profile: Record, point: Vec, radius: float) -> bool:
    """Whether a ball in the world lies in a view's free polygon."""
    offset, facing = point - vec(view.origin), vec(view.facing)
    distance = norm(offset)
    if not distance + radius < math.inf:
        return False
    angle = math.atan2(facing.x * offset.y - facing.y * offset.x, dot(facing, offset)) + math.tau
    half = math.asin(radius / distance) if radius < distance else math.pi
    for cell in range(int((angle - half) / CELL), int((angle + half) / CELL) + 2):
        if not corner(profile, cell) * _COS[1] > distance + radius:
            return False
    return True
