"""Kernels for scenes with obstacles: the roadmap's edges, waypoints, and the nearest obstacles."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel, record, subroutine
from safeshield.audit.solids import Solids, is_clear
from safeshield.geometry.convex import Polytopes, nearest, place
from safeshield.geometry.obstacles import Obstacles, listed_near
from safeshield.geometry.vectors import ONES, ZERO, Vec, dot, largest, norm, put, vec
from safeshield.shield.records import Workspace
from safeshield.simulation.observation import OBSTACLE_SLOTS, obstacle_slot, write_vector

LATTICE = record(low=3, side=float, nodes=(int, 3), radius=float, dim=int)

_COMFORT = 1.75  # Routes keep this many radii from obstacles where they can,
_CRAMPED = 1.5  # and where they cannot, a metre counts as this many.
_SLIM = 0.7  # An agent that leans on a wall must still see the nodes beside it.
_MAX_HOPS = 48
_LOST_WIDTH = 16  # Nodes along each side of the square that a lost agent searches.


class Roadmap(NamedTuple):
    """A lattice, and its edges as a sparse matrix in compressed rows."""

    lattice: Table
    starts: NDArray[np.int32]
    targets: NDArray[np.int32]
    costs: Floats


@kernel
def node_point(lattice: Record, node: int) -> Vec:
    ny, nz = lattice.nodes[1], lattice.nodes[2]
    where = Vec(float(node // (ny * nz)), float(node // nz % ny), float(node % nz))
    return vec(lattice.low) + where * lattice.side


@kernel
def sees(solids: Solids, start: Vec, end: Vec, radius: float) -> bool:
    return is_clear(solids, (start.x, start.y, start.z), (end.x, end.y, end.z), radius)


@entry
def price_edges(
    lattices: Table, solids: Solids, least: float, pairs: NDArray[np.int64], costs: Floats
) -> None:
    """The cost of going between each pair of nodes, or infinity if ``least`` does not pass."""
    lattice = lattices[0]
    for i in range(len(pairs)):
        a, b = node_point(lattice, pairs[i, 0]), node_point(lattice, pairs[i, 1])
        costs[i] = norm(b - a)
        if not sees(solids, a, b, _COMFORT * lattice.radius):
            costs[i] *= _CRAMPED if sees(solids, a, b, least) else math.inf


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
            cost = to_go[node] + _CRAMPED * norm(there - point)
            if cost < least and sees(solids, point, there, _SLIM * lattice.radius):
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


@kernel
def _waypoint(
    roadmap: Roadmap, solids: Solids, position: Vec, goal: Vec, to_go: NDArray[np.float32]
) -> Vec:
    """The goal if it is in plain sight, and otherwise the last such node on the way to it."""
    lattice = roadmap.lattice[0]
    comfort = _COMFORT * lattice.radius
    near = norm(goal - position) < _MAX_HOPS * lattice.side
    if near and sees(solids, position, goal, comfort):
        return goal
    node = join(roadmap, solids, position, to_go, True)
    if node < 0:
        return goal
    waypoint = node_point(lattice, node)
    for _ in range(_MAX_HOPS):
        following = next_node(roadmap, node, to_go)
        there = goal if following == node else node_point(lattice, following)
        # Close by, a tight view will do: otherwise an agent in a narrow place has nowhere to aim.
        close = norm(waypoint - position) < max(4.0 * lattice.radius, 0.5 * lattice.side)
        if not sees(solids, position, there, _SLIM * lattice.radius if close else comfort):
            break
        if following == node:
            return goal
        node, waypoint = following, there
    return waypoint


@entry
def follow_routes(
    chosen: NDArray[np.bool_],
    bodies: Table,
    trips: Table,
    roadmap: Roadmap,
    solids: Solids,
    to_go: NDArray[np.float32],
    observations: NDArray[np.float32],
) -> None:
    """Set the waypoint of each agent of the chosen worlds, and show it as the goal."""
    for w in range(len(bodies)):
        for i in range(observations.shape[1] * chosen[w]):
            trip, position = trips[w, i], vec(bodies[w, i].position)
            waypoint = _waypoint(roadmap, solids, position, vec(trip.goal), to_go[trip.route])
            put(trip.waypoint, waypoint)
            write_vector(observations[w, i], 0, waypoint - position, roadmap.lattice[0].dim)


@kernel
def _slot_vector(out: NDArray[np.float32], slot: int, dim: int) -> Vec:
    at = obstacle_slot(slot, dim)
    return Vec(out[at] + 0.0, out[at + 1] + 0.0, out[at + 2] + 0.0 if dim == 3 else 0.0)


@kernel
def show_obstacles(
    out: NDArray[np.float32],
    position: Vec,
    obstacles: Obstacles,
    polytopes: Polytopes,
    convex: Record,
    view: float,
    dim: int,
) -> None:
    """Write the nearest point of each of the nearest obstacles within ``view``, in order."""
    shown = 0
    start, stop = listed_near(obstacles, position)
    for member in range(start, stop):
        place(convex, obstacles.sets[obstacles.members[member]], position, ONES)
        if norm(vec(convex.center)) > convex.extent + view:
            continue
        offset = nearest(convex, polytopes, ZERO)[0]
        if largest(offset) == 0.0 or norm(offset) > view:
            continue
        slot, shown = shown, min(shown + 1, OBSTACLE_SLOTS)
        while slot > 0:
            before = _slot_vector(out, slot - 1, dim)
            if dot(before, before) <= dot(offset, offset):
                break
            if slot < OBSTACLE_SLOTS:
                write_vector(out, obstacle_slot(slot, dim), before, dim)
            slot -= 1
        if slot < OBSTACLE_SLOTS:
            write_vector(out, obstacle_slot(slot, dim), offset, dim)


@entry
def observe_obstacles(
    chosen: NDArray[np.bool_],
    bodies: Table,
    obstacles: Obstacles,
    vertices: Floats,
    work: Workspace,
    view: float,
    dim: int,
    observations: NDArray[np.float32],
) -> None:
    polytopes, convex = Polytopes(vertices, work.planes), work.constraints[0].convex
    for w in range(len(bodies)):
        for i in range(observations.shape[1] * chosen[w]):
            position = vec(bodies[w, i].position)
            show_obstacles(observations[w, i], position, obstacles, polytopes, convex, view, dim)
