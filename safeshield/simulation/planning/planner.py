"""The global planner: Dijkstra's search from each goal, on a lattice that avoids the obstacles."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.audit.solids import Solids
from safeshield.errors import InputError
from safeshield.geometry.table import padded
from safeshield.scenarios.resolved import GOAL, START, ResolvedScenario
from safeshield.scenarios.validation import place
from safeshield.simulation.planning.waypoints import LATTICE, Roadmap, join_points, price_edges

_MAX_NODES = 60_000  # Of a lattice that is not a map's. It bounds the time of one search.
_SPARE_BYTES = 1 << 27  # For routes that nobody follows now, but somebody may again.
_MAX_BYTES = 1 << 33
_BORDER = 5.0  # Radii by which the lattice reaches beyond the scene, to go around its edge.


class Planner:
    """Keeps the cost to go from every node, for each goal that some agent has.

    Attributes:
        to_go: Shape (routes, nodes). A trip's ``route`` is its row.
    """

    def __init__(self, resolved: ResolvedScenario, solids: Solids, n_worlds: int) -> None:
        self._resolved, self._solids = resolved, solids
        radius = float(resolved.specs["body"][: resolved.n_agents].max())
        for side in self._sides(radius):
            self._build(side, radius)
            if self._connects_fixed_points():
                break
        nodes = len(self._usable)
        fixed = len(resolved.fixed_points(GOAL)[0]) == len(resolved.specs)
        needed = min(nodes, resolved.n_agents * (2 if fixed else n_worlds))
        if 4 * needed * nodes > _MAX_BYTES:
            raise InputError(
                f"Routes for {needed} goals on {nodes} nodes would take more than "
                f"{_MAX_BYTES >> 30} GiB. Use fewer worlds or agents, or waypoints=False."
            )
        routes = min(nodes, needed + _SPARE_BYTES // (4 * nodes))
        self.to_go = np.empty((0, nodes), np.float32)
        self._capacity, self._routes = routes, dict[int, int]()

    def plan(self, bodies: Table, trips: Table) -> None:
        """Give a route to each trip that has none. Both have shape (worlds, agents)."""
        where = np.nonzero(trips["route"] < 0)
        if not len(where[0]):
            return
        ends = np.stack([bodies["position"][where], trips["goal"][where]])
        nodes = self._nodes(ends.reshape(-1, 3)).reshape(2, -1)
        started = trips["goals_reached"][where] > 0  # Without a shield it may be inside a wall.
        for k in np.flatnonzero(~self._connected(*nodes) & ~started)[:1]:
            raise InputError(
                f"Agent {where[1][k]} cannot reach its goal, {place(self._resolved, ends[1, k])}, "
                f"from its start, {place(self._resolved, ends[0, k])}: no way is wide enough."
            )
        goals = np.maximum(nodes[1], 0).tolist()
        self._search(set(goals), in_use=trips["route"])
        trips["route"][where] = [self._routes[goal] for goal in goals]

    def path_lengths(self, bodies: Table, trips: Table) -> Floats:
        """The cost of each agent's route from where it is, in metres of uncramped way."""
        nodes = self._nodes(bodies["position"].reshape(-1, 3)).reshape(bodies.shape)
        straight = np.linalg.norm(trips["goal"] - bodies["position"], axis=-1)
        planned = self.to_go[trips["route"], nodes]
        return np.where(np.isfinite(planned), np.maximum(planned, straight), straight)

    def _search(self, goals: set[int], in_use: NDArray[np.int64]) -> None:
        missing = sorted(goals - self._routes.keys())
        if not missing:
            return
        if len(self._routes) + len(missing) > self._capacity:
            busy = set(in_use.ravel().tolist())
            self._routes = {g: r for g, r in self._routes.items() if r in busy or g in goals}
        if (rows := len(self._routes) + len(missing)) > len(self.to_go):
            grown = np.empty(
                (max(rows, min(2 * rows, self._capacity)), len(self._usable)), np.float32
            )
            grown[: len(self.to_go)], self.to_go = self.to_go, grown
        free = sorted(set(range(len(self.to_go))) - set(self._routes.values()))
        for goal, row in zip(missing, free, strict=False):
            self.to_go[row], self._routes[goal] = dijkstra(self._graph, indices=goal), row

    def _sides(self, radius: float) -> list[float]:
        """Spacings of the lattice to try, in order. A finer one finds narrower ways."""
        resolved = self._resolved
        if resolved.blocked is not None:
            return [resolved.scenario.cell_size]
        volume = np.prod(np.ptp(resolved.bounds, axis=0) + 2 * _BORDER * radius)
        finest = float(volume / _MAX_NODES) ** (1 / resolved.dim)
        return sorted({max(finest, radius / n) for n in (1, 2, 4)}, reverse=True)

    def _build(self, side: float, radius: float) -> None:
        resolved, lattice = self._resolved, np.zeros(1, LATTICE)
        if resolved.blocked is not None:
            low, shape = np.full(2, side / 2), resolved.blocked.shape[::-1]
        else:
            halves = np.ceil((np.ptp(resolved.bounds, axis=0) / 2 + _BORDER * radius) / side)
            low, shape = (
                resolved.bounds.mean(axis=0) - halves * side,
                tuple(2 * halves.astype(int) + 1),
            )
        lattice[0] = padded(low), side, (*shape, 1)[:3], radius, resolved.dim
        numbers = np.arange(math.prod(shape)).reshape(shape)
        pairs = np.concatenate([_pairs(numbers, move) for move in _moves(resolved.dim)])
        if resolved.blocked is not None:
            pairs = pairs[~resolved.blocked.T.ravel()[pairs].any(axis=1)]
        costs = np.empty(len(pairs))
        price_edges(lattice, self._solids, pairs, costs)
        pairs, costs = pairs[np.isfinite(costs)].astype(np.int32), costs[np.isfinite(costs)]
        half = csr_array((costs, tuple(pairs.T)), shape=(numbers.size, numbers.size))
        self._graph = graph = half + half.T
        self.roadmap = Roadmap(lattice, graph.indptr, graph.indices, graph.data)
        self._regions = connected_components(graph, directed=False)[1]
        self._usable = np.where(np.diff(graph.indptr) > 0, 0, np.inf).astype(np.float32)

    def _nodes(self, points: Floats) -> NDArray[np.int64]:
        nodes = np.empty(len(points), np.int64)
        join_points(self.roadmap, self._solids, np.array(points), self._usable, nodes)
        return nodes

    def _connected(self, a: NDArray[np.int64], b: NDArray[np.int64]) -> Any:
        return (a >= 0) & (b >= 0) & (self._regions[a] == self._regions[b])

    def _connects_fixed_points(self) -> bool:
        """Whether there is a way between the middles of every agent's two regions."""
        resolved = self._resolved
        boxes = resolved.boxes[resolved.specs["regions"][: resolved.n_agents, :, 0]]
        middles = (boxes["low"] + boxes["high"]) / 2
        return bool(self._connected(*(self._nodes(middles[:, end]) for end in (START, GOAL))).all())


def _moves(dim: int) -> list[tuple[int, ...]]:
    """The offsets to a node's neighbours, one of each opposite pair."""
    return [move for move in itertools.product((-1, 0, 1), repeat=dim) if move > (0,) * dim]


def _pairs(numbers: NDArray[np.int64], move: tuple[int, ...]) -> NDArray[np.int64]:
    cuts = {-1: slice(1, None), 0: slice(None), 1: slice(None, -1)}
    ends = (numbers[tuple(cuts[sign * m] for m in move)].ravel() for sign in (1, -1))
    return np.column_stack(list(ends))
