"""Decompositions of 3 by 3 symmetric matrices, and the one root that ellipsoids need."""

import math

from safeshield._compile import kernel
from safeshield.geometry.vectors import EAST, EPSILON, NORTH, ONES, UP, Frame, Sym, Vec, dot

_MAX_ROTATIONS = 30  # Jacobi converges quadratically: about nine rotations in 3D, one in 2D.
_MAX_NEWTON_STEPS = 60
_ROOT_TOLERANCE = 1e-8  # One more Newton step follows, which squares the error.
_TINY = 1e-150  # Turns 0 / 0 into 0.


@kernel
def eigen(m: Sym) -> tuple[Vec, Frame]:
    """Eigenvalues, in no order, and their eigenvectors as rows, by Jacobi's rotations."""
    u, v, w = EAST, NORTH, UP
    negligible = EPSILON * (abs(m.xx) + abs(m.yy) + abs(m.zz))
    for _ in range(_MAX_ROTATIONS):
        if not abs(m.xy) + abs(m.xz) + abs(m.yz) > negligible:
            break
        half = 0.5 * (m.yy - m.xx)
        tan = m.xy / (half + math.copysign(math.sqrt(half * half + m.xy * m.xy) + _TINY, half))
        cos = 1.0 / math.sqrt(1.0 + tan * tan)
        sin = tan * cos
        # Rotate xy away, and rename the axes so that the next rotation takes another entry.
        u, v, w = u * sin + v * cos, w, u * cos - v * sin
        xz, yz = cos * m.xz - sin * m.yz, sin * m.xz + cos * m.yz
        m = Sym(m.yy + tan * m.xy, m.zz, m.xx - tan * m.xy, yz, 0.0, xz)
    return Vec(m.xx, m.yy, m.zz), Frame(u, v, w)


@kernel
def whitening(m: Sym) -> Frame:
    """The inverse of the Cholesky factor. It holds NaN unless ``m`` is positive definite."""
    u = EAST / math.sqrt(m.xx)
    yx, zx = m.xy * u.x, m.xz * u.x
    v = (NORTH - u * yx) / math.sqrt(m.yy - yx * yx)
    zy = (m.yz - yx * zx) * v.y
    return Frame(u, v, (UP - u * zx - v * zy) / math.sqrt(m.zz - zx * zx - zy * zy))


@kernel
def is_positive_definite(m: Sym) -> bool:
    """Whether the pivots of Gaussian elimination, here cleared of fractions, are all positive."""
    yy, zz, yz = m.xx * m.yy - m.xy * m.xy, m.xx * m.zz - m.xz * m.xz, m.xx * m.yz - m.xy * m.xz
    return m.xx > 0.0 and yy > 0.0 and yy * zz > yz * yz


@kernel
def adjugate(m: Sym) -> tuple[Sym, float]:
    """The adjugate and the determinant. Their quotient is the inverse."""
    adjoint = Sym(
        m.yy * m.zz - m.yz * m.yz,
        m.xx * m.zz - m.xz * m.xz,
        m.xx * m.yy - m.xy * m.xy,
        m.xz * m.yz - m.xy * m.zz,
        m.xy * m.yz - m.xz * m.yy,
        m.xy * m.xz - m.xx * m.yz,
    )
    return adjoint, m.xx * adjoint.xx + m.xy * adjoint.xy + m.xz * adjoint.xz


@kernel
def secular_root(p: Vec, q: Vec) -> tuple[float, Vec]:
    """The least ``t >= 0`` with ``|p / (q + t)| <= 1``, for ``q >= 0``, and ``1 / (q + t)``.

    The reciprocal of that length is concave and nearly linear in ``t``, so Newton's method climbs
    to the root from any lower bound.
    """
    t = max(0.0, abs(p.x) - q.x, abs(p.y) - q.y, abs(p.z) - q.z)
    for _ in range(_MAX_NEWTON_STEPS):
        inverse = ONES / (q + ONES * (t + _TINY))
        ratio = p * inverse
        square = dot(ratio, ratio)
        if not square > 1.0:
            return t, inverse
        t += (math.sqrt(square) - 1.0) * square / dot(ratio * ratio, inverse)
        if square < 1.0 + _ROOT_TOLERANCE:
            break
    return t, ONES / (q + ONES * (t + _TINY))
