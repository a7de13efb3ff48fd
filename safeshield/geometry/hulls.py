"""From a polytope's vertices to its inequalities and back, by Qhull and linear programs.

scipy is imported late: it would double the start-up of a program that uses only ellipsoids.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.errors import InputError

_FLAT = 1e-12  # A polytope thinner than this share of its length has lost a dimension.
_THIN = 1e-7  # Linear programs cannot tell thinner from flat.
_FEW_PLANES = 32  # Of a flat polytope, every corner that so many form is tried. More thicken it.
_INFEASIBLE, _UNBOUNDED = 2, 3  # Statuses of scipy's linprog.


class Hull(NamedTuple):
    """A polytope in all its forms: ``normals @ y <= offsets``, vertices, and pairs of those."""

    normals: Floats
    offsets: Floats
    vertices: Floats
    edges: NDArray[np.intp]


def hull_of_points(points: Floats) -> Hull:
    """The convex hull, which may be flat. In 2D its vertices run anticlockwise."""
    from scipy.spatial import ConvexHull

    centered = points - points.mean(axis=0)
    _, spreads, axes = np.linalg.svd(np.vstack([centered, 0 * np.eye(points.shape[1])]), False)
    rank = int(np.sum(spreads > _FLAT * spreads[0] + _FLAT / 100 * np.abs(points).max()))
    if rank == len(axes):
        axes = np.eye(rank)
    local = centered @ axes[:rank].T
    if rank >= 2:
        hull = ConvexHull(local)
        corners = hull.vertices
        normals = np.unique(hull.equations[:, :-1], axis=0) @ axes[:rank]
        place = {corner: i for i, corner in enumerate(corners)}
        sides = (itertools.combinations(sorted(simplex), 2) for simplex in hull.simplices)
        edges = sorted({(place[a], place[b]) for side in sides for a, b in side})
        normals = np.vstack([normals, axes[rank:], -axes[rank:]])
    else:
        along = centered @ axes[0]
        corners = np.unique([along.argmin(), along.argmax()])
        normals, edges = np.vstack([axes, -axes]), [(0, len(corners) - 1)]
    return Hull(normals, (points @ normals.T).max(axis=0), points[corners], np.array(edges))


def hulls_of_boxes(lows: Floats, highs: Floats) -> Hull:
    """The boxes between corners of shape (n, dim), which share their normals and edges."""
    dim = lows.shape[1]
    upper = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], bool)
    edges = [(0, 1), (1, 2), (2, 3), (3, 0)]
    if dim == 3:
        upper = np.array([[*corner, top] for top in (False, True) for corner in upper])
        edges += [(a + 4, b + 4) for a, b in edges] + [(a, a + 4) for a in range(4)]
    normals = np.concatenate([np.eye(dim), -np.eye(dim)])
    vertices = np.where(upper, highs[:, None], lows[:, None])
    return Hull(normals, np.hstack([highs, -lows]), vertices, np.array(edges))


def vertices_of_inequalities(normals: Floats, offsets: Floats) -> Floats:
    """The vertices of ``normals @ y <= offsets``, for unit normals, some of them repeated."""
    from scipy.optimize import linprog
    from scipy.spatial import HalfspaceIntersection

    dim = normals.shape[1]
    origin = np.linalg.lstsq(normals, offsets, rcond=None)[0]
    scale = np.abs(offsets - normals @ origin).max() or 1.0
    limits = (offsets - normals @ origin) / scale
    with_radius = np.column_stack([normals, np.ones(len(normals))])
    ball = linprog([0] * dim + [-1], with_radius, limits, bounds=[(None, None)] * dim + [(0, None)])
    if ball.status == _INFEASIBLE:
        raise InputError("The polytope is empty: no point meets all of its inequalities.")
    if ball.status == _UNBOUNDED or not _surround_zero(normals):
        raise InputError("The polytope is unbounded. Add inequalities that close it on every side.")
    if ball.x[dim] > _THIN or len(normals) > _FEW_PLANES:
        limits += 0.0 if ball.x[dim] > _THIN else 10 * _THIN  # Qhull needs an interior.
        found = HalfspaceIntersection(np.column_stack([normals, -limits]), ball.x[:dim])
        return origin + scale * found.intersections
    subsets = np.array(list(itertools.combinations(range(len(normals)), dim)))
    subsets = subsets[np.abs(np.linalg.det(normals[subsets])) > _FLAT]
    corners = np.linalg.solve(normals[subsets], limits[subsets, None])[..., 0]
    return origin + scale * corners[(corners @ normals.T <= limits + 2 * _THIN).all(axis=1)]


def _surround_zero(normals: Floats) -> bool:
    """Whether the normals span space and cancel with positive weights, as a bounded set's do."""
    from scipy.optimize import nnls

    spanning = np.linalg.matrix_rank(normals) == normals.shape[1]
    return bool(spanning and nnls(normals.T, -normals.sum(axis=0))[1] < _THIN)
