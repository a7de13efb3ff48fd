"""Turns things in 2D or 3D into flat outlines. The 3D view is orthographic, from above a corner."""

import itertools
import math

import numpy as np

from safeshield._checks import Floats
from safeshield.geometry.sets import Ellipsoid, Polytope

_AZIMUTH, _ELEVATION = math.radians(-60), math.radians(30)
_ANGLES = np.linspace(0, math.tau, 36, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Camera:
    """Projects points of ``dim`` coordinates onto the page, or onto the axes of ``plane``."""

    def __init__(self, dim: int, plane: tuple[int, int] | None = None) -> None:
        self._page, self._toward = np.eye(dim)[list(plane or (0, 1))], np.zeros(dim)
        if dim == 3 and plane is None:
            right = np.array([-math.sin(_AZIMUTH), math.cos(_AZIMUTH), 0.0])
            level = np.array([math.cos(_AZIMUTH), math.sin(_AZIMUTH), 0.0])
            self._toward = level * math.cos(_ELEVATION) + [0, 0, math.sin(_ELEVATION)]
            self._page = np.array([right, np.cross(self._toward, right)])

    def __call__(self, points: Floats) -> Floats:
        return points @ self._page.T

    def far_to_near(self, points: Floats) -> np.ndarray:
        """The order in which to draw things at ``points``."""
        return np.argsort(points @ self._toward, kind="stable")

    def ellipses(self, centers: Floats, shapes: Floats) -> Floats:
        """The silhouettes of n ellipsoids as polygons, shape (n, corners, 2)."""
        squares, axes = np.linalg.eigh(self._page @ shapes @ self._page.T)
        stretched = _CIRCLE * np.sqrt(np.abs(squares))[:, None]
        return self(centers)[:, None] + stretched @ axes.swapaxes(1, 2)

    def silhouette(self, solid: Ellipsoid | Polytope) -> Floats:
        if isinstance(solid, Ellipsoid):
            return self.ellipses(solid.center[None], solid.shape[None])[0]
        if solid.dim == 2:
            return solid.vertices
        return Polytope.from_vertices(self(solid.vertices)).vertices

    def view(self, bounds: Floats) -> Floats:
        """The lowest and highest corner on the page of a box, shape (2, 2)."""
        corners = self(np.array(list(itertools.product(*bounds.T))))
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def floor(self, bounds: Floats, lines: int = 9) -> Floats:
        """A grid on the bottom of a 3D box, as segments of shape (n, 2, 2)."""
        (x0, y0, z), (x1, y1, _) = bounds
        along = [[(x, y0, z), (x, y1, z)] for x in np.linspace(x0, x1, lines)]
        across = [[(x0, y, z), (x1, y, z)] for y in np.linspace(y0, y1, lines)]
        return self(np.array(along + across))
