"""Outlines that may be concave, and the convex pieces that they are made of.

shapely is imported late, as scipy is.
"""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, finite
from safeshield.errors import InputError
from safeshield.geometry.sets import Polytope, Union

MAX_CORNERS = 10_000
_SHALLOW = 1e-9  # A dent of this share of the size is only rounding.

Point = tuple[float, float]


class Polygon(Union):
    """The region inside a 2D outline, which may be concave and have holes.

    It serves as an obstacle, as an estimate, and as a `Shield`'s ``within``.

    Args:
        outline: Its corners in order, either way round, shape (n, 2). The first may be repeated.
        holes: More outlines, inside that one.
    """

    def __init__(self, outline: ArrayLike, holes: Iterable[ArrayLike] = ()) -> None:
        import shapely

        rings = [_ring("outline", outline), *(_ring(f"holes[{i}]", h) for i, h in enumerate(holes))]
        if (count := sum(map(len, rings))) > MAX_CORNERS:
            raise InputError(f"The polygon has {count} corners; the limit is {MAX_CORNERS}.")
        shape = shapely.orient_polygons(shapely.Polygon(rings[0], rings[1:]))
        if not shape.is_valid:
            reason, _, where = shapely.is_valid_reason(shape).partition("[")
            raise InputError(
                f"The outline bounds no region: {reason.lower()} at "
                f"({where.rstrip(']').replace(' ', ', ')}). List the corners in order, so that no "
                "two sides cross, and keep holes inside."
            )
        self._shape = shapely.remove_repeated_points(shape)
        super().__init__(convex_pieces(self._shape))

    @property
    def outline(self) -> Floats:
        """Shape (n, 2), anticlockwise."""
        return np.array(self._shape.exterior.coords)[:-1]

    @property
    def holes(self) -> list[Floats]:
        """Each runs clockwise, so that the region is on the left of every side."""
        return [np.array(ring.coords)[:-1] for ring in self._shape.interiors]

    def __repr__(self) -> str:
        holes = f", holes={[hole.tolist() for hole in self.holes]}" if self.holes else ""
        return f"Polygon({self.outline.tolist()}{holes})"


def _ring(name: str, corners: ArrayLike) -> Floats:
    ring = finite(name, corners, None, None)
    if ring.shape[1] != 2:
        raise InputError(f"{name} must have shape (n, 2), got {ring.shape}. In 3D, join polytopes.")
    if len(np.unique(ring, axis=0)) < 3:
        raise InputError(f"{name} needs at least three different corners.")
    return ring


def convex_pieces(shape: Any) -> list[Polytope]:
    """Cut a shapely region into triangles, and join those again wherever the result is convex."""
    import shapely

    triangles = shapely.orient_polygons(shapely.constrained_delaunay_triangles(shape)).geoms
    following: dict[tuple[Point, Point], Point] = {}  # For each side, the piece's next corner.
    for triangle in triangles:
        a, b, c = triangle.exterior.coords[:3]
        following |= {(a, b): c, (b, c): a, (c, a): b}
    preceding = {(b, c): a for (a, b), c in following.items()}
    cuts = [(a, b) for a, b in following if a < b and (b, a) in following]
    for a, b in sorted(cuts, key=lambda cut: -float(np.hypot(*np.subtract(*cut)))):
        corners = [(preceding[p, q], p, following[q, p]) for p, q in ((a, b), (b, a))]
        if all(_is_convex(*corner) for corner in corners):
            del following[a, b], following[b, a]
            for before, corner, after in corners:
                following[before, corner], preceding[corner, after] = after, before
    pieces = []
    while following:
        side, ring = next(iter(following)), []
        while side in following:
            ring.append(side[0])
            side = side[1], following.pop(side)
        pieces.append(Polytope.from_vertices(ring))
    return pieces


def _is_convex(a: Point, b: Point, c: Point) -> bool:
    return (b[0] - a[0]) * (c[1] - b[1]) >= (b[1] - a[1]) * (c[0] - b[0]) and a != c


def dent(hull: Polytope) -> list[float] | None:
    """The deepest of the points that a hull was made of, if any is on none of its edges."""
    points = hull._points
    if points is None:
        return None
    depths = np.full(len(points), np.inf)
    for a, b in hull.vertices[hull._hull.edges]:
        shares = np.clip((points - a) @ (b - a) / ((b - a) @ (b - a) or 1.0), 0, 1)
        depths = np.minimum(depths, np.linalg.norm(a + shares[:, None] * (b - a) - points, axis=1))
    deep = depths.max() > _SHALLOW * np.ptp(points, axis=0).max()
    return points[depths.argmax()].tolist() if deep else None


def check_hull(name: str, hull: Polytope, confines: bool) -> None:
    """Speak up if a hull was probably meant to be a concave shape.

    Args:
        confines: Whether agents are kept inside it. Then its dents are places that they could
            leave through, and otherwise only places that they cannot enter.
    """
    if (where := dent(hull)) is None:
        return
    import shapely

    is_outline = hull.dim == 2 and shapely.LinearRing(hull._points).is_simple
    message = (
        f"{name} is the convex hull of {'an outline' if is_outline else 'points'} with a dent at "
        f"{where}, so agents {'could enter' if confines else 'are kept out of'} the dent. For a "
        "concave outline use Polygon(corners), in order. If the hull is meant, give only its "
        "corners, which are its .vertices."
    )
    if confines and is_outline:
        raise InputError(message)
    if confines or is_outline:
        warnings.warn(message, stacklevel=2)
