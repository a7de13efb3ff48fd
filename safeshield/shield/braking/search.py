"""Looks for the certified command nearest to the proposal. Nothing here is trusted.

The commands that pass are not a convex set, but along one line or arc a slower one nearly always
does if a faster one does. So a fan of them is tried, and then narrowed about the best. On each,
only the slowest command that would be an improvement needs a check, unless it passes.
"""

import math
from typing import NamedTuple

from safeshield._compile import Record, kernel
from safeshield.geometry.vectors import EAST, UP, Vec, cross, dot, largest, norm, unit, vec
from safeshield.shield.braking.certificate import CERTIFIED, objection
from safeshield.shield.braking.hazards import Surroundings
from safeshield.shield.braking.plan import Command

_FAN = (0.0, 0.3, -0.3, 0.6, -0.6, 0.93, -0.93)  # Shares of the widest swerve, the right first.
_NARROWINGS = 4
_BISECTIONS = 5
_WORTHWHILE = 0.995  # An improvement leaves at most this share of the squared distance.
_CREEP = 1.0 / 64.0  # The least share of a wanted speed that is worth setting off at.


class Best(NamedTuple):
    """A command, its squared distance from the proposal, and the hazard that objected last."""

    command: Command
    cost: float
    certified: bool
    suspect: int


class _Options(NamedTuple):
    """Commands that differ in speed alone, and cost ``(speed - wanted)**2 + aside``."""

    direction: Vec
    turn: float
    slowest: float
    fastest: float
    wanted: float
    aside: float


@kernel
def moves(best: Best) -> bool:
    return best.certified and best.command.speed > 0.0


@kernel
def _improve(
    best: Best, options: _Options, agent: Record, vehicle: Record, around: Surroundings
) -> Best:
    spare = _WORTHWHILE * best.cost - options.aside
    high = min(max(options.wanted, options.slowest), options.fastest)
    if not (options.slowest <= high and (high - options.wanted) ** 2 < spare):
        return best
    if options.slowest == 0.0 and options.wanted**2 < spare:  # To stop is always safe.
        rest = Command(options.direction, 0.0, options.turn)
        best = Best(rest, options.wanted**2 + options.aside, True, best.suspect)
    low = min(max(options.slowest, options.wanted - math.sqrt(spare), _CREEP * high), high)
    speed = low
    for attempt in range(2 + _BISECTIONS):
        command = Command(options.direction, speed, options.turn)
        objected = objection(agent, vehicle, around, command, best.suspect)
        if objected == CERTIFIED:
            cost = (speed - options.wanted) ** 2 + options.aside
            best, low = Best(command, cost, True, best.suspect), speed
        else:
            best, high = Best(best.command, best.cost, best.certified, objected), speed
        if low == high:
            break
        speed = high if attempt == 0 else 0.5 * (low + high)
    return best


@kernel
def _along(direction: Vec, coasting: Vec, push: float, proposal: Vec) -> _Options:
    """The steps in one direction that a push can make out of coasting."""
    middle, wanted = dot(direction, coasting), dot(direction, proposal)
    half = math.sqrt(push * push - dot(coasting, coasting) + middle * middle)
    aside = dot(proposal, proposal) - wanted * wanted
    return _Options(direction, 0.0, max(middle - half, 0.0), middle + half, wanted, aside)


@kernel
def _swerved(axis: Vec, right: Vec, x: float, y: float) -> Vec:
    """The direction at stereographic coordinates about ``axis``, which reach 1 at a right angle."""
    square = x * x + y * y
    return unit(axis * (1.0 - square) + right * (2.0 * x) + cross(right, axis) * (2.0 * y))


@kernel
def nearest_step(
    best: Best, proposal: Vec, agent: Record, vehicle: Record, around: Surroundings, dim: int
) -> Best:
    """For a body that can push in any direction."""
    coasting = vec(agent.velocity) * (1.0 - vehicle.damping)
    push, speed = agent.max_acceleration * vehicle.agility, norm(coasting)
    axis, widest = unit(proposal), 1.0
    if speed > push:
        axis, widest = unit(coasting), push / (speed + math.sqrt(speed * speed - push * push))
    right = unit(cross(axis, UP if abs(axis.z) < 0.9 else EAST))
    aim = unit(proposal) / (1.0 + dot(unit(proposal), axis))
    x, y = dot(aim, right), dot(aim, cross(right, axis))
    sides, at_x, at_y = dim - 1, x, y
    fanned = 1 + len(_FAN) * sides
    for n in range(fanned + 2 * sides * _NARROWINGS):
        if 0 < n < fanned:
            offset = widest * _FAN[(n - 1) % len(_FAN)]
            x, y = (offset, 0.0) if n <= len(_FAN) else (0.0, offset)
        elif n >= fanned:
            if not moves(best):
                break
            level, side = divmod(n - fanned, 2 * sides)
            offset = widest * _FAN[1 + side % 2] * 0.5 ** (level + 1)
            x, y = (at_x + offset, at_y) if side < 2 else (at_x, at_y + offset)
        options, cost = _along(_swerved(axis, right, x, y), coasting, push, proposal), best.cost
        best = _improve(best, options, agent, vehicle, around)
        if best.cost < cost:
            at_x, at_y = x, y
    return best


@kernel
def nearest_twist(
    best: Best, speed: float, turn: float, agent: Record, vehicle: Record, around: Surroundings
) -> Best:
    """For a differential drive, whose wheels a turn moves by about the body's radius."""
    push = agent.max_acceleration * vehicle.agility
    swing = vehicle.max_turn_acceleration * vehicle.agility
    least, most = (
        max(vehicle.turn - swing, -vehicle.max_turn),
        min(vehicle.turn + swing, vehicle.max_turn),
    )
    slowest = max(abs(vehicle.speed) - push, 0.0)
    sign = math.copysign(1.0, vehicle.speed if slowest > 0.0 else speed)
    direction = Vec(math.cos(agent.heading), math.sin(agent.heading), 0.0) * sign
    lever, widest, at = largest(vec(agent.body)), most - least, turn
    if slowest > 0.0:
        widest = min(widest, 2.0 * agent.max_acceleration / slowest)
    for n in range(len(_FAN) + 2 * _NARROWINGS):
        if n < len(_FAN):
            trial = turn - widest * _FAN[n]
        elif not moves(best):
            break
        else:
            level, side = divmod(n - len(_FAN), 2)
            trial = at - widest * _FAN[1 + side] * 0.5 ** (level + 1)
        trial, cost = min(max(trial, least), most), best.cost
        fastest = agent.max_acceleration / abs(trial)  # The wheels must grip sideways too.
        aside = (lever * (trial - turn)) ** 2
        options = _Options(direction, trial, slowest, fastest, sign * speed, aside)
        best = _improve(best, options, agent, vehicle, around)
        if best.cost < cost:
            at = trial
    return best
