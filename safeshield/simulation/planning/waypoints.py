"""Gives each agent a waypoint: the last point of its route that it can go straight to."""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Record, Table, entry, kernel, record, subroutine
from safeshield._prefetch import prefetch
from safeshield.audit.solids import blocks
from safeshield.geometry.vectors import Vec, norm, put, vec
from safeshield.simulation.observation import write_vector
from safeshield.simulation.planning.fans import (
    FAN,
    LANES,
    ROOM,
    add_to_fan,
    begin_fan,
    first_crossing,
    list_obstacles,
)
from safeshield.simulation.planning.roadmap import (
    COMFORT,
    SLIM,
    Ground,
    Roadmap,
    join,
    likeliest_node,
    next_node,
    node_point,
    sees,
)

_MAX_HOPS = 48
_GOAL, _AGENT = -1, -2  # In place of a node.
_FORESIGHT = 3  # Hops for which a route is taken to go straight on, to ask memory in time.

OUTLOOK = record(
    goal=3,
    joined=int,  # The node at which the agent last joined its route to that goal.
    walked=int,  # How many points from there on are in the agent's fans,
    ahead=int,  # and the node of the last, or `_GOAL`.
)
"""What an agent has looked at. It only saves time, and holds in any episode."""

FANS = 2 + _MAX_HOPS // LANES
"""Of each agent: those along its route, and last the one with just its goal."""


def new_outlooks(shape: tuple[int, int]) -> tuple[Table, Table]:
    """An `OUTLOOK` and its rows of `FAN` for each agent."""
    outlooks = np.zeros(shape, OUTLOOK)
    outlooks["goal"] = math.nan
    return outlooks, np.zeros((*shape, FANS), FAN)


@kernel
def _point(outlook: Record, node: int, roadmap: Roadmap) -> Vec:
    return vec(outlook.goal) if node == _GOAL else node_point(roadmap.lattice[0], node)


@kernel
def _walk(outlook: Record, fan: Record, roadmap: Roadmap, to_go: NDArray[np.float32]) -> None:
    """Put the next points of the route into a fan."""
    begin_fan(fan, node_point(roadmap.lattice[0], outlook.ahead))
    while fan.count < LANES and outlook.walked <= _MAX_HOPS and outlook.ahead != _GOAL:
        node = next_node(roadmap, outlook.ahead, to_go) if outlook.walked else outlook.joined
        stride = _FORESIGHT * (node - outlook.ahead)
        soon = roadmap.starts[min(max(node + stride, 0), len(to_go))]
        prefetch(roadmap.starts, node + 2 * stride, 1)
        prefetch(to_go, node + stride, 1)
        prefetch(roadmap.targets, soon, LANES)
        prefetch(roadmap.costs, soon, LANES)
        outlook.ahead = _GOAL if outlook.walked > 0 and node == outlook.ahead else node
        outlook.walked += 1
        add_to_fan(fan, outlook.ahead, _point(outlook, outlook.ahead, roadmap))


@subroutine
def _first_hidden(
    outlook: Record, fan: Record, before: int, position: Vec, roadmap: Roadmap, ground: Ground
) -> int:
    """The first lane of a fan that is out of sight, or its count. Node ``before`` precedes it."""
    lattice, solids, first = roadmap.lattice[0], ground.solids, int(fan.count)
    comfort, close = COMFORT * lattice.radius, max(4.0 * lattice.radius, 0.5 * lattice.side)
    list_obstacles(fan, position, ground, comfort)
    listed, start = fan.found <= ROOM, (position.x, position.y, position.z)
    for k in range(fan.found if listed else 1):
        leaf = solids.nodes[fan.leaves[k]]
        lane = first_crossing(fan, position, leaf, comfort, ground.slant) if listed else 0
        if lane >= first:
            continue
        node = fan.nodes[lane - 1] if lane else before
        last = position if node == _AGENT else _point(outlook, node, roadmap)
        while lane < first:
            # Close by, a tight view will do, or an agent in a narrow place has nowhere to aim.
            tight = before != _GOAL and norm(last - position) < close
            radius = SLIM * lattice.radius if tight else comfort
            last = _point(outlook, fan.nodes[lane], roadmap)
            if listed:
                hidden = blocks(solids, leaf, start, (last.x, last.y, last.z), radius)
            else:
                hidden = not sees(solids, position, last, radius)
            first, lane = lane if hidden else first, lane + 1
    return first


@kernel
def _waypoint(
    outlook: Record,
    fans: Table,
    position: Vec,
    goal: Vec,
    roadmap: Roadmap,
    ground: Ground,
    to_go: NDArray[np.float32],
) -> Vec:
    """The goal if it is in plain sight, and otherwise the last such node on the way to it."""
    lattice, direct = roadmap.lattice[0], fans[FANS - 1]
    if vec(outlook.goal) != goal:
        put(outlook.goal, goal)
        outlook.joined = -1
        begin_fan(direct, goal)
        add_to_fan(direct, _GOAL, goal)
    near = norm(goal - position) < _MAX_HOPS * lattice.side
    if near and _first_hidden(outlook, direct, _GOAL, position, roadmap, ground) > 0:
        return goal
    node, last = likeliest_node(lattice, position, to_go), _AGENT
    for is_sure in (False, True):
        node = join(roadmap, ground.solids, position, to_go, True) if is_sure else node
        if node < 0:
            continue
        if node != outlook.joined:
            outlook.joined, outlook.ahead, outlook.walked = node, node, 0
        for k in range(FANS - 1):
            if k * LANES == outlook.walked:
                _walk(outlook, fans[k], roadmap, to_go)
            seen = _first_hidden(outlook, fans[k], last, position, roadmap, ground)
            last = int(fans[k].nodes[seen - 1]) if seen else last
            if seen < LANES or last == _GOAL:
                break
        if last != _AGENT:
            return _point(outlook, last, roadmap)
    return goal


@entry
def follow_routes(
    chosen: NDArray[np.bool_],
    bodies: Table,
    trips: Table,
    outlooks: Table,
    fans: Table,
    roadmap: Roadmap,
    ground: Ground,
    to_go: NDArray[np.float32],
    observations: NDArray[np.float32],
) -> None:
    """Set the waypoint of each agent of the chosen worlds, and show it as the goal."""
    for w in range(len(bodies)):
        for i in range(observations.shape[1] * chosen[w]):
            trip, position = trips[w, i], vec(bodies[w, i].position)
            goal, costs = vec(trip.goal), to_go[trip.route]
            waypoint = _waypoint(outlooks[w, i], fans[w, i], position, goal, roadmap, ground, costs)
            put(trip.waypoint, waypoint)
            write_vector(observations[w, i], 0, waypoint - position, roadmap.lattice[0].dim)
