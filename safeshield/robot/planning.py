"""Asks the braking rule about one robot's reference: from seconds to steps, and back."""

import math
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.geometry.table import SET
from safeshield.robot.following import ACCELERATION_SHARE, TURN_SHARE
from safeshield.robot.reference import Plan, Pose, facing
from safeshield.robot.vehicle import Vehicle
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import new_motions, new_vehicles
from safeshield.shield.dynamics import Braking, DifferentialDrive, DoubleIntegrator
from safeshield.shield.records import AGENT
from safeshield.shield.result import Result
from safeshield.shield.shield import Shield, result_of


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

    def compile(self) -> None:
        rest = np.zeros(min(self._shield._prepared))
        nobody = Others(np.zeros(0, SET), new_motions(0, 0.0), rest, math.inf, 0.0, 0.0)
        self.decide(Request(Pose(rest, 0.0), rest, rest, 1.0), nobody, 0.0, 1.0, False)

    def decide(
        self, request: Request, others: Others, time: float, dt: float, wheeled: bool
    ) -> Decision:
        """The command nearest to the wish whose plan, from ``time`` on, is certified."""
        (point, heading), dim = request.start, len(request.wish)
        engine, template = self._shield._for("position", dim)
        dynamics = self._dynamics(dt, wheeled)
        row = bytearray(template)
        agents = np.frombuffer(row, AGENT)
        vehicles = self._vehicles(dynamics, request, others, dt)
        agent, vehicle = agents[0], vehicles[0]
        agent["position"][:dim], agent["goal"][:dim] = point, point + request.wish * dt
        agent["max_step"], agent["heading"] = request.max_speed * dt, heading
        agent["max_acceleration"], agent["count"] = dynamics.max_acceleration, len(others.estimates)
        agent["clear"] = others.clear - math.dist(point, others.origin)
        if wheeled:
            vehicle["speed"], vehicle["turn"] = request.rates * dt
        else:
            agent["velocity"][:dim] = request.rates * dt
        brakes = Brakes(engine, dynamics, math.inf)
        brakes.shield(agents, vehicles, others.estimates, others.motions, len(others.estimates))
        length, turn = math.hypot(*agent["step"]), float(vehicle["turn"])
        direction = agent["step"][:dim] / (length or 1.0)
        if wheeled:
            length, direction = abs(vehicle["speed"]), facing(heading) * np.sign(vehicle["speed"])
        plan = Plan(time, float(length) / dt, float(vehicle["slowing"]) / dt**2, dt)
        bend = (turn / length, 0.0) if length else (0.0, turn / dt)
        result = result_of(row, np.frombuffer(row), dim)
        return Decision(result, vehicle["certified"], vehicle["is_clear"], plan, direction, *bend)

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

    def _vehicles(self, dynamics: Braking, request: Request, others: Others, dt: float) -> Table:
        vehicle, rows = self._vehicle, new_vehicles(1, dynamics, others.speed * dt)
        rows["delay"], rows["overrun"] = vehicle.delay / dt, (vehicle.max_hold or 0.0) / dt
        rows["tube"], rows["unseen_tube"] = vehicle.tube, others.tube
        rows["agility"], rows["twist"] = request.agility, request.twist
        if others.cone:
            rows["view"][0, :2], rows["view_cosine"] = (
                facing(others.cone[0]),
                math.cos(others.cone[1]),
            )
        if request.clear_in is not None:
            rows["clear_in"] = request.clear_in / dt
        return rows
