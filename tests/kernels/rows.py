"""Rows of the kernels' tables, made by hand."""

import math

import numpy as np

from safeshield.geometry.convex import Polytopes, place
from safeshield.geometry.obstacles import index_obstacles
from safeshield.geometry.planes import PLANE
from safeshield.geometry.table import SET
from safeshield.geometry.vectors import ONES, ZERO, Vec

_CORNERS = 0.25 * np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])
POLYTOPES = Polytopes(_CORNERS, np.zeros(8, PLANE))
NO_OBSTACLES = index_obstacles([], 0.0)[0]


def table(dtype, *rows):
    made = np.zeros(len(rows), dtype)
    for each, fields in zip(made, rows, strict=True):
        for name, value in fields.items():
            each[name] = value
    return made


def row(dtype, **fields):
    return table(dtype, fields)[0]


def v(*numbers):
    return Vec(*np.array([*numbers, 0.0][:3], float))


def ball(center, radius=0.0, **fields):
    """The fields of a `SET`: by default, where a twin of the agent is."""
    shape = [radius**2] * 3 + [0] * 3
    return {
        "center": v(*center),
        "shape": shape,
        "extent": radius,
        "body": -1,
        "reach": -1,
    } | fields


def square(center, **fields):
    """Likewise for a square whose sides are a half."""
    return ball(center, count=4, extent=0.125**0.5, **fields)


def holding(made, source, stretch=ONES):
    """A `CONSTRAINT` or `HAZARD` about a set."""
    place(made.convex, row(SET, **source), ZERO, stretch)
    return made


def sides(*corners):
    """The fields of each `FENCE` of an arena whose corners run anticlockwise."""
    ends = zip(corners, [*corners[1:], corners[0]], strict=True)
    return [
        {"point": v(*a), "end": v(*b), "is_side": True}
        | {"normal": v(b[1] - a[1], a[0] - b[0]) / math.dist(a, b)}
        for a, b in ends
    ]


def near(got, wanted, tolerance=1e-9):
    """Quicker than `pytest.approx`, and with no allowance near zero unless that is wanted."""
    if isinstance(wanted, tuple | list | np.ndarray):
        return all(near(a, b, tolerance) for a, b in zip(got, wanted, strict=True))
    return got == wanted or abs(got - wanted) <= tolerance * (abs(wanted) or 1) < math.inf


def turns_at(limit, test, tolerance=1e-9):
    """Whether ``test`` holds just below ``limit``, and fails just above."""
    step = tolerance * abs(limit)
    return bool(test(limit - step)) and not test(limit + step)
