"""Ellipsoids that hold a sum or an intersection of two others."""

import math

from safeshield._compile import kernel
from safeshield.geometry.linalg import adjugate
from safeshield.geometry.vectors import IDENTITY, Sym, Vec, apply, dot, norm, trace

_MIXES = (0.3, 0.55, 0.8)  # Every mix is a valid bound, and the size is flat near the best.
_WORST_CONDITION = 1e-6  # Of a matrix that is inverted, as determinant over trace cubed.
_INVERSION_PADDING = 1e-8  # Outweighs the rounding of an inverse that passed that test.


@kernel
def outer_sum(a: Sym, b: Sym) -> Sym:
    """The shape of least trace among the ellipsoids ``a / p + b / (1 - p)``, which hold a ⊕ b."""
    size_a, size_b = math.sqrt(trace(a)), math.sqrt(trace(b))
    if size_a == 0.0 or size_b == 0.0:
        return a + b
    return a * (1.0 + size_b / size_a) + b * (1.0 + size_a / size_b)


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
def outer_intersection(a: Sym, b: Sym, offset: Vec, dim: int) -> tuple[Vec, Sym, bool]:
    """An ellipsoid that holds what two others share, and has no larger trace than either.

    Any mix ``(1 - m) f_a + m f_b <= 1`` of their inequalities holds the intersection. With
    ``G = m a + (1 - m) b`` and ``e = offset`` it has centre ``m a G^-1 e`` and shape
    ``(1 - m (1 - m) e' G^-1 e) (a - m a G^-1 a) / (1 - m)``.

    Args:
        a: Shape of the first, which is centred at zero.
        b: Shape of the second.
        offset: Centre of the second.

    Returns:
        Its centre and shape, and False if the two were found to be disjoint. Then it is ``b``.
    """
    best, least = -1.0, min(trace(a), trace(b))
    filler = Sym(0.0, 0.0, least if dim == 2 else 0.0, 0.0, 0.0, 0.0)  # Makes a 2D G invertible.
    square = _sandwich(a, IDENTITY)
    for mix in _MIXES:
        blend = a * mix + b * (1.0 - mix) + filler
        adjoint, determinant = adjugate(blend)
        if not determinant > _WORST_CONDITION * trace(blend) ** 3:
            continue
        shrink = 1.0 - mix * (1.0 - mix) * dot(offset, apply(adjoint, offset)) / determinant
        if shrink < -_INVERSION_PADDING:
            return offset, b, False
        both = adjoint * square
        gained = (trace(both) + 2.0 * (both.xy + both.xz + both.yz)) / determinant
        size = shrink * (trace(a) - mix * gained) / (1.0 - mix)
        if size + 3.0 * _INVERSION_PADDING * trace(blend) < least:
            best, least = mix, size
    if best < 0.0:
        return (offset, b, True) if trace(b) <= trace(a) else (offset * 0.0, a, True)
    blend = a * best + b * (1.0 - best)
    adjoint, determinant = adjugate(blend + filler)
    inverse = adjoint * (1.0 / determinant)
    pull = apply(inverse, offset)
    shrink = max(1.0 - best * (1.0 - best) * dot(offset, pull), 0.0)
    shape = (a - _sandwich(a, inverse) * best) * (shrink / (1.0 - best))
    padding = ball_shape(1.0, dim) * (_INVERSION_PADDING * trace(blend))
    return apply(a, pull) * best, shape + padding, True


@kernel
def ball_shape(radius: float, dim: int) -> Sym:
    return Sym(1.0, 1.0, 1.0 if dim == 3 else 0.0, 0.0, 0.0, 0.0) * (radius * radius)
