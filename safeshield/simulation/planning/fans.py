"""Lists the few obstacles that may hide a fan of points, from a place that changes little.

The list holds for any place near an anchor. That is a fact about the map alone, so it outlives
episodes. The test here is quick, and errs only toward saying that a point may be hidden.
"""

import math

import numpy as np

from safeshield._compile import Record, Table, kernel, record
from safeshield.geometry.vectors import Vec, largest, put, vec
from safeshield.simulation.planning.roadmap import Ground

LANES = 16
ROOM = 30
_ROUNDING = 1e-5  # Of single precision, as a share of the lengths at hand, with much to spare.

FAN = record(
    x=(np.float32, LANES),  # Half of the way from the base to each point.
    y=(np.float32, LANES),
    nodes=(np.int32, LANES),  # The caller's name for each.
    count=np.int32,
    found=np.int32,  # Above `ROOM` if there are too many to list.
    leaves=(np.int32, ROOM),
    base=3,
    anchor=3,  # NaN until the obstacles have been listed.
    length=float,  # The farthest that any point is from the base, along an axis.
)


@kernel
def begin_fan(fan: Record, base: Vec) -> None:
    put(fan.base, base)
    fan.count, fan.length, fan.anchor[0] = 0, 0.0, math.nan


@kernel
def add_to_fan(fan: Record, node: int, point: Vec) -> None:
    offset = point - vec(fan.base)
    fan.x[fan.count], fan.y[fan.count], fan.nodes[fan.count] = 0.5 * offset.x, 0.5 * offset.y, node
    fan.count, fan.length = fan.count + 1, max(fan.length, largest(offset))


@kernel
def first_crossing(fan: Record, origin: Vec, box: Record, radius: float, slant: float) -> int:
    """The first lane that no axis parts from a box padded by ``radius``, seen from above."""
    middle, half = (vec(box.low) + vec(box.high)) * 0.5 - origin, vec(box.high) - vec(box.low)
    shift = (vec(fan.base) - origin) * 0.5
    pad = radius + _ROUNDING * (abs(middle.x) + abs(middle.y) + half.x + half.y + fan.length)
    pad += _ROUNDING * (abs(shift.x) + abs(shift.y))
    x, y, sure = np.float32(middle.x), np.float32(middle.y), np.float32(slant)
    wide, tall = np.float32(0.5 * half.x + pad), np.float32(0.5 * half.y + pad)
    first = np.int32(LANES)
    for lane in range(LANES):
        u, v = fan.x[lane] + np.float32(shift.x), fan.y[lane] + np.float32(shift.y)
        near = (abs(x - u) <= abs(u) + wide) & (abs(y - v) <= abs(v) + tall)
        crosses = near & (sure * abs(x * v - y * u) <= wide * abs(v) + tall * abs(u))
        first = min(first, np.int32(lane) if crosses else np.int32(LANES))
    return int(first)


@kernel
def list_obstacles(fan: Record, origin: Vec, ground: Ground, radius: float) -> None:
    """See that the fan's ``leaves`` hold for a body of that radius at ``origin``."""
    if not math.isnan(fan.anchor[0]) and largest(origin - vec(fan.anchor)) <= ground.roam:
        return
    put(fan.anchor, origin)
    nodes: Table = ground.solids.nodes
    at, found = 0, 0
    while at < len(nodes) and found <= ROOM:
        node = nodes[at]
        crossed = first_crossing(fan, origin, node, radius + ground.roam, ground.slant) < fan.count
        if crossed and node.obstacle >= 0:
            fan.leaves[min(found, ROOM - 1)] = at
            found += 1
        at = at + 1 if crossed else node.after
    fan.found = found
