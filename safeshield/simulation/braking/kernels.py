"""Between the simulator's true bodies and the references that the braking rule moves.

A body is its reference, some steps late, plus two errors that drift within their bounds: one in
following, and one in knowing where it is. That is just what a `Vehicle` promises of a real robot.
"""

import math

from safeshield._compile import Record, Table, entry, kernel, record
from safeshield.geometry.vectors import ZERO, Vec, largest, norm, put, unit, vec
from safeshield.sensing.rng import direction, uniform
from safeshield.sensing.sensor import EDGE, MISLEADING
from safeshield.sensing.velocity_filter import offer_velocity, start_velocity, update_velocity

DRIFT_SHARE = 0.1
"""Of a body's speed and acceleration, which its errors may use. Its reference gets the rest."""

FLAWS = record(
    dim=int,
    sensing_range=float,  # An agent that is clear for less than this is in an outage.
    tracking_error=float,
    position_error=float,
    delay=int,
    errors=int,  # As in `Sensor`.
    neighbor_acceleration=float,
    velocity_noise=float,  # Infinite if velocities are not measured.
)
"""The settings of one world."""

SENT = record(point=3, turn=float)
"""Where a command takes the reference."""

DRIFT = record(target=3, first=3, second=3)
"""An error as a share of its bound: ``target``, smoothed twice."""

_FICKLE = 0.05  # The chance in a step that an error sets off for another target.
_TEMPTING = 6.0  # In radii. A misleading error leans toward the nearest body within this.


@kernel
def _random_vector(world: Record, dim: int, on_edge: bool) -> Vec:
    length = 1.0 if on_edge else uniform(world) ** (1.0 / dim)
    return direction(uniform(world), uniform(world), dim) * (length * (1.0 - 1e-12))


@entry
def describe_neighbors(
    worlds: Table,
    bodies: Table,
    links: Table,
    pages: Table,
    motions: Table,
    velocities: Table,
    settings: Table,
    n_agents: int,
) -> None:
    """Give each current estimate its `MOTION`. A bystander may change its velocity at will."""
    for w in range(len(worlds)):
        flaws, first = settings[w], bodies[w, 0].first
        tube, most = flaws.tracking_error + flaws.position_error, flaws.neighbor_acceleration
        for at in range(first, first + worlds[w].estimates):
            link, motion = links[at], motions[at]
            other, is_agent = bodies[w, link.identity], link.identity < n_agents
            motion.max_step, motion.tube = other.max_step, tube * is_agent
            motion.padding, motion.max_acceleration = flaws.position_error, most
            motion.velocity_error = math.inf
            if not (is_agent and most < math.inf):
                continue
            state, center, radius = velocities[at], vec(pages[at].center), pages[at].extent
            if link.previous < 0:
                start_velocity(state, center, radius)
            else:
                velocities[at] = velocities[link.previous]
                update_velocity(state, center, radius, 1.0, most)
            if (
                flaws.velocity_noise < math.inf
                and bodies[w, link.observer].clear >= flaws.sensing_range
            ):
                error = _random_vector(worlds[w], flaws.dim, flaws.errors >= EDGE)
                measured = vec(other.velocity) + error * flaws.velocity_noise
                offer_velocity(state, measured, flaws.velocity_noise)
            put(motion.velocity, vec(state.velocity))
            motion.velocity_error = state.error


@entry
def ask_references(
    bodies: Table, references: Table, vehicles: Table, drifts: Table, settings: Table
) -> None:
    """Hand each reference its agent's wish, and what the agent believes to be around it."""
    for w in range(len(references)):
        flaws = settings[w]
        share = 1.0 - DRIFT_SHARE * (flaws.tracking_error + flaws.position_error > 0.0)
        for i in range(references.shape[1]):
            body, reference = bodies[w, i], references[w, i]
            mistake = vec(drifts[w, i, 1].second) * -flaws.position_error
            ahead = norm(vec(reference.position) - vec(body.position) - mistake)
            put(vehicles[w, i].bias, mistake)
            put(reference.body, vec(body.body))
            put(reference.goal, vec(reference.position) + (vec(body.goal) - vec(body.position)))
            reference.max_step = share * body.max_step
            reference.max_acceleration = share * body.max_acceleration
            reference.first, reference.count = body.first, body.count
            reference.clear = body.clear - flaws.position_error - ahead


@kernel
def _temptation(bodies: Table, i: int, links: Table) -> Vec:
    """Toward the nearest body if that is near, and otherwise toward wherever the agent wants."""
    body = bodies[i]
    toward, least = vec(body.goal) - vec(body.position), _TEMPTING * largest(vec(body.body))
    for at in range(body.first, body.first + body.count):
        offset = vec(bodies[links[at].identity].position) - vec(body.position)
        if norm(offset) < least:
            toward, least = offset, norm(offset)
    return unit(toward) * (1.0 - 1e-12) if norm(toward) < math.inf else ZERO


@kernel
def _stray(world: Record, bodies: Table, i: int, links: Table, drifts: Table, flaws: Record) -> Vec:
    """Let both errors drift, and return their sum.

    At the rate ``k`` a share changes by at most ``2 k`` in a step, and that by at most ``4 k**2``.
    """
    body, tube, total = bodies[i], flaws.tracking_error + flaws.position_error, ZERO
    by_acceleration = math.sqrt(DRIFT_SHARE * body.max_acceleration / (4.0 * tube))
    rate = min(DRIFT_SHARE * body.max_step / (2.0 * tube), by_acceleration, 1.0)
    for kind in range(2):
        drift = drifts[kind]
        if flaws.errors == MISLEADING:
            put(drift.target, _temptation(bodies, i, links))
        elif uniform(world) < _FICKLE:
            put(drift.target, _random_vector(world, flaws.dim, flaws.errors == EDGE))
        put(drift.first, vec(drift.first) + (vec(drift.target) - vec(drift.first)) * rate)
        put(drift.second, vec(drift.second) + (vec(drift.first) - vec(drift.second)) * rate)
        total = total + vec(drift.second) * (flaws.position_error if kind else flaws.tracking_error)
    return total


@entry
def follow_references(
    worlds: Table,
    bodies: Table,
    references: Table,
    sent: Table,
    drifts: Table,
    links: Table,
    settings: Table,
) -> None:
    """Send each new command on its way, and give each body the step of the one that arrives.

    Args:
        sent: Shape (worlds, agents, the longest delay + 2). Afterwards the first two are the
            ends of that step.
    """
    for w in range(len(references)):
        flaws, last = settings[w], settings[w].delay + 1
        for i in range(references.shape[1]):
            body, reference, queue = bodies[w, i], references[w, i], sent[w, i]
            for k in range(last):
                queue[k] = queue[k + 1]
            put(queue[last].point, vec(reference.point))
            queue[last].turn = reference.turn
            put(reference.position, vec(reference.point))
            put(reference.velocity, vec(reference.step))
            reference.heading += reference.turn
            point = vec(queue[1].point)
            if flaws.tracking_error + flaws.position_error > 0.0:
                point = point + _stray(worlds[w], bodies[w], i, links, drifts[w, i], flaws)
            put(body.point, point)
            put(body.step, point - vec(body.position))
            put(body.proposed, vec(reference.proposed))
            body.turn, body.correction = queue[1].turn, reference.correction
            body.status, body.cause = reference.status, reference.cause
