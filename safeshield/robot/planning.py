"""Asks the braking rule about one robot's reference: from seconds to steps, and back."""

import math
from typing import Any, NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.geometry.table import SET
from safeshield.robot.following import ACCELERATION_SHARE, TURN_SHARE
from safeshield.robot.reference import Plan, Pose, facing
from safeshield.robot.vehicle import Vehicle
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import VEHICLE, new_motions, new_vehicles
from safeshield.shield.calls.rows import STARTS, VECTORS, result_of
from safeshield.shield.dynamics import Braking, DifferentialDrive, DoubleIntegrator
from safeshield.shield.records import AGENT
from safeshield.shield.result import Result
from safeshield.shield.shield import Shield

_ANSWER = VEHICLE[["certified", "slowing", "is_clear"]]


class Others(NamedTuple):
    """Everybody else, as the robot knows them now.

    Attributes:
        estimates: Rows of `SET`.
        motions: A `MOTION` for each, in steps of the tick.
        clear: Whoever has no row is at least this far from ``origin``,
        speed: moves at most this many metres a second,
        tube: and has at most this tube.
        cone: If given, the middle and the half-angle of the directions that a plan may take.
    """

    estimates: Table
    motions: Table
    origin: Floats
    clear: float
    speed: float
    tube: float
    cone: tuple[float, float] | None = None


class Request(NamedTuple):
    """What is asked of the reference, for the tick in which the next command acts.

    Attributes:
        rates: Its latest velocity, or on wheels its forward speed and turn rate.
        wish: The velocity that it would like, or if ``twist`` such rates.
        agility: The share of a tick's acceleration that it may use.
        clear_in: If given, check too whether it is clear of everything in that many seconds.
    """

    start: Pose
    rates: Floats
    wish: Floats
    max_speed: float
    twist: bool = False
    agility: float = 1.0
    clear_in: float | None = None


class Decision(NamedTuple):
    """The rule's answer: that of one step, and the arguments of `Reference.adopt`."""

    result: Result
    certified: bool
    clear: bool
    plan: Plan
    direction: Floats
    curvature: float
    spin: float


class Planner:
    """The braking rule for one vehicle, among the obstacles of its shield."""

    def __init__(self, vehicle: Vehicle, shield: Shield) -> None:
        self._vehicle, self._shield = vehicle, shield
        self._blanks: dict[tuple[float, ...], tuple[Brakes, bytes, bytes]] = {}

    def compile(self) -> None:
        rest = np.zeros(min(self._shield._prepared))
        nobody = Others(np.zeros(0, SET), new_motions(0, 0.0), rest, math.inf, 0.0, 0.0)
        self.decide(Request(Pose(rest, 0.0), rest, rest, 1.0), nobody, 0.0, 1.0, False)

    def decide(
        self, request: Request, others: Others, time: float, dt: float, wheeled: bool
    ) -> Decision:
        """The command nearest to the wish whose plan, from ``time`` on, is certified."""
        (point, heading), dim, count = request.start, len(request.wish), len(others.estimates)
        brakes, agent_row, vehicle_row = self._blank(dim, dt, wheeled, others.speed, others.tube)
        row, answer, at = bytearray(agent_row), bytearray(vehicle_row), VECTORS[dim]
        agents, numbers = np.frombuffer(row, AGENT), np.frombuffer(row)
        vehicles = np.frombuffer(answer, VEHICLE)
        numbers[at["position"]], numbers[at["goal"]] = point, point + request.wish * dt
        numbers[STARTS["max_step"]], numbers[STARTS["heading"]] = request.max_speed * dt, heading
        numbers[STARTS["clear"]] = others.clear - math.dist(point.tolist(), others.origin.tolist())
        agents["count"], vehicle = count, vehicles[0]
        vehicle["agility"], vehicle["twist"] = request.agility, request.twist
        if wheeled:
            vehicle["speed"], vehicle["turn"] = request.rates * dt
        else:
            numbers[at["velocity"]] = request.rates * dt
        if others.cone:
            middle, half = others.cone
            vehicle["view"][:2], vehicle["view_cosine"] = facing(middle), math.cos(half)
        if request.clear_in is not None:
            vehicle["clear_in"] = request.clear_in / dt
        brakes.shield(agents, vehicles, others.estimates, others.motions, count)
        result = result_of(row, numbers, dim)
        certified, slowing, is_clear = np.frombuffer(answer, _ANSWER).item()
        if wheeled:
            length, direction = abs(result.advance), facing(heading) * np.sign(result.advance)
        else:
            length = math.hypot(*result.step.tolist())
            direction = result.step / (length or 1.0)
        plan = Plan(time, length / dt, slowing / dt**2, dt)
        bend = (result.turn / length, 0.0) if length else (0.0, result.turn / dt)
        return Decision(result, bool(certified), bool(is_clear), plan, direction, *bend)

    def reach(self, max_speed: float, others: Others, dt: float) -> float:
        """From farther than this, nobody can restrict any plan."""
        vehicle = self._vehicle
        braking = max_speed / (ACCELERATION_SHARE * vehicle.max_acceleration)
        braking = max(braking, (vehicle.max_turn_rate or 0.0) / vehicle.max_turn_acceleration)
        waiting = vehicle.delay + dt + (vehicle.max_hold or 0.0)
        way = max_speed * (waiting + braking / 2) + others.speed * (waiting + braking)
        bodies = 2 * (float(self._shield.radius.max()) + vehicle.tube + others.tube)
        return 1.01 * (way + bodies + self._shield._margin)

    def _dynamics(self, dt: float, wheeled: bool) -> Braking:
        vehicle = self._vehicle
        push = ACCELERATION_SHARE * vehicle.max_acceleration * dt**2
        if not wheeled or vehicle.max_turn_rate is None:
            return DoubleIntegrator(push)
        turn = min(TURN_SHARE * vehicle.max_turn_rate * dt, math.pi / 2)
        return DifferentialDrive(push, turn, TURN_SHARE * vehicle.max_turn_acceleration * dt**2)

    def _blank(
        self, dim: int, dt: float, wheeled: bool, their_speed: float, their_tube: float
    ) -> tuple[Brakes, bytes, bytes]:
        """Rows of `AGENT` and `VEHICLE` with all that seldom changes from tick to tick."""
        if (key := (dim, dt, wheeled, their_speed, their_tube)) not in self._blanks:
            (engine, template), dynamics = (
                self._shield._for("position", dim),
                self._dynamics(dt, wheeled),
            )
            agents, vehicle = np.frombuffer(bytearray(template), AGENT), self._vehicle
            agents["max_acceleration"] = dynamics.max_acceleration
            rows = new_vehicles(1, dynamics, their_speed * dt)
            rows["delay"], rows["overrun"] = vehicle.delay / dt, (vehicle.max_hold or 0.0) / dt
            rows["tube"], rows["unseen_tube"] = vehicle.tube, their_tube
            self._blanks = {
                key: (Brakes(engine, dynamics, math.inf), agents.tobytes(), rows.tobytes())
            }
        return self._blanks[key]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_blanks": {}}
