"""Each agent measures whoever is in range, updates its estimates, and gets its observation.

A world's estimates fill one page of a table, and the next are written to its other page. If that
runs out of room nothing has changed yet, so the caller can enlarge the table and call again.
"""

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.table import set_ellipsoid
from safeshield.geometry.vectors import ZERO, Vec, norm, put, sym, vec
from safeshield.sensing.chance import uniform
from safeshield.sensing.membership import correct, predict
from safeshield.sensing.sensor import GAUSSIAN, holds, measure
from safeshield.world.grid import Grid, clear_grid, find_near, insert
from safeshield.world.observation import observe

_SMOOTHING = 4.0  # A velocity averages over about this many steps for each step's worth of noise.


@kernel
def describe(row: Record, identity: int, part: Record, velocity: Vec) -> None:
    put(row.body, vec(part.body))
    put(row.velocity, velocity)
    row.identity, row.reach = identity, part.reach


@kernel
def smoothed_velocity(old: Record, new: Record, max_step: float) -> Vec:
    """Follows the estimate's centre, at once if there is no noise."""
    velocity, gain = vec(old.velocity), max_step / (max_step + _SMOOTHING * new.extent)
    return velocity + (vec(new.center) - vec(old.center) - velocity) * gain


@kernel
def _guess(agent: Record, parts: Table, estimates: Table, at: int, dim: int) -> None:
    """In an outage, every estimate grows by what its neighbour can reach."""
    for i in range(agent.count):
        old, new = estimates[agent.first + i], estimates[at + i]
        center, part = vec(old.center), parts[old.identity]
        set_ellipsoid(new, center, predict(center, sym(old.shape), part.max_step, dim))
        describe(new, old.identity, part, vec(old.velocity))


@kernel
def _look(
    me: int,
    agent: Record,
    near: int,
    world: Record,
    parts: Table,
    estimates: Table,
    at: int,
    rules: Record,
    sensor: Record,
    grid: Grid,
) -> None:
    """Measure the ``near`` bodies of ``grid.found``. Whoever has left the range is forgotten."""
    position = vec(agent.position)
    for row in range(agent.first, agent.first + agent.count):
        grid.slots[estimates[row].identity] = row
    for i in range(near):
        other = grid.found[i]
        if other == me:
            continue
        new, part, row = estimates[at], parts[other], grid.slots[other]
        center, shape = measure(sensor, world, position, vec(grid.members[other].position))
        if row >= 0 and rules.filtered and shape.xx > 0.0:
            was = vec(estimates[row].center)
            grown = predict(was, sym(estimates[row].shape), part.max_step, rules.dim)
            center, shape, _ = correct(was, grown, center, shape, rules.dim)
        set_ellipsoid(new, center, shape)
        velocity = smoothed_velocity(estimates[row], new, part.max_step) if row >= 0 else ZERO
        describe(new, other, part, velocity)
        at += 1
    for row in range(agent.first, agent.first + agent.count):
        grid.slots[estimates[row].identity] = -1


@kernel
def _count_misses(agent: Record, bodies: Table, estimates: Table) -> int:
    misses = 0
    for row in range(agent.first, agent.first + agent.count):
        seen = estimates[row]
        misses += not holds(vec(seen.center), sym(seen.shape), vec(bodies[seen.identity].position))
    return misses


@entry
def sense_worlds(
    worlds: Table,
    bodies: Table,
    tasks: Table,
    parts: Table,
    pages: Table,
    settings: Table,
    sensors: Table,
    grid: Grid,
    observations: NDArray[np.float32],
) -> bool:
    """Bring every world that is not ``sensed`` up to date. False if ``pages`` is too small.

    Args:
        pages: Rows of `SET`, two pages for each world, which ``agent.first`` counts from the first.
    """
    rules, room = settings[0], len(pages) // (2 * len(worlds))
    for w in range(len(worlds)):
        world = worlds[w]
        if world.sensed:
            continue
        clear_grid(grid)
        for i in range(bodies.shape[1]):
            insert(grid, i, vec(bodies[w, i].position), rules.sensing_range)
        start = at = (2 * w + 1 - world.page) * room
        random = world.random
        for i in range(rules.n_agents):
            agent, task = bodies[w, i], tasks[w, i]
            blind = task.blind_steps > 0
            near = 0 if blind else find_near(grid, vec(agent.position), rules.sensing_range)
            task.first, task.count = at, agent.count if blind else near - 1
            if at + task.count > start + room:
                world.random = random
                return False
            if blind:
                _guess(agent, parts, pages, at, rules.dim)
            else:
                _look(i, agent, near, world, parts, pages, at, rules, sensors[0], grid)
            at += task.count
        world.page, world.sensed, world.estimates, world.misses = (
            1 - world.page,
            True,
            at - start,
            0,
        )
        for i in range(rules.n_agents):
            agent, task = bodies[w, i], tasks[w, i]
            agent.first, agent.count = task.first, task.count
            if task.blind_steps > 0:  # Whoever was out of range may have come this much nearer.
                agent.clear -= norm(vec(agent.velocity)) + rules.fastest
                task.blind_steps -= 1
            else:
                agent.clear = rules.sensing_range
            if task.blind_steps == 0 and rules.outage_rate > 0.0:
                task.blind_steps = rules.outage_steps * (uniform(world) < rules.outage_rate)
            if sensors[0].errors == GAUSSIAN:
                world.misses += _count_misses(agent, bodies[w], pages)
            observe(observations[w, i], agent, vec(task.waypoint), pages, rules, grid)
    return True
