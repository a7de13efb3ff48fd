"""Finds the edges of a lattice that a body can take, and what each costs."""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Record, Table, entry, kernel, record
from safeshield.audit.solids import Solids, blocks, next_leaf
from safeshield.geometry.vectors import ONES, Vec, norm, put, vec
from safeshield.simulation.planning.roadmap import COMFORT, CRAMPED, Roadmap

EDGE = record(target=int, end=3, factor=float)
"""Scratch: an edge of the node at hand, and by how much its cost exceeds its length."""


@kernel
def _point(lattice: Record, x: int, y: int, z: int) -> Vec:
    return vec(lattice.low) + Vec(float(x), float(y), float(z)) * lattice.side


@kernel
def _price(edges: Table, here: Vec, lattice: Record, solids: Solids, least: float) -> None:
    """Set the factors of all of a node's edges, in one walk through the obstacles."""
    comfort, start = COMFORT * lattice.radius, (here.x, here.y, here.z)
    low, high = here - ONES * (1.001 * lattice.side), here + ONES * (1.001 * lattice.side)
    at = -1
    while len(edges):
        corners = (here.x, low.y, low.z), (high.x, high.y, high.z)
        at = next_leaf(solids.nodes, at + 1, corners[0], corners[1], comfort)
        if at >= len(solids.nodes):
            break
        for edge in edges:
            end = edge.end[0], edge.end[1], edge.end[2]
            for radius, factor in ((comfort, CRAMPED), (least, math.inf)):
                if edge.factor < factor:
                    if not blocks(solids, solids.nodes[at], start, end, radius):
                        break
                    edge.factor = factor


@entry
def link_nodes(
    roadmap: Roadmap,
    solids: Solids,
    least: float,
    free: NDArray[np.bool_],
    moves: NDArray[np.int64],
    onward: Table,
) -> int:
    """Fill the roadmap with the edges that a radius of ``least`` passes, and return how many.

    Args:
        free: Which nodes may have any.
        onward: An `EDGE` for each of ``moves``. Only those to later nodes are priced.
    """
    lattices, starts, targets, costs = roadmap
    lattice = lattices[0]
    nx, ny, nz, count = lattice.nodes[0], lattice.nodes[1], lattice.nodes[2], 0
    for node, (i, j, k) in enumerate(np.ndindex(nx, ny, nz)):
        here, later = _point(lattice, i, j, k), 0
        for m in range(len(moves) * free[node]):
            x, y, z = i + moves[m, 0], j + moves[m, 1], k + moves[m, 2]
            other = (x * ny + y) * nz + z
            if not (0 <= x < nx and 0 <= y < ny and 0 <= z < nz and free[other]):
                continue
            if other > node:
                put(onward[later].end, _point(lattice, x, y, z))
                onward[later].target, onward[later].factor = other, 1.0
                later += 1
                continue
            for back in range(starts[other + 1] - 1, starts[other] - 1, -1):
                if targets[back] == node:
                    targets[count], costs[count] = other, costs[back]
                    count += 1
                    break
        _price(onward[:later], here, lattice, solids, least)
        for edge in onward[:later]:
            targets[count], costs[count] = edge.target, norm(vec(edge.end) - here) * edge.factor
            count += edge.factor < math.inf
        starts[node + 1] = count
    return count
