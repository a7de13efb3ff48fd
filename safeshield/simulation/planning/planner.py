"""The global planner: Dijkstra's search from each goal, on a lattice that avoids the obstacles."""

import functools
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.audit.solids import Solids
from safeshield.errors import InputError
from safeshield.scenarios.resolved import GOAL, START, ResolvedScenario
from safeshield.scenarios.validation import place
from safeshield.simulation.block import Block
from safeshield.simulation.planning.bevels import ROUNDNESS, bevelled
from safeshield.simulation.planning.lattices import Attempt, attempts, build_graph, by_length
from safeshield.simulation.planning.roadmap import Ground, Roadmap, join_points, mark_roomy
from safeshield.simulation.planning.search import search_from
from safeshield.simulation.planning.taut_paths import GROWTH, shorten_to_taut
from safeshield.simulation.planning.waypoints import follow_routes, new_outlooks

_SPARE_BYTES = 1 << 27  # For routes that nobody follows now, but somebody may again.
_MAX_BYTES = 1 << 33
_MOSTLY = 0.99


class Planner:
    """Keeps the cost to go from every node, for each goal that some agent has.

    Attributes:
        to_go: Shape (routes, nodes). A trip's ``route`` is its row.
        solids: The obstacles as the routes see them.
    """

    def __init__(
        self, resolved: ResolvedScenario, solids: Solids, n_worlds: int, threads: int
    ) -> None:
        self._resolved, self._solids, self._threads = resolved, solids, threads
        self._choose_lattice()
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
        self._ground = Ground.of(self.solids, self.roadmap.lattice)
        self._outlooks = new_outlooks((n_worlds, resolved.n_agents))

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
                f"from its start, {place(self._resolved, ends[0, k])}: no way is wide enough, "
                f"as far as a lattice of {self.roadmap.lattice['side'][0]:.2g} m shows. Use a "
                "smaller radius, or waypoints=False to go without a planner."
            )
        goals = np.maximum(nodes[1], 0).tolist()
        self._search(set(goals), in_use=trips["route"])
        trips["route"][where] = [self._routes[goal] for goal in goals]

    def guide(self, block: Block, chosen: NDArray[np.bool_], shown: NDArray[np.float32]) -> None:
        """Set the waypoints in those of a block's worlds that are chosen, and show them."""
        outlooks, fans = (table[block.span] for table in self._outlooks)
        own = block.bodies, block.trips, outlooks, fans
        follow_routes(chosen, *own, self.roadmap, self._ground, self.to_go, shown)

    def route_costs(self, bodies: Table, trips: Table) -> Floats:
        """The cost of each agent's route from where it is, in metres of uncramped way."""
        nodes = self._nodes(bodies["position"].reshape(-1, 3)).reshape(bodies.shape)
        straight = np.linalg.norm(trips["goal"] - bodies["position"], axis=-1)
        planned = self.to_go[trips["route"], nodes]
        return np.where(np.isfinite(planned), np.maximum(planned, straight), straight)

    def shortest_paths(self, bodies: Table, trips: Table) -> Floats:
        """The length of the shortest way found for each agent's own body.

        Routes shun cramped places, so the lattice's shortest path is a second candidate.
        """
        dim, routes = self._resolved.dim, trips["route"].ravel()
        ends = np.stack([bodies["position"], trips["goal"]], axis=-2).reshape(-1, 2, 3)
        radii = ROUNDNESS[dim] * bodies["body"][..., :dim].min(axis=-1).ravel()
        lengths, path = np.full(len(ends), np.inf), np.empty((GROWTH * (len(self._usable) + 2), 3))
        shorten_to_taut(
            self.roadmap, self._bevelled, self.to_go, routes, ends, radii, path, lengths
        )
        if (graph := self._graph_by_length) is not None:
            roadmap = self.roadmap._replace(costs=graph.data)
            to_go = np.empty((1, len(self._usable)), np.float32)
            goals = {row: goal for goal, row in self._routes.items()}
            bent = lengths > (1 + 1e-9) * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
            for row in np.unique(routes[bent]).tolist():
                search_from(roadmap, [goals[row]], list(to_go))
                some = np.flatnonzero(bent & (routes == row))
                found, own = lengths[some], (0 * some, ends[some], radii[some])
                shorten_to_taut(roadmap, self._bevelled, to_go, *own, path, found)
                lengths[some] = found
        return lengths.reshape(bodies.shape)

    @functools.cached_property
    def _bevelled(self) -> Solids:
        return bevelled(self._solids, self._resolved.dim)

    @functools.cached_property
    def _graph_by_length(self) -> csr_array | None:
        """None if no edge is cramped, so that it would give the routes again."""
        graph = by_length(self.roadmap.lattice, self._graph)
        return None if np.allclose(graph.data, self._graph.data, atol=0) else graph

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
        free = free[: len(missing)]
        search_from(self.roadmap, missing, [self.to_go[row] for row in free], self._threads)
        self._routes.update(zip(missing, free, strict=True))

    def _choose_lattice(self) -> None:
        """The first on which every agent has a way. If there is none, `plan` will say whose."""
        resolved, tried = self._resolved, attempts(self._resolved)
        for attempt in tried:
            self._build(attempt)
            if len(tried) > 1 and self._connects_everybody(attempt is tried[-1]):
                if attempt.margin < tried[0].margin and resolved.scenario.shield:
                    warnings.warn(
                        f"No way was found that keeps margin={resolved.leeway:g} from the "
                        "obstacles, so some agents may never arrive. Use a smaller margin, or "
                        "widen the narrow places.",
                        stacklevel=5,
                    )
                return

    def _build(self, attempt: Attempt) -> None:
        self.solids = self._bevelled if attempt.bevelled else self._solids
        lattice, graph = build_graph(self._resolved, self.solids, attempt)
        self._graph = graph
        self.roadmap = Roadmap(lattice, graph.indptr, graph.indices, graph.data)
        self._regions = connected_components(graph, directed=False)[1]
        self._usable = np.where(np.diff(graph.indptr) > 0, 0, np.inf).astype(np.float32)

    def _nodes(self, points: Floats) -> NDArray[np.int64]:
        nodes = np.empty(len(points), np.int64)
        join_points(self.roadmap, self.solids, np.array(points), self._usable, nodes)
        return nodes

    def _connected(self, a: NDArray[np.int64], b: NDArray[np.int64]) -> Any:
        return (a >= 0) & (b >= 0) & (self._regions[a] == self._regions[b])

    def _connects_everybody(self, last_chance: bool) -> bool:
        """Whether there is a way between the middles of every agent's two regions.

        On a map that problems are drawn on, it is between any two places that can be drawn.
        On an irregular one a few nooks may be out of reach, and are then no longer drawn.
        """
        specs, boxes = self._resolved.specs[: self._resolved.n_agents], self._resolved.boxes
        middles = (boxes["low"] + boxes["high"]) / 2
        first, stop = specs["regions"][0, START]
        if stop == first + 1:
            ends = (middles[specs["regions"][:, end, 0]] for end in (START, GOAL))
            return bool(self._connected(*map(self._nodes, ends)).all())
        roomy = np.empty(stop - first, bool)
        mark_roomy(self._solids, middles[first:stop], float(specs["berth"].max()), roomy)
        nodes = self._nodes(middles[first:stop])
        if not (joined := self._regions[nodes[roomy & (nodes >= 0)]]).size:
            return False
        reached = roomy & (nodes >= 0) & (self._regions[nodes] == np.bincount(joined).argmax())
        share = reached.sum() / roomy.sum()
        if self._resolved.irregular and (share >= _MOSTLY or last_chance):
            self._resolved.keep_places(reached)
            return bool(share >= _MOSTLY)
        return bool(share == 1)
