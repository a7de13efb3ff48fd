"""Each agent measures whoever is in range, updates its estimates, and gets its observation.

A world's estimates fill one page of a table, and the next are written to its other page. If that
runs out of room nothing has changed yet, so the caller can enlarge the table and call again.
"""

from typing import NamedTuple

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


class Scene(NamedTuple):
    """One world, and what its agents sense it with.

    Attributes:
        specs: Of the last bodies. Any before them are like the first, so a crowd needs one row.
    """

    bodies: Table
    trips: Table
    specs: Table
    pages: Table
    links: Table
    settings: Table
    sensor: Sensor
    grid: Grid


@kernel
def list_neighbors(
    scene: Scene, agents: tuple[int, int], listed: Table, start: int, stop: int
) -> int:
    """Give each agent a row of ``listed``, from ``start`` on, for each estimate that it will have.

    Whoever has left the range is forgotten. Returns the end of the rows, or -1 if past ``stop``.
    """
    bodies, trips, _, pages, links, settings, _, grid = scene
    at, rules = start, settings[0]
    for i in range(*agents):
        agent, trip = bodies[i], trips[i]
        near = agent.count
        if at - start < WIDTH:  # Later rows are fetched as the earlier ones are worked on.
            prefetch(pages, agent.first, agent.count)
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
            link, other = listed[at + k], grid.found[k]
            link.observer, link.identity, link.previous = i, other, grid.slots[other]
        for k in range(agent.count):
            grid.slots[links[agent.first + k].identity] = -1
        trip.first, trip.count = at, near
        at += near
    return at


@kernel
def _spec_row(scene: Scene, link: Record) -> int:
    return max(link.identity + len(scene.specs) - len(scene.bodies), 0)


@kernel
def _fetch_sources(scene: Scene, link: Record) -> None:
    prefetch(scene.pages, link.previous, 1)
    prefetch(scene.specs, _spec_row(scene, link), 1)
    prefetch(scene.grid.places, link.identity, 1)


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
def pass_time(agent: Record, trip: Record, world: Record, rules: Record) -> None:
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
    scene: Scene, stream: Record, first: int, stop: int, own: tuple[int, int]
) -> int:
    """Measure and filter up to `WIDTH` of the rows from ``first`` to ``stop``. Returns how many.

    Those outside ``own`` are left alone, but have their random numbers drawn.
    """
    _, trips, specs, pages, links, settings, sensor, grid = scene
    rules, lanes, count = settings[0], grid.lanes[0], min(WIDTH, stop - first)
    begin, end = max(first, own[0]), min(first + count, own[1])
    for at in range(begin, end):
        link = links[at]
        blind = rules.outage_rate > 0.0 and trips[link.observer].blind_steps > 0
        prefetch(pages, at, 1)
        if at + WIDTH < own[1]:
            _fetch_sources(scene, links[at + WIDTH])
        _load(lanes, at - first, link, pages, specs[_spec_row(scene, link)], blind, grid)
    update_lanes(lanes, count, sensor, stream, rules.filtered, rules.dim)
    for at in range(begin, end):
        _store(lanes, at - first, pages[at], specs[_spec_row(scene, links[at])])
    return count


@kernel
def sense_agents(
    scene: Scene,
    stream: Record,
    agents: tuple[int, int],
    rows: tuple[int, int],
    observations: NDArray[np.float32],
) -> int:
    """Update the estimates that some agents have listed, and write their observations.

    Args:
        stream: As it is at the `WIDTH` rows among which theirs begin.
        rows: The range of the whole world's new estimates.

    Returns:
        With Gaussian errors, how many of the estimates miss the truth.
    """
    bodies, trips, _, pages, links, settings, sensor, grid = scene
    rules, last, size = settings[0], trips[agents[1] - 1], observations.shape[1]
    own = trips[agents[0]].first, last.first + last.count
    done = own[0] - (own[0] - rows[0]) % WIDTH
    for i in range(*agents):
        agent, trip = bodies[i], trips[i]
        agent.first, agent.count = trip.first, trip.count
        while done < agent.first + agent.count:  # Just in time, so that rows stay in the cache.
            done += _update_estimates(scene, stream, done, rows[1], own)
        prefetch(observations, (i + AHEAD) * size, size)
        observe(observations[i], agent, vec(trip.waypoint), pages, rules, grid)
    return _count_misses(bodies, pages, links, *own) if sensor.errors == GAUSSIAN else 0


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
        all_specs: The `Scene`'s for each world, or one row for all.
        noises: Each world's, in place of the ``common`` sensor's.
        pages: Rows of `SET`, two pages for each world, which ``agent.first`` counts from the first.
        links: A `LINK` for each of those.
    """
    rules, room = settings[0], len(pages) // (2 * len(worlds))
    for w in range(len(worlds)):
        world, start = worlds[w], (2 * w + 1 - worlds[w].page) * room
        if world.sensed:
            continue
        specs, everybody = all_specs[min(w, len(all_specs) - 1)], (0, rules.n_agents)
        sensor = Sensor(noises[w], common.growth, common.errors, common.deviation)
        scene = Scene(bodies[w], trips[w], specs, pages, links, settings, sensor, grid)
        fill_grid(grid, bodies[w], rules.sensing_range)
        stop = list_neighbors(scene, everybody, links, start, start + room)
        if stop < 0:
            return False
        world.page, world.sensed, world.estimates = 1 - world.page, True, stop - start
        for page in range(2 * w + 2, 2 * w + 4):  # The next world's.
            prefetch(links, page * room, min(world.estimates, WIDTH))
        world.misses = sense_agents(scene, world, everybody, (start, stop), observations[w])
        for i in range(rules.n_agents):
            pass_time(bodies[w, i], trips[w, i], world, rules)
    return True
