"""Keeps an agent's centre inside a concave arena, whose sides are rows of `FENCE`.

The arena is not convex, but each side is. So each gives a plane with the agent on one side of it
and the whole side on the other, and a way that crosses no such plane does not leave the arena.
"""

import math

from safeshield._compile import Record, Table, kernel, subroutine
from safeshield.geometry.vectors import ZERO, Vec, dot, largest, norm, unit, vec

_ON_THE_LINE = 1e-12  # A distance below this share of the coordinates may have either sign.


@kernel
def _along(fence: Record) -> Vec:
    return vec(fence.end) - vec(fence.point)


@kernel
def _share(start: Vec, along: Vec) -> float:
    """How far along a segment, from 0 to 1, it is nearest to the origin."""
    square = dot(along, along)
    return min(max(-dot(start, along) / square, 0.0), 1.0) if square > 0.0 else 0.0


@kernel
def _nearest(start: Vec, along: Vec) -> Vec:
    return start + along * _share(start, along)


@subroutine
def how_far_outside(fences: Table, position: Vec) -> float:
    """The distance to the arena, or 0 inside it: there a ray crosses an odd number of sides."""
    inside, least = False, math.inf
    for i in range(len(fences)):
        if fences[i].is_side:
            start, along = vec(fences[i].point) - position, _along(fences[i])
            if (start.y > 0.0) != (fences[i].end[1] > position.y):
                inside ^= start.x - start.y * along.x / along.y > 0.0
            least = min(least, norm(_nearest(start, along)))
    return 0.0 if inside else least


@subroutine
def side_plane(
    fence: Record, position: Vec, wish: Vec, spare: float, outside: float
) -> tuple[Vec, float]:
    """The unit normal of a plane that no step may cross, and its distance.

    Args:
        wish: If a plane lets this step pass with ``spare`` left over, it is preferred.
        outside: From `how_far_outside`. The nearest sides then move out to the agent.
    """
    start, along, outward = vec(fence.point) - position, _along(fence), vec(fence.normal)
    nearest, depth = _nearest(start, along), dot(outward, start)
    doubt = _ON_THE_LINE * (largest(position) + largest(along))
    if norm(nearest) <= outside + doubt:
        return outward, max(depth, 0.0)
    if outside > doubt and depth < 0.0:  # It may come back in over any side.
        return outward, math.inf
    normal, room = unit(nearest), norm(nearest)
    if 0.0 < _share(start, along) < 1.0:
        normal, room = outward * math.copysign(1.0, depth), abs(depth)
    if outside <= doubt and dot(normal, wish) + spare > room:
        # The nearest points of the step and the side include an end of one of them.
        for toward in (
            _nearest(start - wish, along),
            ZERO - _nearest(ZERO - start, wish),
            ZERO - _nearest(ZERO - start - along, wish),
        ):
            other = unit(toward)
            distance = min(dot(other, start), dot(other, start + along))
            if distance > max(dot(other, wish), 0.0) + spare + doubt:
                return other, distance
    return normal, room
