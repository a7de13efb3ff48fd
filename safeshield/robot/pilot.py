"""Drives a `Vehicle`: moves its reference by the braking rule, follows it, and watches the tube."""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield.robot.command import Command
from safeshield.robot.following import ACCELERATION_SHARE, SPEED_SHARE, Follower, WheeledFollower
from safeshield.robot.planning import Decision, Others, Planner, Request
from safeshield.robot.reference import Pose, Reference, facing
from safeshield.robot.stopping import Stop
from safeshield.robot.vehicle import Vehicle
from safeshield.shield.result import Result, Status
from safeshield.shield.shield import Shield

_LATE = 1.25  # With no max_hold, a tick after this many times dt is late. The tube covers less.
_ROUNDING = 1e-9  # Metres or seconds beyond a bound that are only rounding.
_STRAINED, _CRAWL = 0.6, 0.3  # From this share of its tube on the robot slows, down to this share.
_SLIDE_FROM, _SLIDE_SPEED = 0.3, 0.05  # A share of the tube, and metres a second.

_UNCLEAR = "The robot has not yet seen that it is clear of everybody and everything."


class Pilot:
    """One robot's reference, and what to send so that the body stays near it.

    Attributes:
        stop: While the robot brakes for a fault, and has no reference.
        violations: Ticks on which the robot was outside its tube.
        late_ticks: Ticks that came later than the plan allowed for.
    """

    _reference: Reference
    _follower: Follower
    _rates: Floats

    def __init__(self, vehicle: Vehicle, shield: Shield, max_speed: float, output: str) -> None:
        self.vehicle, self.wheeled = vehicle, vehicle.max_turn_rate is not None
        self.planner, self._max_speed, self._output = Planner(vehicle, shield), max_speed, output
        self.stop: Stop | None = Stop(vehicle, "", 0.0, moving=0.0)
        self.violations = self.late_ticks = 0
        self._time = self._commanded = 0.0
        self._dt, self._clear = math.inf, False

    def velocity(self, heading: float) -> Floats:
        """The reference's latest, in the world's axes."""
        return self._rates[0] * facing(heading) if self.wheeled else self._rates

    def start(self) -> Pose:
        """Where the reference is when the next command begins to act."""
        return self._reference.pose(self._time + self.vehicle.delay)

    def pass_time(self, reported: Pose, elapsed: float, fault: str) -> None:
        """Check what has happened since the last tick. ``fault`` is one that the caller found."""
        self._time += elapsed
        fault = fault or ("" if self.stop else self._check(reported))
        if fault:
            moving = self.stop.moving if self.stop else self._max_speed
            self.stop = Stop(self.vehicle, fault, self._time, moving)
        elif not self.stop:
            self._reference.forget_before(self._time)
            self._follower.observe(reported, self._time)
        elif self.stop.is_over(reported.point, self._time):
            self._begin(reported)

    def command(self, heading: float, wish: Floats, others: Others, dt: float) -> Command:
        """The command for this tick, unless the robot is to `stop`."""
        agility = min((self._time - self._commanded) / dt, 1.0) if self._dt < math.inf else 1.0
        acts, self._commanded, self._dt = self._time + self.vehicle.delay, self._time, dt
        start = self._reference.pose(acts)
        request = self._request(start, wish, agility, dt)
        decision = self.planner.decide(request, others, acts, dt, self.wheeled)
        self._clear |= decision.clear
        self._move(decision, start, others)
        end = self._reference.pose(acts + dt)
        self._rates = self._follower.rates_between(start, end, dt)
        sent = self._follower.command(start, self._rates, dt)
        velocity = sent[0] * facing(heading) if self.wheeled else sent.copy()
        command = Command(velocity, self._result(decision.result, start, end))
        if self.wheeled:
            command._having(linear=float(sent[0]), angular=float(sent[1]))
        reason = "" if self._clear else _UNCLEAR
        return command._having(_setpoint=self._follower.setpoint(start, end, dt), reason=reason)

    def _check(self, reported: Pose) -> str:
        """A tick on which the controller raised gave no command, so it does not count."""
        held, hold = self._time - self._commanded, self.vehicle.max_hold or _LATE * self._dt
        if held > hold + _ROUNDING:
            self.late_ticks += 1
            return f"A tick came after {held:.3g} s, but the plan allowed for {hold:.3g} s."
        error = self._distance_from_reference(reported)
        if not error <= self.vehicle.tracking_error + _ROUNDING:
            self.violations += 1
            return (
                f"The robot was {error:.3g} m from its reference, but its tracking_error is "
                f"{self.vehicle.tracking_error:g} m."
            )
        return ""

    def _distance_from_reference(self, pose: Pose) -> float:
        return math.dist(pose.point.tolist(), self._reference.pose(self._time).point.tolist())

    def _begin(self, start: Pose) -> None:
        """A new reference is a jump that nothing certified."""
        self._reference = Reference(start, self._time, held=self.vehicle.max_hold is not None)
        kind = WheeledFollower if self.wheeled else Follower
        self._follower = kind(self.vehicle, self._max_speed, start, self._time)
        self._rates, self.stop, self._clear = np.zeros_like(start.point), None, False
        self._commanded, self._dt = self._time, math.inf

    def _request(self, start: Pose, wish: Floats, agility: float, dt: float) -> Request:
        vehicle, reference = self.vehicle, self._reference
        if self._output == "waypoint":  # As fast as still lets it stop there.
            way, drop = wish - start.point, ACCELERATION_SHARE * vehicle.max_acceleration * dt
            length = math.hypot(*way)
            speed = math.sqrt(drop * (drop / 4 + 2 * length / dt)) - drop / 2
            wish = way * min(speed / (length or 1.0), 1 / dt)
        error = self._distance_from_reference(self._follower.estimate)
        strain = (error - _ROUNDING) / (vehicle.tracking_error or 1.0)
        ease = min(max((1 - strain) / (1 - _STRAINED), _CRAWL), 1.0)
        top, speed = ease * SPEED_SHARE * self._max_speed, math.hypot(*self.velocity(0.0).tolist())
        if speed < top:  # A lagging body is sent more than it does, and that must be in bounds too.
            top = speed + (top - speed) * dt / (dt + vehicle.lag)
        request = Request(start, self._rates, wish, top, self._output == "twist", agility)
        if self._clear:
            return request
        return request._replace(clear_in=0.0 if reference.rests_from(self._time) else vehicle.delay)

    def _move(self, decision: Decision, start: Pose, others: Others) -> None:
        reference = self._reference
        if self.wheeled and not decision.plan.speed and reference.rests_from(self._time):
            decision = self._slide(decision, start, others)
        if decision.certified:
            reference.adopt(decision.plan, decision.direction, decision.curvature, decision.spin)
        else:
            reference.go_on(decision.plan.time, decision.spin)

    def _slide(self, resting: Decision, start: Pose, others: Others) -> Decision:
        """Wheels cannot take out a sideways error at rest, so the reference goes to the body."""
        side, plan = facing(start.heading + math.pi / 2), resting.plan
        error = side @ (self._follower.estimate.point - start.point)
        if abs(error) <= _SLIDE_FROM * self.vehicle.tracking_error + _ROUNDING:
            return resting
        sideways = Request(start, 0 * side, side * error / plan.tick, _SLIDE_SPEED)
        slide = self.planner.decide(sideways, others, plan.time, plan.tick, wheeled=False)
        return slide._replace(spin=resting.spin) if slide.certified else resting

    def _result(self, step: Result, start: Pose, end: Pose) -> Result:
        return Result(
            end.point.copy(),
            step.status if self._clear else Status.UNGUARANTEED,
            step.intervened,
            step.correction,
            step.cause,
            end.point - start.point,
            step.proposed,
            end.heading - start.heading,
            step.advance,
        )
