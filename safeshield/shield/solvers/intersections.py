"""An intersection of sets, as a polytope around it that is cut closer wherever it binds.

The polytope holds the intersection after any number of cuts, so every answer on the way is safe.
"""

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.geometry.sets import Ellipsoid, Intersection, Polytope

MAX_ROUNDS = 60
_CLOSE_ENOUGH = 1e-8  # How far outside an ellipsoid a binding point may be, relative to its size.
_THICKNESS = 1e-5  # Likewise. It changes a round ellipsoid by only its square.
_PADDING = 1e-10  # Outweighs the rounding of the polytope's vertices, likewise.


class Envelope:
    """A polytope that holds an intersection."""

    def __init__(self, name: str, region: Intersection) -> None:
        self._name = name
        self._round = [_solid(part) for part in region.parts if isinstance(part, Ellipsoid)]
        self._planes = [(part.A, part.b) for part in region.parts if isinstance(part, Polytope)]
        for part in self._round:
            axes = np.linalg.eigh(part.shape)[1].T
            self._planes.append(_touching(part, np.vstack([axes, -axes])))
        self.polytope = self._rebuilt()

    def tighten(self, position: Floats, point: Floats, stretch: Floats) -> bool:
        """Cut off what binds a step from ``position`` to ``point``. False if nothing was left."""
        from scipy.optimize import nnls

        corners, known = self.polytope.vertices, len(self._planes)
        weights = [nnls(((corners - position) * stretch).T, (point - position) * stretch)[0]]
        for viewpoint in (position, point):
            offsets = ((corners - viewpoint) * stretch).T
            system = np.vstack([offsets / (np.abs(offsets).max() or 1.0), np.ones(len(corners))])
            weights.append(nnls(system, np.eye(len(system))[-1])[0])
        for binding in (share @ corners / share.sum() for share in weights if share.any()):
            for part in self._round:
                size = np.sqrt(np.trace(part.shape))
                normal = np.linalg.solve(part.shape, binding - part.center)
                normals, offsets = _touching(part, normal[None] / (np.linalg.norm(normal) or 1.0))
                if normals[0] @ binding > offsets[0] + _CLOSE_ENOUGH * size:
                    self._planes.append((normals, offsets))
        if len(self._planes) > known:
            self.polytope = self._rebuilt()
        return len(self._planes) > known

    def _rebuilt(self) -> Polytope:
        normals, offsets = zip(*self._planes, strict=True)
        try:
            return Polytope(np.vstack(normals), np.hstack(offsets))
        except InputError:
            raise InputError(f"{self._name} is empty: its parts share no point.") from None


def _solid(part: Ellipsoid) -> Ellipsoid:
    """A flat ellipsoid is given some thickness, so that it has normals."""
    padding = _THICKNESS**2 * np.trace(part.shape) + 1e-200
    return Ellipsoid(part.center, part.shape + padding * np.eye(part.dim))


def _touching(part: Ellipsoid, normals: Floats) -> tuple[Floats, Floats]:
    """The half-spaces with these unit normals that just hold an ellipsoid."""
    spreads = np.sqrt(np.abs(np.einsum("ni,ij,nj->n", normals, part.shape, normals)))
    return normals, normals @ part.center + spreads + _PADDING * np.sqrt(np.trace(part.shape))
