"""The set-membership filter: an ellipsoid that always holds a neighbour, and shrinks with data."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import Floats, amount, dimension, finite, floats
from safeshield._compile import Table, entry, kernel
from safeshield.errors import InputError
from safeshield.geometry.bounds import SECOND, ball_shape, outer_intersection, outer_sum
from safeshield.geometry.sets import Ellipsoid
from safeshield.geometry.table import (
    SAME_BODY,
    SET,
    ShapeError,
    pack_ellipsoids,
    set_ellipsoid,
    shape_matrices,
)
from safeshield.geometry.vectors import EPSILON, Sym, Vec, is_finite, largest, sym, vec

_SPARE = 1e-9  # Share by which a set grows beyond the need, to outweigh rounding.
_SHIFT_SHARE = 1e-6  # The free parameter of the bound on a set plus the rounding of its centre.


@kernel
def predict(center: Vec, shape: Sym, reach: float, dim: int) -> Sym:
    """The shape that holds wherever somebody in the set can be after moving at most ``reach``."""
    if reach == 0.0:
        return shape
    reach = reach * (1.0 + _SPARE) + 4.0 * EPSILON * largest(center)
    return outer_sum(shape, ball_shape(reach, dim))


@kernel
def correct(center: Vec, shape: Sym, seen: Vec, seen_shape: Sym, dim: int) -> tuple[Vec, Sym, bool]:
    """A set that holds what an estimate and a measurement share, and whether they share any."""
    shift, fused, outcome = outer_intersection(shape, seen_shape, seen - center, dim)
    if outcome >= SECOND:  # Or DISJOINT.
        return seen, seen_shape, outcome == SECOND
    rounding = ball_shape(2.0 * EPSILON * largest(center), dim) * (1.0 + 1.0 / _SHIFT_SHARE)
    return center + shift, fused * (1.0 + _SHIFT_SHARE) + rounding, True


@entry
def advance(
    estimates: Table, reaches: Floats, measured: Table, consistent: NDArray[np.bool_], dim: int
) -> None:
    """Predict and correct rows of `SET` in place. A measurement that is not finite is skipped."""
    for i in range(len(estimates)):
        center, seen = vec(estimates[i].center), vec(measured[i].center)
        shape, consistent[i] = predict(center, sym(estimates[i].shape), reaches[i], dim), True
        if not is_finite(center):
            center, shape = seen, sym(measured[i].shape)
        elif is_finite(seen):
            center, shape, consistent[i] = correct(center, shape, seen, sym(measured[i].shape), dim)
        set_ellipsoid(estimates[i], center, shape)


class Filtered(NamedTuple):
    """New estimates. ``consistent`` is false where a measurement missed the prediction.

    That proves that a bound on speed or on noise was wrong. The estimate is then the measurement.
    """

    centers: Floats
    shapes: Floats
    consistent: NDArray[np.bool_]


class SetFilter:
    """Keeps an ellipsoid around one neighbour, or with `step_batch` around many.

    If every measurement holds the neighbour and it never moves faster than ``max_step``, so does
    every estimate. An estimate's trace is at most the latest measurement's, up to rounding.

    Args:
        max_step: The farthest that the neighbour can move in one step, in metres.

    Attributes:
        estimate: The current `Ellipsoid`, or None before the first measurement.
        conflicts: How many measurements have missed the prediction, and so restarted the filter.
    """

    def __init__(self, max_step: float) -> None:
        self.max_step = amount("max_step", max_step)
        self.estimate: Ellipsoid | None = None
        self.conflicts = 0

    def step(self, measurement: Ellipsoid | None = None, steps: float = 1.0) -> Ellipsoid:
        """Let ``steps`` pass, take in a measurement if there is one, and return the estimate."""
        if not isinstance(measurement, Ellipsoid | None):
            raise InputError(f"A measurement must be an Ellipsoid, got {measurement!r:.60}.")
        old = self.estimate or measurement
        if old is None:
            raise InputError("The first step of a filter needs a measurement.")
        seen = measurement and (measurement.center, measurement.shape)
        new = self.step_batch(old.center, old.shape, *(seen or ()), steps=steps)
        self.conflicts += not new.consistent
        self.estimate = Ellipsoid(new.centers, new.shapes)
        return self.estimate

    def step_batch(
        self,
        centers: ArrayLike,
        shapes: ArrayLike,
        measured_centers: ArrayLike | None = None,
        measured_shapes: ArrayLike | None = None,
        *,
        steps: ArrayLike = 1.0,
    ) -> Filtered:
        """One step for any number of estimates, which the caller keeps.

        Args:
            centers: Shape (..., dim). NaN where there is no estimate yet.
            shapes: Shape (..., dim, dim).
            measured_centers: Like ``centers``. NaN where nothing was measured.
            measured_shapes: Like ``shapes``.
            steps: The time that has passed, in steps: one number, or shape (...).
        """
        centers = np.atleast_1d(floats("centers", centers))
        *batch, dim = centers.shape
        dimension("centers", dim)
        if measured_centers is None:
            measured_centers, measured_shapes = centers * math.nan, shapes
        elapsed = finite("steps", steps)
        if elapsed.shape not in ((), tuple(batch)) or (elapsed < 0).any():
            raise InputError(f"steps must be at least 0, one number or of shape {tuple(batch)}.")
        rows = _packed("", centers, shapes, centers.shape)
        measured = _packed("measured_", measured_centers, measured_shapes, centers.shape)
        consistent = np.empty(len(rows), bool)
        advance(rows, np.full(batch, elapsed * self.max_step).ravel(), measured, consistent, dim)
        return Filtered(
            rows["center"][:, :dim].reshape(centers.shape).copy(),
            shape_matrices(rows["shape"], dim).reshape(*batch, dim, dim),
            consistent.reshape(batch),
        )


def _packed(
    prefix: str, centers: ArrayLike, shapes: ArrayLike | None, like: tuple[int, ...]
) -> Table:
    dim = like[-1]
    flat = floats(f"{prefix}centers", centers, *like).reshape(-1, dim)
    matrices = floats(f"{prefix}shapes", shapes, *like, dim)  # type: ignore[arg-type]
    rows = np.zeros(len(flat), SET)
    try:
        pack_ellipsoids(
            rows, flat, matrices.reshape(-1, dim, dim), np.ones(len(flat), bool), SAME_BODY
        )
    except ShapeError as error:
        where = [int(i) for i in np.unravel_index(error.index, like[:-1])]
        raise InputError(f"{prefix}shapes{where} {error.fault}.") from None
    return rows
