"""The sets that describe where a neighbour may be, an obstacle, or an arena."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, amount, dimension, finite
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.hulls import Hull, hull_of_points, hulls_of_boxes, vertices_of_inequalities
from safeshield.geometry.table import SAME_BODY, SET, ShapeError, pack_ellipsoids, padded

_ROUNDING = 1e-12  # Relative slack of `contains`, so that a point on the boundary is inside.
_ONE = np.ones(1, bool)
_ROW_IN = {dim: operator.attrgetter(f"_row_{dim}d") for dim in (2, 3)}


class Set:
    """A closed, bounded set in 2D or 3D. ``a | b`` is a union and ``a & b`` an intersection."""

    __slots__ = ("dim",)

    dim: int

    def contains(self, point: ArrayLike) -> bool:
        """Whether the point lies in the set, up to rounding."""
        raise NotImplementedError

    def __or__(self, other: Set) -> Set:
        self._check_partner(other)
        return Union([*pieces(self), *pieces(other)])

    def __and__(self, other: Set) -> Set:
        self._check_partner(other)
        both = [
            Intersection([*factors(a), *factors(b)]) for a in pieces(self) for b in pieces(other)
        ]
        return both[0] if len(both) == 1 else Union(both)

    def _check_partner(self, other: Set) -> None:
        if not isinstance(other, Set):
            raise InputError(f"A set combines only with another set, got {other!r:.60}.")
        if other.dim != self.dim:
            raise InputError(f"Cannot combine a {self.dim}D set with the {other.dim}D {other!r}.")


class Ellipsoid(Set):
    """The set ``{y : (y - center)' shape^-1 (y - center) <= 1}``.

    Args:
        center: Shape (dim,), in metres.
        shape: Symmetric, with the squared semi-axes as eigenvalues. Zeros make it flat or a point.
    """

    __slots__ = ("_center", "_row", "_row_2d", "_row_3d", "_shape")

    def __init__(self, center: ArrayLike, shape: ArrayLike) -> None:
        self._center = finite("center", center, None)
        self.dim = dimension("center", len(self._center))
        self._shape = finite("shape", shape, self.dim, self.dim)
        row = np.zeros(1, SET)
        try:
            pack_ellipsoids(row, self._center[None], self._shape[None], _ONE, SAME_BODY)
        except ShapeError as error:
            raise InputError(f"The shape {self._shape.tolist()} {error.fault}.") from None
        self._row = row.tobytes()
        setattr(self, f"_row_{self.dim}d", self._row)  # For `ellipsoid_rows`.

    @classmethod
    def ball(cls, center: ArrayLike, radius: float) -> Ellipsoid:
        """A disc or a sphere. Radius 0 gives a point."""
        center = finite("center", center, None)
        return cls(center, amount("radius", radius) ** 2 * np.eye(len(center)))

    @classmethod
    def from_covariance(
        cls, mean: ArrayLike, covariance: ArrayLike, confidence: float
    ) -> Ellipsoid:
        """The ellipsoid that holds a Gaussian with probability ``confidence``.

        The truth is outside it the rest of the time, and then the guarantee does not apply.
        """
        mean = finite("mean", mean, None)
        scale = gaussian_radius(confidence, dimension("mean", len(mean)))
        return cls(mean, scale**2 * finite("covariance", covariance, len(mean), len(mean)))

    @property
    def center(self) -> Floats:
        return self._center

    @property
    def shape(self) -> Floats:
        return self._shape

    def outer_sum(self, other: Ellipsoid) -> Ellipsoid:
        """The minimum-trace bound on the Minkowski sum, which is exact for two balls."""
        self._check_partner(other)
        a, b = np.sqrt(np.trace(self.shape)), np.sqrt(np.trace(other.shape))
        shape = (a + b) * (self.shape / (a or 1.0) + other.shape / (b or 1.0))
        return Ellipsoid(self.center + other.center, shape)

    def contains(self, point: ArrayLike) -> bool:
        offset = finite("point", point, self.dim) - self.center
        spare = np.linalg.eigvalsh(self.shape - np.outer(offset, offset))[0]
        return bool(spare >= -_ROUNDING / 1000 * np.trace(self.shape) - _ROUNDING * offset @ offset)

    def __setstate__(self, state: tuple[None, dict[str, Floats]]) -> None:
        """The row is packed anew, since its fields differ between releases."""
        Ellipsoid.__init__(self, state[1]["_center"], state[1]["_shape"])

    def __repr__(self) -> str:
        return f"Ellipsoid({self.center.tolist()}, {self.shape.tolist()})"


class Polytope(Set):
    """The set ``{y : A y <= b}``. It must be bounded and not empty, and may be flat.

    Args:
        A: Shape (m, dim).
        b: Shape (m,).
    """

    _points: Floats | None = None  # What `from_vertices` was given, unless all became corners.

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        normals = finite("A", A, None, None)
        dimension("Each row of A", normals.shape[1])
        offsets = finite("b", b, len(normals))
        lengths = np.linalg.norm(normals, axis=1)
        used = lengths > 0
        if (offsets[~used] < 0).any():
            raise InputError("The polytope is empty: a row of A is zero and its b is negative.")
        if not used.any():
            raise InputError("The polytope is unbounded: A has no row that is not zero.")
        units = normals[used] / lengths[used, None]
        self._adopt(hull_of_points(vertices_of_inequalities(units, offsets[used] / lengths[used])))

    @classmethod
    def from_vertices(cls, points: ArrayLike) -> Polytope:
        """The convex hull of points of shape (n, dim), in any order. `Polygon` may be concave."""
        corners = finite("points", points, None, None)
        dimension("Each of the points", corners.shape[1])
        if not len(corners):
            raise InputError("The polytope is empty: it needs at least one vertex.")
        hull = cls.__new__(cls)._adopt(hull_of_points(corners))
        hull._points = corners if len(corners) > len(hull.vertices) else None
        return hull

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike) -> Polytope:
        """The box along the axes between two corners."""
        low = finite("low", low, None)
        high = finite("high", high, dimension("low", len(low)))
        return cls._boxes(low[None], high[None])[0]

    @classmethod
    def _boxes(cls, lows: Floats, highs: Floats) -> list[Polytope]:
        """`box` for each row. A map has too many to make one by one."""
        lows, highs = finite("low", lows), finite("high", highs)
        for i in np.flatnonzero((lows > highs).any(axis=1))[:1]:
            raise InputError(
                f"The box is empty: low {lows[i].tolist()} exceeds high {highs[i].tolist()}."
            )
        normals, offsets, vertices, edges = hulls = hulls_of_boxes(lows, highs)
        for array in hulls:
            array.flags.writeable = False
        boxes = [cls.__new__(cls) for _ in range(len(lows))]
        for box, b, own, *packed in zip(boxes, offsets, vertices, *_packed(vertices), strict=True):
            box._hull, box.dim = Hull(normals, b, own, edges), lows.shape[1]
            box._corners, box._row = packed
        return boxes

    def _adopt(self, hull: Hull) -> Polytope:
        for array in hull:
            array.flags.writeable = False
        self._hull, self.dim = hull, hull.vertices.shape[1]
        (self._corners,), (self._row,) = _packed(hull.vertices[None])
        return self

    @property
    def A(self) -> Floats:
        """The unit normal of each face."""
        return self._hull.normals

    @property
    def b(self) -> Floats:
        return self._hull.offsets

    @property
    def vertices(self) -> Floats:
        """Shape (n, dim). In 2D they run anticlockwise."""
        return self._hull.vertices

    def contains(self, point: ArrayLike) -> bool:
        slack = _ROUNDING * np.abs(self.b).max()
        return bool((self.A @ finite("point", point, self.dim) <= self.b + slack).all())

    def __setstate__(self, state: tuple[dict[str, Any], object]) -> None:
        self._adopt(state[0]["_hull"])
        self._points = state[0].get("_points")

    def __repr__(self) -> str:
        return f"Polytope.from_vertices({self.vertices.tolist()})"


def _packed(vertices: Floats) -> tuple[Floats, list[bytes]]:
    """For polytopes of shape (n, corners, dim): those about their centre, and its row of `SET`."""
    centers, rows = vertices.mean(axis=1), np.zeros(len(vertices), SET)
    corners = padded(vertices - centers[:, None])
    rows["center"], rows["count"] = padded(centers), corners.shape[1]
    rows["extent"] = np.linalg.norm(corners, axis=2).max(axis=1)
    rows["body"], rows["reach"] = -1.0, -1.0
    return corners, rows.view(f"V{SET.itemsize}").tolist()


class Intersection(Set):
    """What ``a & b`` makes of ellipsoids and polytopes."""

    def __init__(self, parts: Iterable[Ellipsoid | Polytope]) -> None:
        self.parts = tuple(parts)
        self.dim = self.parts[0].dim

    def contains(self, point: ArrayLike) -> bool:
        return all(part.contains(point) for part in self.parts)

    def __repr__(self) -> str:
        return f"({' & '.join(map(repr, self.parts))})"


Convex = Ellipsoid | Polytope | Intersection


class Union(Set):
    """What ``a | b`` makes."""

    def __init__(self, parts: Iterable[Convex]) -> None:
        self.parts = tuple(parts)
        self.dim = self.parts[0].dim

    def contains(self, point: ArrayLike) -> bool:
        return any(part.contains(point) for part in self.parts)

    def __repr__(self) -> str:
        return f"({' | '.join(map(repr, self.parts))})"


def pieces(region: Set) -> tuple[Convex, ...]:
    """The convex sets whose union is ``region``."""
    if isinstance(region, Union):
        return region.parts
    if isinstance(region, Convex):
        return (region,)
    raise InputError(f"{type(region).__name__} is not made of ellipsoids and polytopes.")


def factors(region: Convex) -> tuple[Ellipsoid | Polytope, ...]:
    """The ellipsoids and polytopes whose intersection is ``region``."""
    return region.parts if isinstance(region, Intersection) else (region,)


def checked_sets(name: str, sets: Set | Iterable[Set], dim: int | None = None) -> list[Set]:
    """A list of sets of one dimension, or an error that names the one that is not."""
    listed = list(sets) if isinstance(sets, Iterable) else [sets]
    for i, region in enumerate(listed):
        if not isinstance(region, Set):
            raise InputError(
                f"{name}[{i}] must be an Ellipsoid, a Polytope or a combination, got "
                f"{region!r:.60}. For a known position use Ellipsoid.ball(position, 0)."
            )
        dim = dim or region.dim
        if region.dim != dim:
            raise InputError(f"{name}[{i}] is {region.dim}D, but the problem is {dim}D.")
    return listed


def ellipsoid_rows(sets: list[Set], dim: int) -> Table | None:
    """The table of `SET`, if all are ellipsoids in ``dim``. One lookup both checks and fetches."""
    try:
        return np.frombuffer(bytearray().join(map(_ROW_IN[dim], sets)), SET)
    except AttributeError:
        return None


def gaussian_radius(confidence: float, dim: int) -> float:
    """The number of standard deviations within which a Gaussian lies with that probability."""
    from scipy.special import gammaincinv

    if not 0 < amount("confidence", confidence) < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.999, got {confidence}.")
    return float(np.sqrt(2 * gammaincinv(dim / 2, confidence)))
