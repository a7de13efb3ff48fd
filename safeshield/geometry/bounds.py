"""Ellipsoids that hold a sum or an intersection of two others."""

import math

from safeshield._compile import kernel
from safeshield.geometry.linalg import adjugate
from safeshield.geometry.vectors import IDENTITY, ZERO, Sym, Vec, apply, dot, norm, trace

MIXED, FIRST, SECOND, DISJOINT = range(4)

_MIXES = (0.3, 0.55, 0.8)  # Every mix is a valid bound, and the size is flat near the best.
_WORST_CONDITION = 1e-6  # Of a matrix that is inverted, as determinant over a power of trace.
_INVERSION_PADDING = 1e-8  # Outweighs the rounding of an inverse that passed that test.


@kernel
def outer_sum(a: Sym, b: Sym) -> Sym:
    """The shape of least trace among the ellipsoids ``a / p + b / (1 - p)``, which hold a ⊕ b."""
    product = math.sqrt(trace(a) * trace(b))
    if product == 0.0:
        return a + b
    return a * (1.0 + trace(b) / product) + b * (1.0 + trace(a) / product)


@kernel
def summed_semi_axes(a: Vec, b: Vec) -> Vec:
    """`outer_sum` for ellipsoids along the axes. Swapping them gives the same bits."""
    if a.x == a.y and b.x == b.y and (a.z + b.z == 0.0 or (a.x == a.z and b.x == b.z)):
        return a + b
    size_a, size_b = norm(a), norm(b)
    if size_a == 0.0 or size_b == 0.0:
        return a + b
    squares = (a * a / size_a + b * b / size_b) * (size_a + size_b)
    return Vec(math.sqrt(squares.x), math.sqrt(squares.y), math.sqrt(squares.z))


@kernel
def _sandwich(a: Sym, b: Sym) -> Sym:
    """The product ``a b a``."""
    x, y, z = Vec(a.xx, a.xy, a.xz), Vec(a.xy, a.yy, a.yz), Vec(a.xz, a.yz, a.zz)
    bx, by, bz = apply(b, x), apply(b, y), apply(b, z)
    return Sym(dot(x, bx), dot(y, by), dot(z, bz), dot(x, by), dot(x, bz), dot(y, bz))


@kernel
def outer_intersection(a: Sym, b: Sym, offset: Vec, dim: int) -> tuple[Vec, Sym, int]:
    """An ellipsoid that holds what two others share, and has no larger trace than either.

    Any mix ``(1 - m) f_a + m f_b <= 1`` of their inequalities holds the intersection. With
    ``G = m a + (1 - m) b`` and ``e = offset`` it has centre ``m a G^-1 e`` and shape
    ``(1 - m (1 - m) e' G^-1 e) a G^-1 b``. The best of a few mixes is taken.

    Args:
        a: Shape of the first, which is centred at zero.
        b: Shape of the second.
        offset: Centre of the second.

    Returns:
        Its centre and shape, and `MIXED`, `FIRST`, `SECOND`, or `DISJOINT`, which gives ``b``.
    """
    center, shape, size, shrink = _mix_2d(a, b, offset) if dim == 2 else _mix_3d(a, b, offset)
    padding = _INVERSION_PADDING * (trace(a) + trace(b))
    if shrink < -_INVERSION_PADDING:
        return offset, b, DISJOINT
    if size + 3.0 * padding < min(trace(a), trace(b)):
        return center, shape + ball_shape(1.0, dim) * padding, MIXED
    return (offset, b, SECOND) if trace(b) <= trace(a) else (ZERO, a, FIRST)


@kernel
def _mix_3d(a: Sym, b: Sym, offset: Vec) -> tuple[Vec, Sym, float, float]:
    """The centre, shape, trace and shrinking factor of the best mix that can be computed well."""
    best, least, shrunk, inverse = 0.5, math.inf, 1.0, IDENTITY
    square = _sandwich(a, IDENTITY)
    for mix in _MIXES:
        blend = a * mix + b * (1.0 - mix)
        adjoint, determinant = adjugate(blend)
        candidate = adjoint * (1.0 / determinant)
        shrink = 1.0 - mix * (1.0 - mix) * dot(offset, apply(candidate, offset))
        both = candidate * square
        gained = trace(both) + 2.0 * (both.xy + both.xz + both.yz)
        size = shrink * (trace(a) - mix * gained) / (1.0 - mix)
        total = trace(blend)
        if (size < least) & (determinant > _WORST_CONDITION * total * total * total):
            best, least, shrunk, inverse = mix, size, shrink, candidate
    shape = (a - _sandwich(a, inverse) * best) * (max(shrunk, 0.0) / (1.0 - best))
    return apply(a, apply(inverse, offset)) * best, shape, least, shrunk


@kernel
def _mix_2d(a: Sym, b: Sym, offset: Vec) -> tuple[Vec, Sym, float, float]:
    """`_mix_3d` in the plane, where the adjugate is linear and the work is a fifth."""
    det_a, det_b = a.xx * a.yy - a.xy * a.xy, b.xx * b.yy - b.xy * b.xy
    det_both = a.xx * b.yy + a.yy * b.xx - 2.0 * a.xy * b.xy
    x, y, trace_a, trace_b = offset.x, offset.y, a.xx + a.yy, b.xx + b.yy
    ax, ay = a.yy * x - a.xy * y, a.xx * y - a.xy * x  # The adjugates times the offset.
    bx, by = b.yy * x - b.xy * y, b.xx * y - b.xy * x
    best, least, shrunk, scale = 0.5, math.inf, 1.0, 0.0
    for mix in _MIXES:
        rest = 1.0 - mix
        determinant = mix * mix * det_a + mix * rest * det_both + rest * rest * det_b
        inverse = 1.0 / determinant
        shrink = 1.0 - mix * rest * inverse * (mix * (ax * x + ay * y) + rest * (bx * x + by * y))
        size = shrink * inverse * (mix * det_a * trace_b + rest * det_b * trace_a)
        total = mix * trace_a + rest * trace_b
        if (size < least) & (determinant > _WORST_CONDITION * total * total):
            best, least, shrunk, scale = mix, size, shrink, inverse
    rest = 1.0 - best
    px, py = (best * ax + rest * bx) * best * scale, (best * ay + rest * by) * best * scale
    shape = (b * (best * det_a) + a * (rest * det_b)) * (max(shrunk, 0.0) * scale)
    return Vec(a.xx * px + a.xy * py, a.xy * px + a.yy * py, 0.0), shape, least, shrunk


@kernel
def ball_shape(radius: float, dim: int) -> Sym:
    return Sym(1.0, 1.0, 1.0 if dim == 3 else 0.0, 0.0, 0.0, 0.0) * (radius * radius)
