"""Convex sets as rows of a table, which is how kernels receive them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel, record
from safeshield.errors import InputError
from safeshield.geometry.bounds import ball_shape
from safeshield.geometry.convex import PADDING
from safeshield.geometry.linalg import is_positive_definite
from safeshield.geometry.vectors import IDENTITY, Sym, Vec, is_finite, put, trace

SET = record(
    center=3,  # In the world. Not finite if the set is unknown, which holds the agent.
    shape=6,  # Of an ellipsoid.
    extent=float,  # The radius of a ball about the centre that holds the set.
    first=np.int32,  # A polytope's rows in the array of vertices.
    count=np.int32,  # Zero for an ellipsoid.
    # If the set is an estimate of where somebody is:
    body=3,  # Their semi-axes. Negative means the same as the agent's.
    reach=float,  # A bystander's longest step. Negative for an agent with a shield.
    velocity=3,  # How the centre has moved per step, smoothed. The shield does not use it.
)

_SINGLE_PRECISION = 1e-6  # A shape that is wrong by this share of its trace was only rounded.
_SOUND, _ASYMMETRIC, _INDEFINITE = range(3)
_FAULTS = {_ASYMMETRIC: "is not symmetric", _INDEFINITE: "has a negative eigenvalue"}


@kernel
def set_ellipsoid(row: Record, center: Vec, shape: Sym) -> None:
    put(row.center, center)
    put(row.shape, shape)
    row.extent, row.first, row.count = math.sqrt(trace(shape)), 0, 0


@kernel
def _pack_one(row: Record, centers: Floats, shapes: Floats, i: int) -> int:
    dim = centers.shape[1]
    center = Vec(centers[i, 0], centers[i, 1], 0.0)
    upper = Sym(shapes[i, 0, 0], shapes[i, 1, 1], 0.0, shapes[i, 0, 1], 0.0, 0.0)
    skew = abs(shapes[i, 1, 0] - upper.xy)
    if dim == 3:
        center = Vec(center.x, center.y, centers[i, 2])
        upper = Sym(upper.xx, upper.yy, shapes[i, 2, 2], upper.xy, shapes[i, 0, 2], shapes[i, 1, 2])
        skew += abs(shapes[i, 2, 0] - upper.xz) + abs(shapes[i, 2, 1] - upper.yz)
    size = abs(upper.xx) + abs(upper.yy) + abs(upper.zz)
    size += abs(upper.xy) + abs(upper.xz) + abs(upper.yz)
    if not is_finite(center * (size + skew)):
        set_ellipsoid(row, center * math.nan, IDENTITY)
        return _SOUND
    if skew > _SINGLE_PRECISION * size:
        return _ASYMMETRIC
    padding = skew  # Covers either triangle of the matrix.
    if size > 0.0 and not is_positive_definite(upper * (1.0 / size) + IDENTITY * (0.1 * PADDING)):
        padding += _SINGLE_PRECISION * size
        if not is_positive_definite(upper / size + IDENTITY * _SINGLE_PRECISION):
            return _INDEFINITE
    set_ellipsoid(row, center, upper + ball_shape(1.0, dim) * padding)
    return _SOUND


@entry
def _pack(
    rows: Table, centers: Floats, shapes: Floats, mask: NDArray[np.bool_], bodies: Floats
) -> tuple[int, int]:
    count = 0
    for i in range(len(centers)):
        if mask[i]:
            row = rows[count]
            fault = _pack_one(row, centers, shapes, i)
            if fault != _SOUND:
                return i, fault
            k = i if len(bodies) > 1 else 0
            put(row.body, Vec(bodies[k, 0], bodies[k, 1], bodies[k, 2]))
            row.reach = -1.0
            count += 1
    return count, _SOUND


SAME_BODY = np.full((1, 3), -1.0)


class ShapeError(InputError):
    """A matrix is not the shape of an ellipsoid."""

    def __init__(self, index: int, fault: str) -> None:
        super().__init__(index, fault)
        self.index, self.fault = index, fault


def pack_ellipsoids(
    rows: Table, centers: Floats, shapes: Floats, mask: NDArray[np.bool_], bodies: Floats
) -> None:
    """Write the ellipsoids that ``mask`` selects to the front of ``rows``.

    Args:
        centers: Shape (n, dim).
        shapes: Shape (n, dim, dim).
        bodies: Shape (n, 3), or (1, 3) for all.
    """
    index, fault = _pack(rows, *map(_frozen, (centers, shapes, mask, bodies)))
    if fault != _SOUND:
        raise ShapeError(index, _FAULTS[fault])


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous read-only view, so that every kind of input shares one compiled kernel."""
    view = (array if array.flags.c_contiguous and array.flags.aligned else array.copy()).view()
    view.flags.writeable = False
    return view


def shape_matrices(shapes: NDArray[Any], dim: int) -> NDArray[Any]:
    """Matrices of shape (..., dim, dim) from the six entries of `Sym`."""
    return shapes[..., np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])[:dim, :dim]]


def padded(points: NDArray[Any]) -> Floats:
    """Points of shape (..., dim) with three coordinates."""
    result = np.zeros((*points.shape[:-1], 3))
    result[..., : points.shape[-1]] = points
    return result
