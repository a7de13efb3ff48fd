"""Asks the braking rule about one robot's reference: from seconds to steps, and back."""

import math
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Record, Table
from safeshield.robot.following import ACCELERATION_SHARE, TURN_SHARE
from safeshield.robot.reference import Plan, Pose, facing
from safeshield.robot.vehicle import Vehicle
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import new_vehicles
from safeshield.shield.dynamics import Braking, DifferentialDrive, DoubleIntegrator
from safeshield.shield.records import AGENT
from safeshield.shield.shield import Shield


class Others(NamedTuple):
    """Everybody else, as the robot knows them now.

    Attributes:
        estimates: Rows of `SET`.
        motions: A `MOTION` for each, in steps of the tick.
        clear: Whoever has no row is at least this far from ``origin``,
        speed: moves at most this many metres a second,
        tube: and has at most this tube.
    """

    estimates: Table
    motions: Table
    origin: Floats
    clear: float
    speed: float
    tube: float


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
    """The rule's answer: a row of `AGENT`, and the arguments of `Reference.adopt`."""

    agent: Record
    certified: bool
    clear: bool
    plan: Plan
    direction: Floats
    curvature: float
    spin: float


class Planner:
    """The braking rule for one vehicle, among the obstacles of its shield."""

    def __init__(self, vehicle: Vehicle, shield: Shield) -> None:
        self._vehicle, self._shield, self.dims = vehicle, shield, list(shield._prepared)

    def decide(
        self, request: Request, others: Others, time: float, dt: float, wheeled: bool
    ) -> Decision:
        """The command nearest to the wish whose plan, from ``time`` on, is certified."""
        (point, heading), dim = request.start, len(request.wish)
        engine, template = self._shield._for("position", dim)
        dynamics = self._dynamics(dt, wheeled)
        agents = np.frombuffer(bytearray(template), AGENT)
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
        return Decision(agent, vehicle["certified"], vehicle["is_clear"], plan, direction, *bend)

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
        if request.clear_in is not None:
            rows["clear_in"] = request.clear_in / dt
        return rows
