"""Projection onto an intersection of half-spaces, by Goldfarb and Idnani's dual active set.

With three unknowns at most three planes are active, so cross products replace every
factorisation. The solver's subproblems and all distances to polytopes come here.
"""

import math

from safeshield._compile import Record, Table, kernel, record, subroutine
from safeshield.geometry.vectors import ZERO, Frame, Vec, cross, dot, into, out_of, put, vec

PLANE = record(normal=3, offset=float, weight=float, owner=int)
"""The half-space ``normal . z <= offset``, its multiplier, and the caller's name for it."""

INFEASIBLE = -1
_MAX_ADDITIONS = 100  # The objective rises with each, so only rounding can get here.
_DEPENDENT = 1e-26  # Squared sine of the angle below which a normal lies in the others' span.


@kernel
def set_plane(plane: Record, normal: Vec, offset: float, owner: int) -> None:
    put(plane.normal, normal)
    plane.offset, plane.owner, plane.weight = offset, owner, 0.0


@kernel
def _swap(a: Record, b: Record) -> None:
    normal, offset, owner, weight = vec(a.normal), a.offset, a.owner, a.weight
    set_plane(a, vec(b.normal), b.offset, b.owner)
    a.weight = b.weight
    set_plane(b, normal, offset, owner)
    b.weight = weight


@kernel
def _split(normal: Vec, planes: Table, active: int, metric: Frame) -> tuple[Vec, Vec]:
    """The coefficients of ``normal`` on the active normals, and the part orthogonal to them."""
    if active == 0:
        return ZERO, normal
    a = into(metric, vec(planes[0].normal))
    if active == 1:
        share = dot(a, normal) / dot(a, a)
        return Vec(share, 0.0, 0.0), normal - a * share
    b = into(metric, vec(planes[1].normal))
    c = cross(a, b) if active == 2 else into(metric, vec(planes[2].normal))
    shares = into(Frame(cross(b, c), cross(c, a), cross(a, b)), normal) / dot(cross(a, b), c)
    return shares, c * shares.z if active == 2 else ZERO


@subroutine
def project_onto_planes(
    point: Vec, planes: Table, count: int, metric: Frame, tolerance: float
) -> tuple[Vec, int]:
    """Project ``point`` onto the first ``count`` half-spaces.

    Args:
        metric: The `whitening` of the matrix that measures distance.
        tolerance: By how much the answer may exceed an offset. With unit normals, a distance.

    Returns:
        The projection, and the number of active planes or `INFEASIBLE`. The active planes have
        moved to the front of ``planes``, and hold their multipliers.
    """
    active = 0
    for _ in range(_MAX_ADDITIONS):
        worst, violation = -1, tolerance
        for i in range(active, count):
            excess = dot(vec(planes[i].normal), point) - planes[i].offset
            if excess > violation:
                worst, violation = i, excess
        if worst < 0:
            break
        normal = into(metric, vec(planes[worst].normal))
        planes[worst].weight = 0.0
        while True:  # Each pass but the last drops an active plane.
            shares, free = _split(normal, planes, active, metric)
            room = dot(free, free)
            length = violation / room if room > _DEPENDENT * dot(normal, normal) else math.inf
            blocking = -1
            for i in range(active):
                if shares[i] > 0.0 and planes[i].weight < length * shares[i]:
                    blocking, length = i, planes[i].weight / shares[i]
            if not length < math.inf:
                return point, INFEASIBLE
            point = point - out_of(metric, free) * length
            violation -= room * length
            planes[worst].weight += length
            for i in range(active):
                planes[i].weight -= length * shares[i]
            if blocking < 0:
                break
            active -= 1
            _swap(planes[blocking], planes[active])
        _swap(planes[worst], planes[active])
        active += 1
    return point, active
