"""The tables that pass between Python and the shield's kernels."""

from typing import NamedTuple

import numpy as np

from safeshield._compile import Table, record
from safeshield.geometry.convex import CONVEX
from safeshield.geometry.planes import PLANE

SINGLE_INTEGRATOR, UNICYCLE, MOMENTUM = range(3)

SETTINGS = record(
    dim=int,
    enabled=bool,  # If not, only the dynamics and the step limit apply.
    inflated=bool,
    margin=float,
    max_iterations=int,
    drive=int,
    max_turn=float,
    damping=float,
    # Bounds over everyone who might be near without having been seen:
    keep_out=float,
    stretch=float,
    bend=float,
    bystander_step=float,
)

AGENT = record(
    position=3,
    goal=3,
    body=3,  # Semi-axes.
    max_step=float,
    max_acceleration=float,
    velocity=3,
    heading=float,
    first=int,  # The agent's rows in the table of estimates.
    count=int,
    clear=float,  # Whoever has no row there is at least this far away.
    # The answer:
    point=3,
    step=3,
    proposed=3,
    correction=float,
    turn=float,
    advance=float,
    status=np.int8,
    cause=np.int8,
)

FENCE = record(
    point=3,  # On a plane, or the centre of an ellipsoid.
    normal=3,  # Of a plane, outward. Zero for an ellipsoid.
    inverse=6,  # Of an ellipsoid's shape.
    relative=bool,  # Whether the fence moves with the agent.
    is_side=bool,  # Whether it is only a side of a concave arena, from the point to this end.
    end=3,
)

BALL, HALF_SPACE, INSIDE, CONE, VORONOI = range(5)

CONSTRAINT = record(
    kind=int,
    cause=int,
    source=int,  # The estimate's row, or -1.
    convex=CONVEX,
    room=float,  # Not negative: by how much staying put meets the constraint.
    keep_out=float,
    toward=3,  # A half-space's normal, or the direction in which the set is nearest.
    distance=float,  # From the agent to the set, at least.
    bend=float,  # With momentum, the coefficient of the squared step.
    slack=float,  # A bound on the rounding error of the certificate.
    curvature=6,  # The solver's latest Hessian.
)
"""One convex constraint on the step ``z``. Cones and cells live in their set's stretched space.

========== ======================================================================================
BALL       ``|z| <= room``
HALF_SPACE ``toward . z <= room``
INSIDE     ``z`` lies in an ellipsoid, whose inverse shape is stored as ``convex.shape``
CONE       ``z . u + bend |z|**2 <= room`` for every direction ``u`` toward the set
VORONOI    ``|z| + keep_out <= dist(z, set)``
========== ======================================================================================
"""


class Workspace(NamedTuple):
    """Scratch for one thread."""

    constraints: Table
    cuts: Table
    planes: Table

    @classmethod
    def holding(cls, constraints: int, vertices: int) -> "Workspace":
        """Room for that many sets and fences, and for a polytope of that many vertices."""
        rows = constraints + 1  # The step limit.
        return cls(np.zeros(rows, CONSTRAINT), np.zeros(rows + 3, PLANE), np.zeros(vertices, PLANE))

    def holds(self, constraints: int, vertices: int) -> bool:
        return constraints < len(self.constraints) and vertices <= len(self.planes)
