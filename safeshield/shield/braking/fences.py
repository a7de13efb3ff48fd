"""Keeps a plan, and the tube around it, inside the set given as ``within``."""

import math

from safeshield._compile import Record, Table, kernel
from safeshield.geometry.vectors import ZERO, Vec, apply, dot, sym, trace, vec
from safeshield.shield.arena import how_far_outside, side_plane


@kernel
def _excursion(fence: Record, point: Vec, padding: float) -> float:
    """A convex function that is positive if the ball about ``point`` may cross the fence."""
    offset, normal, inverse = point - vec(fence.point), vec(fence.normal), sym(fence.inverse)
    if dot(normal, normal) > 0.0:
        return dot(normal, offset) + padding
    return math.sqrt(dot(offset, apply(inverse, offset))) + padding * math.sqrt(trace(inverse)) - 1


@kernel
def stays_within(fence: Record, position: Vec, tube: float, piece: Record, outside: float) -> bool:
    """A fence that the agent is already beyond moves out to the agent."""
    if fence.is_side:
        normal, room = side_plane(fence, position, vec(piece.end), tube + piece.bulge, outside)
        farthest = max(dot(normal, vec(piece.start)), dot(normal, vec(piece.end)))
        return farthest + piece.bulge <= max(room - tube, 0.0)
    allowed, padding = max(_excursion(fence, position, tube), 0.0), tube + piece.bulge
    return (
        _excursion(fence, position + vec(piece.start), padding) <= allowed
        and _excursion(fence, position + vec(piece.end), padding) <= allowed
    )


@kernel
def is_inside(fences: Table, position: Vec, tube: float) -> bool:
    """Whether no fence has to move out to the agent."""
    inside = True
    for i in range(len(fences)):
        if fences[i].is_side:
            inside &= side_plane(fences[i], position, ZERO, 0.0, 0.0)[1] >= tube
        else:
            inside &= _excursion(fences[i], position, tube) <= 0.0
    has_sides = len(fences) > 0 and fences[len(fences) - 1].is_side
    return inside and not (has_sides and how_far_outside(fences, position) > 0.0)
