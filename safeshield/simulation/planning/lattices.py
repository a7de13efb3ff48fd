"""The lattices that the planner tries, from coarse to fine, and the graph on each."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from safeshield._compile import Table
from safeshield.audit.solids import Solids
from safeshield.geometry.table import padded
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.simulation.planning.edges import EDGE, link_nodes
from safeshield.simulation.planning.roadmap import LATTICE, Roadmap

_USUAL_NODES = 60_000  # It bounds the time of one search.
_MOST_NODES = 500_000  # For a floor plan whose doors a coarser lattice misses.
_BORDER = 5.0  # Radii by which the lattice reaches beyond the scene, to go around its edge.
_TIGHT = 1.5  # A margin of up to half a radius is within what routes keep clear anyway.


class Attempt(NamedTuple):
    """One lattice to try.

    Attributes:
        side: Between nodes, or None for the centres of a grid map's cells.
        margin: What a body must have to spare on an edge.
        bevelled: Whether corners count as round, which finds more ways and takes longer.
    """

    side: float | None
    margin: float
    bevelled: bool = False


def attempts(resolved: ResolvedScenario) -> list[Attempt]:
    """In order. Where nothing else serves, the last ones leave the margin out."""
    radius, margin = _radius(resolved), resolved.leeway
    volume = np.prod(np.ptp(resolved.bounds, axis=0) + 2 * _BORDER * radius)

    def sides(nodes: int, shares: tuple[int, ...]) -> list[float]:
        finest = float(volume / nodes) ** (1 / resolved.dim)
        return sorted({max(finest, radius / n) for n in shares}, reverse=True)

    usual = sides(_USUAL_NODES, (1, 2, 4))
    if resolved.irregular:
        finer = [side for side in sides(_MOST_NODES, (1, 2, 4, 8, 16)) if side < usual[0]]
        heeding = [Attempt(side, margin, True) for side in (usual[0], *finer)]
        return heeding + ([heeding[-1]._replace(margin=0.0)] if margin else [])
    if resolved.blocked is not None:
        cells = [Attempt(None, 0.0)]
        if 2 * (radius + margin) < resolved.cell_size:  # The body passes wherever a cell is free.
            return cells
        return ([] if margin else cells) + [Attempt(side, margin, True) for side in usual] + cells
    heeding = [Attempt(side, margin) for side in usual] + [Attempt(usual[-1], margin, True)]
    return heeding + [Attempt(side, 0.0) for side in (usual if margin else usual[-1:])]


def build_graph(
    resolved: ResolvedScenario, solids: Solids, attempt: Attempt
) -> tuple[Table, csr_array]:
    """The `LATTICE`, and the cost of each edge that the largest agent can take."""
    radius, side = _radius(resolved), attempt.side or resolved.cell_size
    if attempt.side is None:
        low, shape = np.full(2, side / 2), resolved.blocked.shape[::-1]
    else:
        halves = np.ceil((np.ptp(resolved.bounds, axis=0) / 2 + _BORDER * radius) / side)
        low, shape = resolved.bounds.mean(axis=0) - halves * side, tuple(2 * halves.astype(int) + 1)
    lattice, least = np.zeros(1, LATTICE), radius + attempt.margin
    lattice[0] = padded(low), side, (*shape, 1)[:3], max(radius, least / _TIGHT), resolved.dim
    size, moves = math.prod(shape), _moves(resolved.dim)
    free = np.ones(size, bool) if attempt.side else ~resolved.blocked.T.ravel()
    starts, room = np.zeros(size + 1, np.int32), size * len(moves)
    roadmap = Roadmap(lattice, starts, np.empty(room, np.int32), np.empty(room))
    edges = link_nodes(roadmap, solids, least, free, moves, np.zeros(len(moves), EDGE))
    rows = roadmap.costs[:edges], roadmap.targets[:edges], starts
    return lattice, csr_array(rows, shape=(size, size))


def by_length(lattice: Table, graph: csr_array) -> csr_array:
    """The same edges, each at the cost of its length however cramped it is."""
    edges, shape = graph.tocoo(), tuple(lattice["nodes"][0])
    moves = np.subtract(*(np.unravel_index(nodes, shape) for nodes in edges.coords))
    lengths = lattice["side"][0] * np.linalg.norm(moves, axis=0)
    return csr_array((lengths, graph.indices, graph.indptr), shape=graph.shape)


def _radius(resolved: ResolvedScenario) -> float:
    return float(resolved.specs["body"][: resolved.n_agents].max())


def _moves(dim: int) -> NDArray[np.int64]:
    """The offsets to a node's neighbours, in the order of their numbers."""
    moves = itertools.product((-1, 0, 1), repeat=dim)
    return np.array([(*move, 0)[:3] for move in moves if any(move)], np.int64)
