"""A lattice among the obstacles: its edges, and how a point joins it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel, record, subroutine
from safeshield.audit.solids import Solids, is_clear
from safeshield.geometry.vectors import Vec, norm, vec

LATTICE = record(low=3, side=float, nodes=(int, 3), radius=float, dim=int)

COMFORT = 1.75  # Routes keep this many radii from obstacles where they can,
CRAMPED = 1.5  # and where they cannot, a metre counts as this many.
SLIM = 0.7  # An agent that leans on a wall must still see the nodes beside it.
_LOST_WIDTH = 16  # Nodes along each side of the square that a lost agent searches.


class Roadmap(NamedTuple):
    """A lattice, and its edges as a sparse matrix in compressed rows."""

    lattice: Table
    starts: NDArray[np.int32]
    targets: NDArray[np.int32]
    costs: Floats


class Ground(NamedTuple):
    """The obstacles as routes see them.

    Attributes:
        roam: How far along each axis an agent may go before its fans are listed anew.
        slant: 1 if no obstacle juts out of its box when both are padded, and otherwise 0.
    """

    solids: Solids
    roam: float
    slant: float

    @classmethod
    def of(cls, solids: Solids, lattice: Table) -> "Ground":
        ranges, normals = solids.nodes["faces"], solids.faces["normal"][:, :2]
        squared = np.hstack([normals == 1, normals == -1]).cumsum(axis=0)
        squared = np.vstack([np.zeros(4, int), squared])[ranges[ranges[:, 1] > 0]]
        boxy = (squared[:, 1] > squared[:, 0]).all()
        return cls(solids, max(lattice["side"][0], 2 * lattice["radius"][0]), float(boxy))


@kernel
def node_point(lattice: Record, node: int) -> Vec:
    ny, nz = lattice.nodes[1], lattice.nodes[2]
    where = Vec(float(node // (ny * nz)), float(node // nz % ny), float(node % nz))
    return vec(lattice.low) + where * lattice.side


@kernel
def sees(solids: Solids, start: Vec, end: Vec, radius: float) -> bool:
    return is_clear(solids, (start.x, start.y, start.z), (end.x, end.y, end.z), radius)


@kernel
def likeliest_node(lattice: Record, point: Vec, to_go: NDArray[np.float32]) -> int:
    """What `join` gives if that is visible: the best corner of the point's cell, or -1."""
    low, best, least = vec(lattice.low), -1, math.inf
    where = (point - low) / lattice.side
    for corner in range(1 << lattice.dim):
        x = min(max(math.floor(where.x) + (corner & 1), 0), lattice.nodes[0] - 1)
        y = min(max(math.floor(where.y) + (corner >> 1 & 1), 0), lattice.nodes[1] - 1)
        z = min(max(math.floor(where.z) + (corner >> 2), 0), lattice.nodes[2] - 1)
        node = (x * lattice.nodes[1] + y) * lattice.nodes[2] + z
        there = low + Vec(float(x), float(y), float(z)) * lattice.side
        cost = to_go[node] + CRAMPED * norm(there - point)
        if cost < least:
            best, least = node, cost
    return best


@subroutine
def join(
    roadmap: Roadmap, solids: Solids, point: Vec, to_go: NDArray[np.float32], lost: bool
) -> int:
    """The best of the visible nodes around ``point`` by ``to_go``, or -1 if there is none.

    Args:
        lost: Whether to look farther at need, for an agent in a gap that the lattice misses.
    """
    lattice = roadmap.lattice[0]
    where = (point - vec(lattice.low)) / lattice.side
    best, least = -1, math.inf
    for width in (2, 4, _LOST_WIDTH):
        for corner in range(width**lattice.dim):
            node = 0
            for axis in range(3):
                offset = corner // width**axis % width - (width // 2 - 1)
                index = min(max(math.floor(where[axis]) + offset, 0), lattice.nodes[axis] - 1)
                node = node * lattice.nodes[axis] + index
            there = node_point(lattice, node)
            cost = to_go[node] + CRAMPED * norm(there - point)
            if cost < least and sees(solids, point, there, SLIM * lattice.radius):
                best, least = node, cost
        if best >= 0 or (width == 4 and not (lost and lattice.dim == 2)):
            break
    return best


@entry
def mark_roomy(solids: Solids, points: Floats, radius: float, roomy: NDArray[np.bool_]) -> None:
    for i in range(len(points)):
        roomy[i] = sees(solids, vec(points[i]), vec(points[i]), radius)


@entry
def join_points(
    roadmap: Roadmap,
    solids: Solids,
    points: Floats,
    usable: NDArray[np.float32],
    nodes: NDArray[np.int64],
) -> None:
    """The nearest visible node of each point, among those where ``usable`` is zero."""
    for i in range(len(points)):
        nodes[i] = join(roadmap, solids, vec(points[i]), usable, False)


@kernel
def next_node(roadmap: Roadmap, node: int, to_go: NDArray[np.float32]) -> int:
    best, least = node, math.inf
    for edge in range(roadmap.starts[node], roadmap.starts[node + 1]):
        other = roadmap.targets[edge]
        if to_go[other] < to_go[node] and to_go[other] + roadmap.costs[edge] < least:
            best, least = int(other), to_go[other] + roadmap.costs[edge]
    return best
