"""Draws starts and goals."""

import math

from safeshield._compile import Record, Table, entry, kernel
from safeshield.audit.solids import Solids, is_clear
from safeshield.geometry.vectors import ZERO, Vec, dot, put, vec
from safeshield.scenarios.resolved import GOAL, START
from safeshield.sensing.rng import uniform
from safeshield.simulation.spatial_hash import Grid, cell_of, run_count, run_start, wrapped

PLACED = -1
_MAX_DRAWS = 20_000
_PATIENCE = 100  # Draws for a new goal before one near another's will do.


@kernel
def _is_fixed(spec: Record, end: int, boxes: Table) -> bool:
    first, stop = spec.regions[end, 0], spec.regions[end, 1]
    return stop == first + 1 and vec(boxes[first].low) == vec(boxes[first].high)


@kernel
def _draw(world: Record, spec: Record, end: int, boxes: Table, solids: Solids) -> tuple[Vec, bool]:
    """A point of the region, and whether the body fits there. Fixed points were checked before."""
    first, stop = spec.regions[end, 0], spec.regions[end, 1]
    box = boxes[first + int(uniform(world) * (stop - first))]
    share = Vec(uniform(world), uniform(world), uniform(world))
    found = vec(box.low) + (vec(box.high) - vec(box.low)) * share
    where = found.x, found.y, found.z
    fits = _is_fixed(spec, end, boxes) or is_clear(solids, where, where, spec.berth)
    return found, fits


@kernel
def _is_taken(grid: Grid, point: Vec, spacing: float) -> bool:
    cell = cell_of(grid, point, spacing)
    for k in range(3 * run_count(grid)):
        other = grid.starts[wrapped(grid, run_start(grid, cell, k // 3) + k % 3)]
        while other >= 0:
            offset = vec(grid.places[other].position) - point
            if dot(offset, offset) <= spacing * spacing:
                return True
            other = grid.places[other].index
    return False


@kernel
def _scatter(
    world: Record, specs: Table, end: int, boxes: Table, solids: Solids, spacing: float, grid: Grid
) -> int:
    """Put everybody's start or goal into ``grid.places``. Returns `PLACED`, or who did not fit.

    They come one by one, so each cell is a linked list: from ``starts`` along each ``index``.
    """
    for cell in range(len(grid.starts)):
        grid.starts[cell] = -1
    for fixed in (True, False):
        for i in range(len(specs)):
            if _is_fixed(specs[i], end, boxes) != fixed:
                continue
            for draws in range(_MAX_DRAWS + 1):
                found, fits = _draw(world, specs[i], end, boxes, solids)
                if fixed or (fits and not _is_taken(grid, found, spacing)):
                    cell = cell_of(grid, found, spacing)
                    put(grid.places[i].position, found)
                    grid.places[i].index, grid.starts[cell] = grid.starts[cell], i
                    break
                if draws == _MAX_DRAWS:
                    return i
    return PLACED


@entry
def place_worlds(
    worlds: Table,
    bodies: Table,
    trips: Table,
    specs: Table,
    boxes: Table,
    solids: Solids,
    settings: Table,
    grid: Grid,
) -> tuple[int, int]:
    """Place everybody in each world that is not ``sensed``. Returns what did not fit, and whose."""
    for w in range(len(worlds)):
        world = worlds[w]
        if world.sensed:
            continue
        for end in (START, GOAL):
            stuck = _scatter(world, specs, end, boxes, solids, settings[0].spacing, grid)
            if stuck != PLACED:
                return end, stuck
            for i in range(len(specs)):
                field = bodies[w, i].position if end == START else trips[w, i].goal
                put(field, vec(grid.places[i].position))
        for i in range(len(specs)):
            body, trip = bodies[w, i], trips[w, i]
            put(trip.waypoint, vec(trip.goal))
            put(body.velocity, ZERO)
            body.heading, body.count = (2.0 * uniform(world) - 1.0) * math.pi, 0
            trip.goals_reached, trip.blind_steps, trip.route, trip.wants_goal = 0, 0, -1, False
    return START, PLACED


@entry
def renew_goals(
    worlds: Table, trips: Table, specs: Table, boxes: Table, solids: Solids, spacing: float
) -> None:
    """Give whoever has just reached a goal the next, in the region that it came from."""
    for w in range(len(worlds)):
        for i in range(len(specs)):
            trip = trips[w, i]
            if not trip.wants_goal:
                continue
            end = START if trip.goals_reached % 2 else GOAL
            for draws in range(_MAX_DRAWS):
                found, fits = _draw(worlds[w], specs[i], end, boxes, solids)
                if draws < _PATIENCE and not _is_fixed(specs[i], end, boxes):
                    for other in trips[w]:
                        offset = vec(other.goal) - found
                        fits = fits and dot(offset, offset) > spacing * spacing
                if fits:
                    put(trip.goal, found)
                    put(trip.waypoint, found)
                    break
            trip.route, trip.wants_goal = -1, False
