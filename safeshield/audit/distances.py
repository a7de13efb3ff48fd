"""Gaps between true bodies that move in straight lines. A negative gap is an overlap.

The audit must not share a mistake with the shield, so this has its own methods and even its own
arithmetic. Gaps of balls are distances. Gaps of ellipsoids have the right sign, and a size that
is measured along the line of centres, or for a polytope at the least semi-axis.
"""

import math
from typing import TypeAlias

from safeshield._checks import Floats
from safeshield._compile import Table, kernel, record, subroutine

Point: TypeAlias = tuple[float, float, float]

FACE = record(normal=3, offset=float)
EDGE = record(start=3, end=3)

_GOLDEN_SECTIONS = 48  # The function is flat at its top, so this many leave only rounding.
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@kernel
def point(field: Floats) -> Point:
    return field[0], field[1], field[2]


@kernel
def along(a: Point, b: Point, t: float) -> Point:
    """``a + t b``."""
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2]


@kernel
def _times(a: Point, b: Point) -> Point:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@kernel
def _inner(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _is_ball(axes: Point) -> bool:
    return axes[0] == axes[1] and (axes[2] == axes[0] or axes[2] == 0.0)


@kernel
def _closest(start: Point, end: Point, weights: Point) -> Point:
    """The point of a segment that is nearest to zero, when coordinates count by ``weights``."""
    motion = along(end, start, -1.0)
    weighted = _times(motion, weights)
    approach, speed = -_inner(start, weighted), _inner(motion, weighted)
    if approach <= 0.0:
        return start
    return end if approach >= speed else along(start, motion, approach / speed)


@kernel
def _contact_function(
    start: Point, end: Point, a: Point, b: Point, mix: float
) -> tuple[float, Point]:
    """Perram and Wertheim's function at its least over the step, and the offset at that time."""
    spread = along(along((0.0, 0.0, 1e-300), _times(a, a), 1.0 / mix), _times(b, b), 1 / (1 - mix))
    weights = 1.0 / spread[0], 1.0 / spread[1], 1.0 / spread[2]
    offset = _closest(start, end, weights)
    return _inner(offset, _times(offset, weights)), offset


@kernel
def body_gap(start: Point, end: Point, a: Point, b: Point) -> float:
    """The least gap between two bodies while their offset goes from ``start`` to ``end``."""
    if _is_ball(a) and _is_ball(b):
        offset = _closest(start, end, (1.0, 1.0, 1.0))
        return math.sqrt(_inner(offset, offset)) - (a[0] + b[0])
    return _ellipsoid_gap(start, end, a, b)


@subroutine
def _ellipsoid_gap(start: Point, end: Point, a: Point, b: Point) -> float:
    # They are apart exactly if the function, which is concave in the mix, reaches 1 for some mix.
    low, high = 0.0, 1.0
    for _ in range(_GOLDEN_SECTIONS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        if (
            _contact_function(start, end, a, b, left)[0]
            < _contact_function(start, end, a, b, right)[0]
        ):
            low = left
        else:
            high = right
    value, offset = _contact_function(start, end, a, b, 0.5 * (low + high))
    if value == 0.0:
        return -(a[0] + b[0])
    return math.sqrt(_inner(offset, offset)) * (1.0 - 1.0 / math.sqrt(value))


@kernel
def crosses(start: Point, end: Point, faces: Table, first: int, stop: int, pad: float) -> bool:
    """Whether a segment meets the polytope whose faces have each moved outward by ``pad``."""
    enter, leave = 0.0, 1.0
    for i in range(first, stop):
        normal, offset = point(faces[i].normal), faces[i].offset + pad
        before, after = _inner(normal, start) - offset, _inner(normal, end) - offset
        if before > 0.0 and after > 0.0:
            return False
        if before > 0.0:
            enter = max(enter, before / (before - after))
        elif after > 0.0:
            leave = min(leave, before / (before - after))
    return enter <= leave


@kernel
def _square_between(start: Point, end: Point, a: Point, b: Point, weights: Point) -> float:
    """The weighted squared distance between two segments: at an end of one, or where they pass."""
    least = math.inf
    for tip, first, last in ((start, a, b), (end, a, b), (a, start, end), (b, start, end)):
        offset = _closest(along(first, tip, -1.0), along(last, tip, -1.0), weights)
        least = min(least, _inner(offset, _times(offset, weights)))
    u, v, w = along(end, start, -1.0), along(b, a, -1.0), along(start, a, -1.0)
    wu, wv = _times(u, weights), _times(v, weights)
    uu, uv, vv, uw, vw = _inner(wu, u), _inner(wu, v), _inner(wv, v), _inner(wu, w), _inner(wv, w)
    s, t = (uv * vw - vv * uw) / (uu * vv - uv * uv), (uu * vw - uv * uw) / (uu * vv - uv * uv)
    if 0.0 < s < 1.0 and 0.0 < t < 1.0:
        offset = along(along(w, u, s), v, -t)
        least = min(least, _inner(offset, _times(offset, weights)))
    return least


@kernel
def _square_above_face(tip: Point, faces: Table, first: int, stop: int, squares: Point) -> float:
    """The weighted squared distance to a face, if the foot of ``tip`` lies on one."""
    least = math.inf
    for i in range(first, stop):
        normal = point(faces[i].normal)
        height, down = _inner(normal, tip) - faces[i].offset, _times(normal, squares)
        square = height * height / _inner(normal, down)
        if height > 0.0 and square < least:
            foot = along(tip, down, -height / _inner(normal, down))
            slack = 1e-14 * math.sqrt(_inner(tip, tip) + _inner(foot, foot))  # Coplanar faces.
            if crosses(foot, foot, faces, first, stop, slack):
                least = square
    return least


@subroutine
def polytope_gap(
    start: Point,
    end: Point,
    axes: Point,
    faces: Table,
    face_range: tuple[int, int],
    edges: Table,
    edge_range: tuple[int, int],
) -> float:
    """The least gap between a polytope and a body whose centre goes from ``start`` to ``end``."""
    axes = axes[0], axes[1], axes[2] if axes[2] > 0.0 else axes[0]
    radius, (first, stop) = min(axes), face_range
    if crosses(start, end, faces, first, stop, 0.0):
        return -radius
    ratios = axes[0] / radius, axes[1] / radius, axes[2] / radius
    squares = _times(ratios, ratios)
    weights = 1.0 / squares[0], 1.0 / squares[1], 1.0 / squares[2]
    least = math.inf
    for tip in (start, end):
        least = min(least, _square_above_face(tip, faces, first, stop, squares))
    for i in range(edge_range[0], edge_range[1]):
        a, b = point(edges[i].start), point(edges[i].end)
        least = min(least, _square_between(start, end, a, b, weights))
    return math.sqrt(least) - radius
