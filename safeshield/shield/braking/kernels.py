"""The compiled braking rule, which the library, the simulator, robots and wrappers call."""

import math

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.convex import Polytopes
from safeshield.geometry.obstacles import Obstacles
from safeshield.geometry.vectors import (
    ZERO,
    Vec,
    dot,
    is_finite,
    largest,
    norm,
    put,
    shortened,
    unit,
    vec,
)
from safeshield.shield.braking.certificate import CERTIFIED, cause_of, objection
from safeshield.shield.braking.clearance import is_clear
from safeshield.shield.braking.hazards import Known, survey
from safeshield.shield.braking.plan import Command, chord, deceleration, extent, rounding, slower
from safeshield.shield.braking.records import Scratch
from safeshield.shield.braking.search import Best, moves, nearest_step, nearest_twist
from safeshield.shield.result import Cause, Status

_SAME = 1e-7  # Commands that differ by this share of the acceleration were only rounded.
_ROOMY = 1.0 + 1e-6


@kernel
def _clamped(value: float, middle: float, half: float) -> float:
    return min(max(value, middle - half), middle + half)


@kernel
def _facing(agent: Record) -> Vec:
    return Vec(math.cos(agent.heading), math.sin(agent.heading), 0.0)


@kernel
def _rolling(agent: Record, speed: float, turn: float) -> Command:
    return Command(_facing(agent) * math.copysign(1.0, speed), abs(speed), turn)


@kernel
def _signed_speed(agent: Record, command: Command) -> float:
    return math.copysign(command.speed, dot(command.direction, _facing(agent)))


@kernel
def _steered(agent: Record, vehicle: Record, wish: Vec) -> tuple[float, float]:
    """The speed and turn that bring a drive onto ``wish``, without swinging past it."""
    facing = _facing(agent)
    ahead, left = dot(facing, wish), facing.x * wish.y - facing.y * wish.x
    error, swing = math.atan2(left, ahead + 0.0), vehicle.max_turn_acceleration
    turn = abs(error)
    if swing < turn:  # The turn from which braking just covers the error.
        turn = math.sqrt(swing * (0.25 * swing + 2.0 * turn)) - 0.5 * swing
    return ahead * abs(math.cos(error)), math.copysign(turn, error)


@kernel
def _propose(agent: Record, vehicle: Record) -> Command:
    """What the body would do about its goal with nothing in its way."""
    wish, push = vec(agent.goal) - vec(agent.position), agent.max_acceleration * vehicle.agility
    if not vehicle.wheeled:
        coasting = vec(agent.velocity) * (1.0 - vehicle.damping)
        step = coasting + shortened(shortened(wish, agent.max_step) - coasting, push)
        return Command(unit(step), norm(step), 0.0)
    speed, turn = wish.x, wish.y
    if not vehicle.twist:
        speed, turn = _steered(agent, vehicle, shortened(wish, agent.max_step))
    swing = vehicle.max_turn_acceleration * vehicle.agility
    speed = _clamped(_clamped(speed, 0.0, agent.max_step), vehicle.speed, push)
    turn = _clamped(turn, 0.0, min(vehicle.max_turn, agent.max_acceleration / abs(speed)))
    turn = _clamped(turn, vehicle.turn, swing)
    return _rolling(agent, _clamped(speed, 0.0, agent.max_acceleration / abs(turn)), turn)


@kernel
def _go_on(agent: Record, vehicle: Record) -> Command:
    """The next command of the plan that the body has."""
    last = Command(unit(vec(agent.velocity)), norm(vec(agent.velocity)), 0.0)
    if vehicle.wheeled:
        last = _rolling(agent, vehicle.speed, vehicle.turn)
    if last.speed == 0.0:
        return Command(last.direction, 0.0, _clamped(0.0, last.turn, vehicle.max_turn_acceleration))
    # A step that was rounded up must not leave a speed for after the plan's end.
    slowing = deceleration(agent, vehicle, last) + (0.0 if vehicle.wheeled else rounding(agent))
    speed = slower(last.speed, slowing, vehicle.damping)
    return Command(last.direction, speed, last.turn * speed / last.speed)


@kernel
def _squared_distance(agent: Record, a: Command, b: Command) -> float:
    apart = a.direction * a.speed - b.direction * b.speed
    return dot(apart, apart) + (largest(vec(agent.body)) * (a.turn - b.turn)) ** 2


@kernel
def _knows_itself(agent: Record, vehicle: Record) -> bool:
    turning = Vec(agent.heading, vehicle.speed, vehicle.turn)
    return is_finite(vec(agent.position) + vec(agent.velocity) + turning)


@kernel
def _knows_the_rest(agent: Record, known: Known) -> bool:
    total = vec(agent.goal) - vec(agent.position)
    for i in range(agent.first, agent.first + agent.count):
        total = total + vec(known.estimates[i].center) * 0.0
    return is_finite(total) and not math.isnan(agent.clear)


@kernel
def _conclude(
    agent: Record, vehicle: Record, proposal: Command, best: Best, status: int, cause: int
) -> None:
    position, command = vec(agent.position), best.command
    point = position + chord(command.direction, command.speed, command.turn)
    put(agent.point, point)
    put(agent.step, point - position)
    wished = position + chord(proposal.direction, proposal.speed, proposal.turn)
    put(agent.proposed, wished - position)
    agent.correction, agent.status, agent.cause = norm(point - wished), status, cause
    vehicle.certified, vehicle.slowing = best.certified, deceleration(agent, vehicle, command)
    if vehicle.wheeled:
        agent.advance = vehicle.speed = _signed_speed(agent, command)
        agent.turn = vehicle.turn = command.turn


@kernel
def _decide(
    agent: Record,
    vehicle: Record,
    settings: Record,
    proposal: Command,
    known: Known,
    scratch: Scratch,
    view: float,
) -> tuple[Best, int, int]:
    """The proposal if its plan is certified, else the nearest that is, else the old plan."""
    old = _go_on(agent, vehicle)
    fastest = _ROOMY * max(proposal.speed, norm(vec(agent.velocity)), abs(vehicle.speed))
    slowing = deceleration(agent, vehicle, Command(ZERO, fastest, vehicle.max_turn))
    horizon, reach = extent(vehicle, fastest, slowing)
    if vehicle.wheeled:  # Whatever the curvature.
        reach = fastest * (horizon - vehicle.delay)
    reach = min(reach, view - settings.keep_out - settings.stretch * vehicle.tube)
    around = survey(agent, vehicle, settings, known, scratch, horizon, reach)
    vehicle.is_clear = vehicle.clear_in >= 0.0 and is_clear(agent, vehicle, around)
    objected = objection(agent, vehicle, around, proposal, 0)
    if objected == CERTIFIED:
        return Best(proposal, 0.0, True, 0), Status.UNCHANGED.value, Cause.NONE.value
    best = Best(old, _squared_distance(agent, old, proposal), False, objected)
    if best.cost <= (_SAME * min(agent.max_acceleration, fastest)) ** 2:
        return best, Status.UNCHANGED.value, Cause.NONE.value
    if vehicle.wheeled:
        speed = _signed_speed(agent, proposal)
        best = nearest_twist(best, speed, proposal.turn, agent, vehicle, around)
    else:
        step = proposal.direction * proposal.speed
        best = nearest_step(best, step, agent, vehicle, around, settings.dim)
    status = Status.PROJECTED.value if moves(best) else Status.HELD.value
    return best, status, cause_of(around, objected)


@entry
def brake_agents(
    agents: Table,
    vehicles: Table,
    estimates: Table,
    motions: Table,
    vertices: Floats,
    options: Table,
    obstacles: Obstacles,
    fences: Table,
    scratch: Scratch,
    view: float,
) -> None:
    """Fill in the answer of each `AGENT`. It reads that agent's own estimates and no other row.

    Args:
        view: How far from a point ``obstacles`` lists everything.
    """
    settings = options[0]
    known = Known(estimates, motions, obstacles, fences, Polytopes(vertices, scratch.planes))
    for i in range(len(agents)):
        agent, vehicle = agents[i], vehicles[i]
        agent.turn, agent.advance, vehicle.is_clear = 0.0, 0.0, False
        if not _knows_itself(agent, vehicle):
            put(agent.point, vec(agent.position))
            put(agent.step, ZERO)
            put(agent.proposed, ZERO)
            agent.correction, vehicle.certified = 0.0, False
            agent.status, agent.cause = Status.INVALID.value, Cause.INVALID.value
            continue
        valid = _knows_the_rest(agent, known)
        proposal = _propose(agent, vehicle) if valid else _go_on(agent, vehicle)
        best, status, cause = Best(proposal, 0.0, False, 0), Status.UNCHANGED.value, 0
        if not valid:
            status, cause = Status.INVALID.value, Cause.INVALID.value
        elif settings.enabled:
            best, status, cause = _decide(agent, vehicle, settings, proposal, known, scratch, view)
        _conclude(agent, vehicle, proposal, best, status, cause)
