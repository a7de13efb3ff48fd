"""A plan: one command for one step, and then braking to rest along the same line or arc.

The rest of a plan is the plan of its next command, so a body can always go on with the one it has.
"""

import math
from typing import NamedTuple

from safeshield._compile import Record, Table, kernel
from safeshield.geometry.vectors import EPSILON, ZERO, Vec, largest, put, vec
from safeshield.shield.braking.records import MAX_PIECES

_AT_REST = 1e-9  # A speed below this share of the deceleration is only rounding.
_MAX_DAMPED_STEPS = 10_000
_PIECE_ANGLE = 0.2  # Radians of an arc that are checked at once.
_TIMED_PIECES = 4  # Against somebody with a known velocity, it matters when the body is where.


class Command(NamedTuple):
    """A step of length ``speed``, on an arc that begins in ``direction`` and bends by ``turn``."""

    direction: Vec
    speed: float
    turn: float


@kernel
def rounding(agent: Record) -> float:
    """Twice as much as adding a step to the agent's position can miss by."""
    return 2.0 * EPSILON * largest(vec(agent.position))


@kernel
def turned(direction: Vec, angle: float) -> Vec:
    if angle == 0.0:
        return direction
    cos, sin = math.cos(angle), math.sin(angle)
    return Vec(direction.x * cos - direction.y * sin, direction.x * sin + direction.y * cos, 0.0)


@kernel
def chord(direction: Vec, length: float, angle: float) -> Vec:
    """From the start of an arc to its end."""
    if angle == 0.0:
        return direction * length
    return turned(direction, 0.5 * angle) * (length * math.sin(0.5 * angle) / (0.5 * angle))


@kernel
def deceleration(agent: Record, vehicle: Record, command: Command) -> float:
    """To stay on its arc, a drive must lose its turn rate as fast as its speed."""
    if command.turn == 0.0 or command.speed == 0.0:
        return agent.max_acceleration
    by_turn = vehicle.max_turn_acceleration * command.speed / abs(command.turn)
    return min(agent.max_acceleration, by_turn)


@kernel
def slower(speed: float, slowing: float, damping: float) -> float:
    """The speed after a step of braking."""
    speed = speed * (1.0 - damping) - slowing
    return speed if speed > _AT_REST * slowing else 0.0


@kernel
def tail(speed: float, slowing: float, damping: float, most: float) -> tuple[float, float]:
    """How many steps of braking still move the body, up to ``most``, and how far they take it."""
    if damping == 0.0:
        steps = min(max(math.ceil(min(speed / slowing, 1e15) - 0.5 * _AT_REST) - 1.0, 0.0), most)
        return steps, steps * (speed - 0.5 * slowing * (steps + 1.0))
    length = 0.0
    for step in range(_MAX_DAMPED_STEPS):
        speed = speed * (1.0 - damping) - slowing
        if step >= most or not speed > 0.5 * _AT_REST * slowing:
            return float(step), length
        length += speed
    return math.inf, math.inf


@kernel
def extent(vehicle: Record, speed: float, slowing: float) -> tuple[float, float]:
    """When a plan comes to rest, and its length."""
    steps, length = tail(speed, slowing, vehicle.damping, math.inf)
    hold = 1.0 + vehicle.overrun
    return vehicle.delay + hold + steps, hold * speed + length


@kernel
def set_piece(
    piece: Record, start: Vec, end: Vec, middle: Vec, angle: float, length: float
) -> None:
    put(piece.start, start)
    put(piece.end, end)
    put(piece.direction, middle)
    piece.swerve, piece.bulge = 0.5 * angle, 0.125 * angle * length


@kernel
def cut_into_pieces(
    pieces: Table, vehicle: Record, command: Command, slowing: float, timed: bool
) -> int:
    """Write a plan as rows of `PIECE`, relative to its start, and return how many."""
    if command.turn == 0.0 and not timed:  # One plane can part anything convex from all of it.
        rests, length = extent(vehicle, command.speed, slowing)
        set_piece(pieces[0], ZERO, command.direction * length, command.direction, 0.0, 0.0)
        pieces[0].begins, pieces[0].ends = vehicle.delay, rests
        return 1
    steps, length = tail(command.speed, slowing, vehicle.damping, math.inf)
    hold, curvature = 1.0 + vehicle.overrun, command.turn / command.speed
    wanted = 1.0 + abs(curvature) * (hold * command.speed + length) / _PIECE_ANGLE
    count = int(min(max(wanted, _TIMED_PIECES * timed), steps + 1.0, MAX_PIECES))
    start, begins, gone = ZERO, vehicle.delay, 0.0
    for i in range(count):
        share = (i + 1.0) / count  # Its square gives the fast part of a plan the shorter pieces.
        until = max(math.floor(steps * share * share), i)
        braked, way = tail(command.speed, slowing, vehicle.damping, until)
        piece, length = pieces[i], hold * command.speed + way
        end = chord(command.direction, length, curvature * length)
        direction = turned(command.direction, 0.5 * curvature * (gone + length))
        set_piece(piece, start, end, direction, abs(curvature) * (length - gone), length - gone)
        piece.begins, piece.ends = begins, vehicle.delay + hold + braked
        start, begins, gone = end, piece.ends, length
    return count
