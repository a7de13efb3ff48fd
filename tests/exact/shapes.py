"""Convex sets, one to a row, over any kind of number: floats to search, and rationals to decide.

A set is known by ``extreme(n, root)``, its point that lies farthest along ``n``. The only inexact
operation is ``root``. If that rounds up, no point of the set is farther along ``n``. If it rounds
down, the point is in the set. Everything has three coordinates.
"""

from typing import NamedTuple

import gmpy2
import numpy as np

gmpy2.get_context().precision = 128
_NUDGE = gmpy2.mpq(1, 2**120)


def _root_above(square):
    root = gmpy2.mpq(gmpy2.sqrt(square)) * (1 + _NUDGE)
    assert root * root >= square
    return root


def _root_below(square):
    root = gmpy2.mpq(gmpy2.sqrt(square)) * (1 - _NUDGE)
    assert root * root <= square
    return root


def _long(number):
    high = float(number)
    return np.longdouble(high) + float(number - gmpy2.mpq(high))


root_above, root_below, rational = (
    np.frompyfunc(function, 1, 1) for function in (_root_above, _root_below, gmpy2.mpq)
)


def long_floats(numbers):
    return np.frompyfunc(_long, 1, 1)(numbers).astype(np.longdouble)


def long_mpfr(numbers):
    return np.frompyfunc(gmpy2.mpfr, 1, 1)(numbers)


def dot(a, b):
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def over(top, bottom):
    """A quotient, or zero in place of a division by zero."""
    return np.where(bottom == 0, 0 * top, top / np.where(bottom == 0, 1, bottom))


class Hull(NamedTuple):
    """Of some balls, shapes (rows, balls, 3) and (rows, balls). Radii of zero give a polytope."""

    centers: np.ndarray
    radii: np.ndarray

    def extreme(self, n, root):
        scales = self.radii * root(over(1, dot(n, n)))[:, None]
        best = (dot(self.centers, n[:, None]) + scales * dot(n, n)[:, None]).argmax(axis=1)
        rows = np.arange(len(n))
        return self.centers[rows, best] + n * scales[rows, best, None]


class Ellipsoid(NamedTuple):
    """The matrix is positive semidefinite, with the squared semi-axes as eigenvalues."""

    center: np.ndarray
    matrix: np.ndarray

    def extreme(self, n, root):
        lean = dot(self.matrix, n[:, None])
        return self.center + lean * root(over(1, dot(n, lean)))[:, None]


class Sector(NamedTuple):
    """The points ``y / stretch`` with ``|y| <= radius`` and ``axis . y >= least |y|``.

    ``least`` is not negative. Zero gives a half-ball, and above ``|axis|`` only the apex is left.
    """

    axis: np.ndarray
    least: np.ndarray
    radius: np.ndarray
    stretch: np.ndarray

    def extreme(self, n, root):
        n = n / self.stretch
        square, along, least = dot(self.axis, self.axis), dot(self.axis, n), self.least
        opening = square - least * least
        aside = np.cross(np.cross(self.axis, n), self.axis)
        width = root(over(np.maximum(opening, 0), square * dot(aside, aside)))
        rim = self.axis * (least / square)[:, None] + aside * width[:, None]
        faces = (along > 0) & (along * along >= least * least * dot(n, n))
        point = np.where(faces[:, None], n * root(over(1, dot(n, n)))[:, None], rim)
        radius = np.where((dot(point, n) > 0) & (opening >= 0), self.radius, 0 * self.radius)
        return point * radius[:, None] / self.stretch


def mapped(function, shapes):
    """The shapes with ``function`` applied to each of their arrays."""
    return [type(shape)(*map(function, shape)) for shape in shapes]


def rows_of(shapes, rows):
    return mapped(lambda field: field[rows], shapes)
