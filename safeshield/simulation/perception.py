"""Each agent measures whoever is in range, updates its estimates, and gets its observation.

A world's estimates fill one page of a table, and the next are written to its other page. If that
runs out of room nothing has changed yet, so the caller can enlarge the table and call again.
"""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield._prefetch import AHEAD, prefetch
from safeshield.geometry.table import set_ellipsoid
from safeshield.geometry.vectors import IDENTITY, ZERO, norm, put, sym, vec
from safeshield.sensing.rng import uniform
from safeshield.sensing.sensor import GAUSSIAN, Sensor, holds
from safeshield.sensing.vectorized import (
    KNOWN,
    NEW,
    UNSEEN,
    WIDTH,
    lane_sym,
    lane_vec,
    put_lane,
    update_lanes,
)
from safeshield.simulation.observation import observe
from safeshield.simulation.spatial_hash import Grid, fill_grid, find_near


@kernel
def _list_neighbors(
    bodies: Table, trips: Table, links: Table, start: int, stop: int, rules: Record, grid: Grid
) -> int:
    """Give each agent a row, from ``start`` on, for everybody whom it will have an estimate of.

    Whoever has left the range is forgotten. Returns the end of the rows, or -1 if past ``stop``.
    """
    fill_grid(grid, bodies, rules.sensing_range)
    at = start
    for i in range(rules.n_agents):
        agent, trip = bodies[i], trips[i]
        near = agent.count
        if trip.blind_steps == 0:
            near = find_near(grid, i, rules.sensing_range)
        if at + near > stop:
            return -1
        for k in range(agent.count):
            known = links[agent.first + k].identity
            grid.slots[known] = agent.first + k
            if trip.blind_steps > 0:
                grid.found[k] = known
        for k in range(near):
            link, other = links[at + k], grid.found[k]
            link.observer, link.identity, link.previous = i, other, grid.slots[other]
        for k in range(agent.count):
            grid.slots[links[agent.first + k].identity] = -1
        trip.first, trip.count = at, near
        at += near
    return at


@kernel
def _fetch_sources(link: Record, pages: Table, specs: Table, grid: Grid) -> None:
    prefetch(pages, link.previous, 1)
    prefetch(specs, link.identity, 1)
    prefetch(grid.places, link.identity, 1)


@kernel
def _load(
    lanes: Record, k: int, link: Record, pages: Table, spec: Record, blind: bool, grid: Grid
) -> None:
    """Copy what an estimate is made from into a lane."""
    put_lane(lanes.observer, k, vec(grid.places[link.observer].position))
    put_lane(lanes.truth, k, vec(grid.places[link.identity].position))
    known, old = link.previous >= 0, pages[max(link.previous, 0)]
    put_lane(lanes.center, k, vec(old.center) if known else ZERO)
    put_lane(lanes.shape, k, sym(old.shape) if known else IDENTITY)
    put_lane(lanes.velocity, k, vec(old.velocity) if known else ZERO)
    lanes.max_step[k], lanes.state[k] = spec.max_step, UNSEEN if blind else KNOWN if known else NEW


@kernel
def _store(lanes: Record, k: int, row: Record, spec: Record) -> None:
    set_ellipsoid(row, lane_vec(lanes.center, k), lane_sym(lanes.shape, k))
    put(row.velocity, lane_vec(lanes.velocity, k))
    put(row.body, vec(spec.body))
    row.reach = spec.reach


@kernel
def _pass_time(agent: Record, trip: Record, world: Record, rules: Record) -> None:
    """Count down an outage, or perhaps begin one."""
    if trip.blind_steps > 0:  # Whoever was out of range may have come this much nearer.
        agent.clear -= norm(vec(agent.velocity)) + rules.fastest
        trip.blind_steps -= 1
    else:
        agent.clear = rules.sensing_range
    if trip.blind_steps == 0 and rules.outage_rate > 0.0:
        trip.blind_steps = rules.outage_steps * (uniform(world) < rules.outage_rate)


@kernel
def _update_estimates(
    first: int,
    stop: int,
    world: Record,
    trips: Table,
    specs: Table,
    pages: Table,
    links: Table,
    rules: Record,
    sensor: Sensor,
    grid: Grid,
) -> int:
    """Measure and filter up to `WIDTH` of the rows from ``first`` to ``stop``. Returns how many."""
    lanes, count = grid.lanes[0], min(WIDTH, stop - first)
    for k in range(count):
        link = links[first + k]
        blind = rules.outage_rate > 0.0 and trips[link.observer].blind_steps > 0
        prefetch(pages, first + k, 1)
        if first + WIDTH + k < stop:
            _fetch_sources(links[first + WIDTH + k], pages, specs, grid)
        _load(lanes, k, link, pages, specs[link.identity], blind, grid)
    update_lanes(lanes, count, sensor, world, rules.filtered, rules.dim)
    for k in range(count):
        _store(lanes, k, pages[first + k], specs[links[first + k].identity])
    return count


@kernel
def _count_misses(bodies: Table, pages: Table, links: Table, start: int, stop: int) -> int:
    misses = 0
    for at in range(start, stop):
        truth = vec(bodies[links[at].identity].position)
        misses += not holds(vec(pages[at].center), sym(pages[at].shape), truth)
    return misses


@entry
def sense_worlds(
    worlds: Table,
    bodies: Table,
    trips: Table,
    all_specs: Table,
    pages: Table,
    links: Table,
    settings: Table,
    common: Sensor,
    noises: Floats,
    grid: Grid,
    observations: NDArray[np.float32],
) -> bool:
    """Bring every world that is not ``sensed`` up to date. False if ``pages`` is too small.

    Args:
        all_specs: A row of `BODY_SPEC` for each world, or one for all.
        noises: Each world's, in place of the ``common`` sensor's.
        pages: Rows of `SET`, two pages for each world, which ``agent.first`` counts from the first.
        links: A `LINK` for each of those.
    """
    rules, room, size = settings[0], len(pages) // (2 * len(worlds)), observations.shape[2]
    for w in range(len(worlds)):
        world, start = worlds[w], (2 * w + 1 - worlds[w].page) * room
        if world.sensed:
            continue
        specs = all_specs[min(w, len(all_specs) - 1)]
        sensor = Sensor(noises[w], common.growth, common.errors, common.deviation)
        stop = _list_neighbors(bodies[w], trips[w], links, start, start + room, rules, grid)
        if stop < 0:
            return False
        world.page, world.sensed, world.estimates = 1 - world.page, True, stop - start
        for page in range(2 * w + 2, 2 * w + 4):  # The next world's.
            prefetch(links, page * room, min(world.estimates, WIDTH))
        done = start
        for i in range(rules.n_agents):
            agent, trip = bodies[w, i], trips[w, i]
            agent.first, agent.count = trip.first, trip.count
            while done < agent.first + agent.count:  # Just in time, so that rows stay in the cache.
                done += _update_estimates(
                    done, stop, world, trips[w], specs, pages, links, rules, sensor, grid
                )
            prefetch(observations, (w * rules.n_agents + i + AHEAD) * size, size)
            observe(observations[w, i], agent, vec(trip.waypoint), pages, rules, grid)
        for i in range(rules.n_agents):
            _pass_time(bodies[w, i], trips[w, i], world, rules)
        if sensor.errors == GAUSSIAN:
            world.misses = _count_misses(bodies[w], pages, links, start, stop)
    return True
