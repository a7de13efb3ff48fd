"""Shows each agent the nearest point of the obstacles that are nearest to it."""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.convex import Polytopes, nearest, place
from safeshield.geometry.obstacles import Obstacles, listed_near
from safeshield.geometry.vectors import ONES, ZERO, Vec, dot, largest, norm, vec
from safeshield.shield.records import Workspace
from safeshield.simulation.observation import OBSTACLE_SLOTS, obstacle_slot, write_vector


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
