"""From what an agent knows to everybody and everything that its plans must heed."""

import math
from typing import NamedTuple

from safeshield._compile import Record, Table, kernel
from safeshield.geometry.convex import Polytopes, place
from safeshield.geometry.obstacles import Obstacles, listed_near
from safeshield.geometry.vectors import ZERO, Vec, largest, norm, put, unit, vec
from safeshield.shield.braking.plan import rounding
from safeshield.shield.braking.records import Scratch
from safeshield.shield.cells import FIXED, ROUNDING, is_beyond, keep_out_of
from safeshield.shield.result import Cause

HIDDEN = -3.0
"""The ``reach`` of a `SET` that holds no known thing, but a place where somebody may be hidden."""


class Known(NamedTuple):
    """The tables that all agents of a call share. ``motions`` has a row for each estimate."""

    estimates: Table
    motions: Table
    obstacles: Obstacles
    fences: Table
    polytopes: Polytopes


class Surroundings(NamedTuple):
    """The first ``count`` hazards: all that matter to plans within ``reach`` and ``horizon``.

    Attributes:
        timed: Whether the velocity of any is known.
        room: How far a plan's length and the way of somebody unseen may add up to.
    """

    hazards: Table
    count: int  # type: ignore[assignment]
    reach: float
    horizon: float
    timed: bool
    room: float
    fences: Table
    polytopes: Polytopes
    pieces: Table


@kernel
def _add(
    hazard: Record, source: Record, origin: Vec, body: Vec, other: Vec, margin: float, way: float
) -> bool:
    """Place a set, unless it is farther than the keep-out distance and ``way``."""
    stretch, _, keep_out = keep_out_of(body, other, margin)
    if is_beyond(source, origin, keep_out + way):
        return False
    place(hazard.convex, source, origin, stretch)
    put(hazard.point, vec(hazard.convex.center))
    size = norm(vec(hazard.convex.center)) + hazard.convex.extent + way * largest(stretch)
    hazard.keep_out, hazard.slack = keep_out, ROUNDING * (size + keep_out)
    offset = vec(source.center) - origin
    put(hazard.normal, unit(offset))
    hazard.distance = norm(offset) - source.extent - keep_out - hazard.slack
    return True


@kernel
def _set_motion(hazard: Record, motion: Record) -> bool:
    """Returns whether the velocity tells anything."""
    hazard.max_step, hazard.padding = motion.max_step, motion.padding + motion.tube
    hazard.velocity_error = motion.velocity_error + motion.max_acceleration
    hazard.max_acceleration = motion.max_acceleration
    known = hazard.velocity_error < motion.max_step + norm(vec(motion.velocity))
    hazard.velocity_error = hazard.velocity_error if known else math.inf
    put(hazard.velocity, vec(motion.velocity) if known else ZERO)
    return known


@kernel
def survey(
    agent: Record,
    vehicle: Record,
    settings: Record,
    known: Known,
    scratch: Scratch,
    horizon: float,
    reach: float,
) -> Surroundings:
    """List the hazards of plans that end by ``horizon`` and are no longer than ``reach``."""
    position, body, hazards = vec(agent.position), vec(agent.body), scratch.hazards
    creep = rounding(agent) * horizon * horizon  # Of the steps still to come.
    margin, count, timed = settings.margin + vehicle.tube + creep, 0, False
    start, stop = listed_near(known.obstacles, position)
    fits, origin = agent.count + stop - start <= len(hazards), position - vec(vehicle.bias)
    for i in range(agent.first, agent.first + agent.count * fits):
        other, motion, hazard = known.estimates[i], known.motions[i], hazards[count]
        size = body if other.body[0] < 0.0 else vec(other.body)
        way = reach + motion.padding + motion.tube + motion.max_step * horizon
        if _add(hazard, other, origin, body, size, margin + motion.tube, way):
            hazard.cause = Cause.AGENT.value if other.reach < 0.0 else Cause.BYSTANDER.value
            hazard.cause = Cause.OBSTACLE.value if other.reach == FIXED else hazard.cause
            hazard.cause = Cause.UNSEEN.value if other.reach == HIDDEN else hazard.cause
            timed |= _set_motion(hazard, motion)
            count += 1
    for i in range(start, stop if fits else start):
        solid, hazard = known.obstacles.sets[known.obstacles.members[i]], hazards[count]
        if _add(hazard, solid, position, body, ZERO, margin, reach):
            hazard.max_step, hazard.padding, hazard.velocity_error = 0.0, 0.0, math.inf
            put(hazard.velocity, ZERO)
            hazard.cause = Cause.OBSTACLE.value
            count += 1
    tubes = settings.stretch * (vehicle.tube + vehicle.unseen_tube + creep) + vehicle.unseen_tube
    room = agent.clear - settings.keep_out - tubes if fits else 0.0
    return Surroundings(
        hazards, count, reach, horizon, timed, room, known.fences, known.polytopes, scratch.pieces
    )
