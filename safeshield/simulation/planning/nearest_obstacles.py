"""Shows each agent the nearest point of the obstacles that are nearest to it."""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.convex import Polytopes, nearest, place
from safeshield.geometry.obstacles import Obstacles, listed_near
from safeshield.geometry.vectors import ONES, ZERO, Vec, dot, largest, norm, vec
from safeshield.shield.records import Workspace
from safeshield.simulation.observation import OBSTACLE_SLOTS, obstacle_slot, write_vector

_ROOMY = 1.0 + 1e-6  # So that rounding never decides whether an obstacle is looked at.


@kernel
def _slot_vector(out: NDArray[np.float32], slot: int, dim: int) -> Vec:
    at = obstacle_slot(slot, dim)
    return Vec(out[at] + 0.0, out[at + 1] + 0.0, out[at + 2] + 0.0 if dim == 3 else 0.0)


@kernel
def _least_distance(source: Record, vertices: Floats, position: Vec) -> float:
    """To the ball around an ellipsoid, or to the box around a polytope."""
    offset = position - vec(source.center)
    if source.count == 0:
        return norm(offset) - source.extent
    square = 0.0
    for axis in range(3):
        low = high = 0.0
        for row in range(source.first, source.first + source.count):
            low, high = min(low, vertices[row, axis]), max(high, vertices[row, axis])
        square += max(low - offset[axis], offset[axis] - high, 0.0) ** 2
    return math.sqrt(square)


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
        source = obstacles.sets[obstacles.members[member]]
        if _least_distance(source, polytopes.vertices, position) > _ROOMY * view:
            continue
        place(convex, source, position, ONES)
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
