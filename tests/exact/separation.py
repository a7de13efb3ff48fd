"""Decides whether one convex set meets the sum of some others.

A search in floats, that of Gilbert, Johnson and Keerthi, suggests either a plane between the two or
a simplex of their difference that holds zero. It is not trusted: rationals check either.
"""

import itertools

import numpy as np

from tests.exact.shapes import (
    dot,
    long_floats,
    long_mpfr,
    mapped,
    over,
    rational,
    root_above,
    root_below,
    rows_of,
)

APART, MEETING, UNDECIDED = range(3)
_ROUNDS = 150


def decide(shapes):
    """For each row, whether the first of the shapes meets the sum of the rest."""
    verdicts = np.full(len(shapes[0][0]), UNDECIDED)
    for numbers in (long_floats, long_mpfr):
        rows = np.flatnonzero(verdicts == UNDECIDED)
        if not len(rows):
            break
        some = rows_of(shapes, rows)
        normal, corners = _search(mapped(numbers, some), enough=0)
        apart = _gap(some, normal, root_above) > 0
        verdicts[rows[apart]] = APART
        if not apart.all():
            holding = _holds_zero(rows_of(some, ~apart), corners[~apart])
            verdicts[rows[~apart][holding]] = MEETING
    return verdicts


def least_distance(shape, numbers=long_floats):
    """A rational that is at most each set's distance from zero, and very near to it."""
    normal = _search(mapped(numbers, [shape]), enough=1 - 2e-16)[0]
    return _gap([shape], normal, root_above) / root_above(dot(normal, normal))


def _nearest_along(shapes, n, root):
    """The point of the first set less the others that is least far along ``n``."""
    first, *rest = shapes
    return first.extreme(-n, root) - sum(shape.extreme(n, root) for shape in rest)


def _gap(shapes, n, root):
    return dot(n, _nearest_along(shapes, n, root))


def _holds_zero(shapes, directions):
    """Whether zero is a mix of the points that are nearest along four directions."""
    points = [_nearest_along(shapes, directions[:, k], root_below) for k in range(4)]
    return _closest(np.stack(points, axis=1))[0] == 0


def _search(shapes, enough):
    """The best normal, and the directions of the last simplex's corners, both as rationals.

    Args:
        enough: Stop once a plane proves this share of the simplex's distance from zero.
    """
    with np.errstate(all="ignore"):
        first = shapes[0][0]
        n = first.reshape(len(first), -1, 3).sum(axis=1)
        n = n + (dot(n, n) == 0)[:, None]
        best, proved = n.copy(), np.full(len(n), -np.inf, n.dtype)
        points, corners = (np.repeat(n[:, None], 4, axis=1) for _ in range(2))
        rows, square = np.arange(len(n)), np.full(len(n), np.inf, n.dtype)
        for turn in range(_ROUNDS):
            n = n / _root(dot(n, n))[:, None]
            new = _nearest_along(rows_of(shapes, rows), n, _root)
            gap = dot(n, new)
            better = gap > proved[rows]
            best[rows[better]], proved[rows[better]] = n[better], gap[better]
            fresh = slice(0, 1 if turn else 4)
            points[rows, fresh], corners[rows, fresh] = new[:, None], n[:, None]
            rows = rows[~((gap > 0) & (gap * gap >= enough * np.minimum(square, dot(new, new))))]
            square, n, kept = _closest(points[rows])
            going = (square > 0) & (dot(n, n) > 0)
            rows, square, n, kept = rows[going], square[going], n[going], kept[going]
            if not len(rows):
                break
            points[rows], corners[rows] = points[rows[:, None], kept], corners[rows[:, None], kept]
    return _exactly(best), _exactly(corners)


def _root(square):
    return square**0.5 if square.dtype == object else np.sqrt(square)


def _exactly(numbers):
    if numbers.dtype == object:
        return rational(numbers)
    high = numbers.astype(float)
    return rational(high) + rational((numbers - high).astype(float))


def _closest(points):
    """Of the faces of a simplex that have its first corner, the one that comes nearest to zero.

    Returns:
        Its squared distance, its direction, and its corners in the last three of four places.
    """
    a = points[:, 0]
    square, normal, kept = dot(a, a), a.copy(), np.zeros((len(a), 4), int)

    def offer(inside, distance, direction, corners):
        wins = inside & (distance < square)
        square[wins], normal[wins], kept[wins] = distance[wins], direction[wins], corners

    for i in (1, 2, 3):
        b = points[:, i]
        edge = b - a
        area = np.cross(edge, a)
        inside = (dot(a, edge) < 0) & (dot(b, edge) > 0)
        offer(inside, over(dot(area, area), dot(edge, edge)), np.cross(area, edge), (0, 0, i, i))
    for i, j in itertools.combinations((1, 2, 3), 2):
        b, c = points[:, i], points[:, j]
        up = np.cross(b - a, c - a)
        inside, height = dot(up, up) > 0, dot(up, a)
        for start, end in ((a, b), (b, c), (c, a)):
            inside &= dot(np.cross(start, end - start), up) >= 0
        offer(inside, over(height * height, dot(up, up)), up * height[:, None], (0, 0, i, j))
    b, c, d = points[:, 1], points[:, 2], points[:, 3]
    faces = (b, c, d), (c, a, d), (a, b, d), (b, a, c)
    volumes = np.array([dot(p, np.cross(q - p, r - p)) for p, q, r in faces])
    offer((volumes > 0).all(axis=0) | (volumes < 0).all(axis=0), 0 * square, a, 0)
    return square, normal, kept
