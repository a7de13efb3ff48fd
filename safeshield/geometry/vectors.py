"""Vectors and symmetric matrices that kernels keep in registers.

Everything has three coordinates. A 2D problem lies in the plane z = 0, so one code serves both.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types
from numba.extending import lower_builtin, type_callable

from safeshield._checks import Floats
from safeshield._compile import kernel

EPSILON = 2.0**-52


def _by_entry(operation: Callable[[float, float], float], left: Any, right: Any) -> list[float]:
    rights = right if isinstance(right, tuple) else [right] * len(left)
    return list(map(operation, left, rights))


class Vec(NamedTuple):
    """A vector, with ``+`` and ``-``, and ``*`` and ``/`` by a float or entry by entry."""

    x: float
    y: float
    z: float

    def __add__(self, other: "Vec") -> "Vec":  # type: ignore[override]
        return Vec(*_by_entry(operator.add, self, other))

    def __sub__(self, other: "Vec") -> "Vec":
        return Vec(*_by_entry(operator.sub, self, other))

    def __mul__(self, other: "Vec | float") -> "Vec":  # type: ignore[override]
        return Vec(*_by_entry(operator.mul, self, other))

    def __truediv__(self, other: "Vec | float") -> "Vec":
        return Vec(*_by_entry(operator.truediv, self, other))


class Sym(NamedTuple):
    """A symmetric matrix, with the same arithmetic as `Vec`."""

    xx: float
    yy: float
    zz: float
    xy: float
    xz: float
    yz: float

    def __add__(self, other: "Sym") -> "Sym":  # type: ignore[override]
        return Sym(*_by_entry(operator.add, self, other))

    def __sub__(self, other: "Sym") -> "Sym":
        return Sym(*_by_entry(operator.sub, self, other))

    def __mul__(self, other: "Sym | float") -> "Sym":  # type: ignore[override]
        return Sym(*_by_entry(operator.mul, self, other))

    def __truediv__(self, other: "Sym | float") -> "Sym":
        return Sym(*_by_entry(operator.truediv, self, other))


class Frame(NamedTuple):
    """A general matrix, by rows."""

    u: Vec
    v: Vec
    w: Vec


def _define_by_entry(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Teach numba one operator. An overload would compile a function for each, which is slower."""

    @type_callable(operation)
    def result_type(context: Any) -> Callable[[Any, Any], Any]:
        def typer(left: Any, right: Any) -> Any:
            ours = getattr(left, "instance_class", None) in (Vec, Sym)
            return left if ours and right in (left, types.float64) else None

        return typer

    @lower_builtin(operation, types.NamedUniTuple, types.NamedUniTuple)
    @lower_builtin(operation, types.NamedUniTuple, types.float64)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        scalar = signature.args[1] == types.float64
        entries = [
            getattr(builder, instruction)(
                builder.extract_value(left, i), right if scalar else builder.extract_value(right, i)
            )
            for i in range(signature.return_type.count)
        ]
        return context.make_tuple(builder, signature.return_type, entries)


_define_by_entry(operator.add, "fadd")
_define_by_entry(operator.sub, "fsub")
_define_by_entry(operator.mul, "fmul")
_define_by_entry(operator.truediv, "fdiv")

ZERO = Vec(0.0, 0.0, 0.0)
ONES = Vec(1.0, 1.0, 1.0)
NOTHING = Sym(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
IDENTITY = Sym(1.0, 1.0, 1.0, 0.0, 0.0, 0.0)
EAST, NORTH, UP = Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), Vec(0.0, 0.0, 1.0)


@kernel
def vec(field: Floats) -> Vec:
    return Vec(field[0], field[1], field[2])


@kernel
def sym(field: Floats) -> Sym:
    return Sym(field[0], field[1], field[2], field[3], field[4], field[5])


@kernel
def put(field: Floats, value: Vec | Sym) -> None:
    for i, number in enumerate(value):
        field[i] = number


@kernel
def dot(a: Vec, b: Vec) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@kernel
def cross(a: Vec, b: Vec) -> Vec:
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@kernel
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@kernel
def unit(a: Vec) -> Vec:
    """The direction of ``a``. Zero stays zero."""
    length = norm(a)
    return ZERO if length == 0.0 else a * (1.0 / length)


@kernel
def largest(a: Vec) -> float:
    return max(abs(a.x), abs(a.y), abs(a.z))


@kernel
def is_finite(a: Vec) -> bool:
    return dot(a, ZERO) == 0.0


@kernel
def shortened(a: Vec, limit: float) -> Vec:
    """``a`` cut to length ``limit``, even if its square would overflow."""
    if dot(a, a) <= limit * limit:
        return a
    return unit(a / largest(a)) * limit


@kernel
def apply(m: Sym, a: Vec) -> Vec:
    return Vec(
        m.xx * a.x + m.xy * a.y + m.xz * a.z,
        m.xy * a.x + m.yy * a.y + m.yz * a.z,
        m.xz * a.x + m.yz * a.y + m.zz * a.z,
    )


@kernel
def outer(a: Vec) -> Sym:
    return Sym(a.x * a.x, a.y * a.y, a.z * a.z, a.x * a.y, a.x * a.z, a.y * a.z)


@kernel
def trace(m: Sym) -> float:
    return m.xx + m.yy + m.zz


@kernel
def into(frame: Frame, a: Vec) -> Vec:
    """The product of the matrix and ``a``: for orthonormal rows, the coordinates along them."""
    return Vec(dot(frame.u, a), dot(frame.v, a), dot(frame.w, a))


@kernel
def out_of(frame: Frame, a: Vec) -> Vec:
    """The product of the transposed matrix and ``a``."""
    return frame.u * a.x + frame.v * a.y + frame.w * a.z
