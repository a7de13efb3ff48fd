"""The shield around a controller, for one robot in its owner's loop. Metres and seconds."""

import math
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, amount, choice, dimension, finite, floats, takes
from safeshield.errors import InputError
from safeshield.geometry.sets import Ellipsoid
from safeshield.policies.base import Policy
from safeshield.policies.loading import load_policy
from safeshield.robot.clock import Tick, number, read_clock
from safeshield.robot.command import Command
from safeshield.robot.following import shortened
from safeshield.robot.instant import step_by_rule, step_in_cell, sudden_planner
from safeshield.robot.measurements import Measurements, Report
from safeshield.robot.pilot import Pilot
from safeshield.robot.planning import Others, Planner
from safeshield.robot.policy_driver import PolicyDriver, Senses
from safeshield.robot.reference import Pose
from safeshield.robot.scans.reasons import promise, what_holds
from safeshield.robot.scans.scanner import LEAST_WIDTH, Premises, Scanner
from safeshield.robot.tracks import Tracks
from safeshield.robot.vehicle import Vehicle
from safeshield.shield.bodies import body_axes, equivalent_range
from safeshield.shield.engine import MARGIN
from safeshield.shield.result import Cause, Result, Status
from safeshield.shield.shield import Shield

_Tick = Tick  # Its name in the pickles of release 0.1.
_HELD_BY = {
    Cause.AGENT: "Another robot is in the way.",
    Cause.OBSTACLE: "An obstacle is in the way.",
    Cause.BYSTANDER: "A bystander is in the way.",
    Cause.BOUNDS: "It is at the edge of the set given as `within`.",
    Cause.UNSEEN: "Somebody who has not been seen could be in the way.",
    Cause.INVALID: "The position, or the controller's answer, held NaN or infinity.",
}
_HOLDING = Status.HELD, Status.INVALID


class SafeController:
    """Any controller, made safe. Robots that each run one never collide, on any clocks.

    With no ``vehicle`` that holds only for a body that does at once just as it is told.
    It compiles when it is made, so that the first tick is as quick as the rest. What reads
    scans compiles then only if ``least_width`` or ``blind_sector`` is given, or else at the first.

    Args:
        controller: A function ``(position, goal, neighbors)``, where ``neighbors`` maps names to
            their estimates; or any policy that `load_policy` takes.
        radius: Of the body, or its semi-axes.
        max_speed: In metres a second.
        vehicle: How a real body falls short of its commands.
        output: Whether the function returns a ``"velocity"``, a ``"waypoint"``, or for a
            differential drive a ``"twist"``, which is a forward speed and a turn rate.
        neighbor_speed: The top speed of the others, by default ``max_speed``. It must bound
            everybody who may be unseen, and so must
        neighbor_radius: their radius or semi-axes, by default ``radius``.
        neighbor_tube: The largest `Vehicle.tube` of any other robot, by default the robot's own.
        neighbor_acceleration: With a vehicle, the *most* by which anybody's velocity changes in a
            second. A finite one lets the robot reckon with velocities, and so be bolder.
        sensing_range: Within which every neighbour is reported. By default all that matter are.
        latency: The most seconds by which the sensor's report, even an empty one, is out of date.
        forget_after: Seconds after which a neighbour that is no longer reported counts as gone.
            Until then its estimate grows. Use infinity, and `forget`, to decide for yourself.
        synchronized: Promise that all robots tick at the same instants. They may then come closer,
            since none has to allow for the others' motion during its tick.
        least_width: For scans: nothing is thinner than this, 0.1 m by default. What lies between
            two beams is unknown only where so much fits.
        blind_sector: For scans: promise that nobody comes out of the directions that they leave
            out, which add up to at most this many radians.
        options: ``margin``, ``obstacles`` and ``within``, as for `Shield`.

    Attributes:
        ticks: How many steps have been taken.
    """

    vehicle: Vehicle | None = None
    _pilot: Pilot | None = None
    _scanner: Scanner | None = None
    _planner: Planner
    _their_tube, _cramped = 0.0, False

    def __init__(
        self,
        controller: Any,
        radius: ArrayLike = 0.2,
        max_speed: float = 1.0,
        *,
        vehicle: Vehicle | None = None,
        output: str = "velocity",
        neighbor_speed: float | None = None,
        neighbor_radius: ArrayLike | None = None,
        neighbor_tube: float | None = None,
        neighbor_acceleration: float = math.inf,
        sensing_range: float = math.inf,
        latency: float = 0.0,
        forget_after: float = 2.0,
        synchronized: bool = False,
        least_width: float | None = None,
        blind_sector: float = 0.0,
        **options: Any,
    ) -> None:
        for name in options:
            choice("option", name, ("margin", "obstacles", "within"))
        self.vehicle, own_tube = vehicle, _checked_vehicle(vehicle, radius, output)
        self._their_tube = amount(
            "neighbor_tube", own_tube if neighbor_tube is None else neighbor_tube
        )
        agility = amount("neighbor_acceleration", neighbor_acceleration, infinite=True)
        if agility < math.inf and not vehicle:
            raise InputError("neighbor_acceleration helps only a robot that has a vehicle.")
        if synchronized and (vehicle or self._their_tube):
            raise InputError(
                "Robots that are synchronized do not mix with those that have a vehicle. "
                "Leave synchronized off for the whole fleet."
            )
        self._margin = amount("margin", options.get("margin", MARGIN))
        self._margin += 0.0 if vehicle else self._their_tube
        self._shield = Shield(radius, math.inf, **options | {"margin": self._margin})
        self._max_speed = amount("max_speed", max_speed, zero=False)
        self._their_speed = amount(
            "neighbor_speed", max_speed if neighbor_speed is None else neighbor_speed
        )
        self._range = amount("sensing_range", sensing_range, zero=False, infinite=True)
        self._waypoints = output == "waypoint"
        self._synchronized = synchronized
        self._latency = amount("latency", latency)
        self._their_size = finite(
            "neighbor_radius", radius if neighbor_radius is None else neighbor_radius
        )
        contact = float(self._shield.radius.min() + self._their_size.min())
        if self._range <= (least := contact + self._latency * (max_speed + self._their_speed)):
            raise InputError(
                f"sensing_range is {self._range:g} m, but somebody unseen could be touching the "
                f"robot from {least:g} m, so it could never move."
            )
        patience = amount("forget_after", forget_after, infinite=True)
        usual = self._their_speed, self._their_size, self._latency
        self._tracks = Tracks(*usual, patience, vehicle.position_error if vehicle else 0.0, agility)
        self._controller, self._driver = controller, None
        if (
            isinstance(controller, Policy | type)
            or hasattr(controller, "predict")
            or not (callable(controller) and takes(controller, 3))
        ):
            self._driver = PolicyDriver(
                load_policy(controller), self._shield, self._max_speed, vehicle
            )
            self._driver.compile()
        if vehicle:
            answers = "velocity" if self._driver else output
            self._pilot = Pilot(vehicle, self._shield, self._max_speed, answers)
            self._pilot.planner.compile()
        self._tracks.compile(braking=bool(vehicle))
        if least_width is not None or blind_sector or (self._driver and self._driver.needs_scans):
            self._begin_scanning(least_width, blind_sector).compile()
        elif not vehicle:
            self._shield.filter(*np.zeros((2, min(self._shield._prepared))))
        self._last: Tick | None = None
        self.ticks = self._interventions = self._holds = 0
        self._corrected = 0.0

    @property
    def intervention_rate(self) -> float:
        return self._interventions / max(self.ticks, 1)

    @property
    def hold_rate(self) -> float:
        return self._holds / max(self.ticks, 1)

    @property
    def mean_correction(self) -> float:
        """Over the ticks with an intervention, in metres."""
        return self._corrected / max(self._interventions, 1)

    @property
    def conflicts(self) -> int:
        """How many measurements missed their estimate. Each proves a speed or noise bound wrong."""
        return self._tracks.conflicts

    @property
    def violations(self) -> int:
        """On how many ticks the robot was outside its tube. Each proves its `Vehicle` wrong."""
        return self._pilot.violations if self._pilot else 0

    @property
    def late_ticks(self) -> int:
        """How many ticks came later than a vehicle's plan allowed for."""
        return self._pilot.late_ticks if self._pilot else 0

    @property
    def estimates(self) -> dict[Hashable, Ellipsoid]:
        return self._tracks.estimates(len(self._last.position)) if self._last else {}

    @property
    def promise(self) -> str:
        """What the robot guarantees with its settings, on ticks that are not ``UNGUARANTEED``."""
        return promise(
            self._their_speed, self._scanner.premises.blind_sector if self._scanner else 0
        )

    def forget(self, name: Hashable) -> None:
        """Drop a neighbour that is known to have left."""
        self._tracks.forget(name)

    def step(
        self,
        position: ArrayLike,
        goal: ArrayLike,
        measurements: Measurements,
        dt: float,
        *,
        now: float | None = None,
        heading: float | None = None,
    ) -> Command:
        """One tick.

        Args:
            position: The robot's own, now.
            goal: Passed on to the controller.
            measurements: What was seen since the last tick: ellipsoids or `Measurement`s by name or
                in a list, and the latest `Scan` of each sensor. None if there is no report.
            dt: The longest that the command will be held. If the next tick is later, stop.
            now: A monotonic clock. Without it, the time since the last tick is taken to be the
                longer of this ``dt`` and the last. If it goes back, this tick holds.
            heading: Of a differential drive, in radians anticlockwise from the x axis.
        """
        reported = self._reported(position, heading)
        position, dim, dt = reported.point, len(reported.point), self._tick_length(dt)
        last, goal = self._last, floats("goal", goal, dim)
        report = None if measurements is None else self._tracks.reader.read(measurements, dim)
        if report and report.scans and not self._scanner:
            self._begin_scanning(None, 0.0)
        if self._scanner and dim != 2:
            raise InputError("A scan is flat, so it cannot keep a robot safe in 3D.")
        now, timed, fault = read_clock(now, last)
        elapsed = timed if timed is not None else max(dt, last.dt) if last else 0.0
        self._tracks.update(report, elapsed, dim, bool(fault))
        if self._scanner:
            self._scanner.update(report.scans if report else [], position, elapsed)
        clear = self._clear_range(position, report, elapsed)
        # Noted first, so that the estimates' clock stays right if the controller raises.
        self._last = tick = Tick(position, np.zeros(dim), dt, now, clear)
        if self._pilot:
            held = last.dt if last and timed is None else elapsed
            command = self._drive(self._pilot, reported, goal, tick, held, fault)
        elif fault:
            result = self._shield.filter(position, position * math.nan)
            command = Command(np.zeros(dim), result)._having(reason=fault)
        else:
            wish = self._wish(reported, goal, (last or tick).velocity, elapsed, dt)
            step = wish - position if self._waypoints and not self._driver else wish * dt
            result = self._filter(tick, shortened(step, self._max_speed * dt))
            tick.velocity[:] = velocity = result.step / dt
            command = Command(velocity, result)
        return self._counted(command, position)

    def _begin_scanning(self, least_width: float | None, blind_sector: float) -> Scanner:
        """From now on, space that no scan shows is not free."""
        radius, vehicle = self._shield.radius, self.vehicle
        if len(np.unique(radius)) > 1 or 2 not in self._shield._prepared:
            raise InputError(
                "A robot that goes by scans must be 2D, with one number as its radius."
            )
        if self._synchronized:
            raise InputError("A robot that goes by scans cannot be synchronized. Leave that off.")
        if amount("blind_sector", blind_sector) >= math.tau:
            raise InputError(f"blind_sector must be in radians, below 2π, got {blind_sector:g}.")
        premises = Premises(
            float(radius.max()),
            self._max_speed,
            vehicle.position_error if vehicle else 0.0,
            self._their_speed,
            LEAST_WIDTH if least_width is None else amount("least_width", least_width, zero=False),
            float(blind_sector),
            self._latency,
            self._tracks.forget_after,
        )
        self._planner = (
            self._pilot.planner if self._pilot else sudden_planner(self._shield, self._max_speed)
        )
        self._planner.compile()
        self._tracks.compile(braking=True)
        self._scanner = Scanner(premises, self._shield._obstacles)
        return self._scanner

    def _reported(self, position: ArrayLike, heading: float | None) -> Pose:
        point = floats("position", position, None).copy()
        dim, wheeled = dimension("position", len(point)), bool(self._pilot and self._pilot.wheeled)
        if self._last and len(self._last.position) != dim:
            raise InputError(f"position is {dim}D, but it was {len(self._last.position)}D before.")
        if wheeled != (heading is not None):
            raise InputError("Pass a heading if, and only if, the vehicle has a max_turn_rate.")
        if wheeled and dim != 2:
            raise InputError("A differential drive moves in 2D, but position is 3D.")
        self._shield._for("position", dim)
        return Pose(point, 0.0 if heading is None else number("heading", heading))

    def _tick_length(self, dt: float) -> float:
        """``dt``, if the robot can work with it."""
        dt, vehicle = amount("dt", dt, zero=False), self.vehicle
        if vehicle and (vehicle.max_hold or dt) < dt:
            raise InputError(
                f"dt is {dt:g} s, but the base brakes after its max_hold, {vehicle.max_hold:g} s."
            )
        limited = self._range < math.inf and not self._cramped
        if limited and self._range <= (least := self._least_range(dt)):
            self._cramped = True
            warnings.warn(
                f"sensing_range is {self._range:g} m, which leaves the robot no room to move in a "
                f"tick of {dt:g} s. It needs more than {least:.3g} m, or shorter ticks.",
                RuntimeWarning,
                stacklevel=3,
            )
        return dt

    def _least_range(self, dt: float) -> float:
        """From this far, somebody unseen could be touching the robot by the end of a tick."""
        least = float(self._shield.radius.max() + self._their_size.max()) + self._margin
        least += self._latency * (self._max_speed + self._their_speed) + self._their_tube
        if vehicle := self.vehicle:
            least += vehicle.tube + vehicle.position_error + self._their_tube
            dt += vehicle.delay + (vehicle.max_hold or 0.0)
        return least + (0.0 if self._synchronized else self._their_speed * dt)

    def _counted(self, command: Command, position: Floats) -> Command:
        result, stopped = command.result, bool(self._pilot and self._pilot.stop)
        holds = result.status in _HOLDING
        self.ticks += 1
        self._interventions += result.intervened
        self._holds += holds or stopped
        self._corrected += result.correction
        why, scanner = "", self._scanner
        if scanner and not stopped:
            stuck = holds or (result.status == Status.UNGUARANTEED and result.intervened)
            why = what_holds(scanner, result, position) if stuck else scanner.fault
        if holds and not (why or command.reason):
            why = _HELD_BY.get(result.cause, "")
        return command._having(reason=f"{command.reason} {why}".strip()) if why else command

    def _drive(
        self, pilot: Pilot, reported: Pose, goal: Floats, tick: Tick, elapsed: float, fault: str
    ) -> Command:
        if not math.isfinite(sum(tick.position.tolist()) + reported.heading):
            fault = "The position or the heading held NaN or infinity."
        pilot.pass_time(reported, elapsed, fault)
        if pilot.stop:
            return pilot.stop.command(tick.position, pilot.wheeled)
        wish = self._wish(reported, goal, pilot.velocity(reported.heading), elapsed, tick.dt)
        others = self._others(tick, tick.clear - pilot.vehicle.position_error)
        return pilot.command(reported.heading, wish, others, elapsed, tick.dt)

    def _clear_range(self, position: Floats, report: Report | None, elapsed: float) -> float:
        """How far away everybody is who has no estimate, and is in no scan's charge."""
        if report is not None:
            return self._range - (self._their_speed + self._max_speed) * report.oldest
        if self._range == math.inf:
            return math.inf if self._scanner else 0.0
        if self._last is None:
            return 0.0
        moved = math.dist(position, self._last.position)
        return self._last.clear - moved - self._their_speed * elapsed

    def _wish(
        self, reported: Pose, goal: Floats, velocity: Floats, elapsed: float, dt: float
    ) -> Floats:
        """The controller's answer. A policy's is a velocity."""
        if self._driver:
            senses = Senses(self._tracks.rows, self._scanner, float(self._their_size.max()))
            return self._driver(reported, goal, velocity, senses, elapsed, dt)
        estimates = self._tracks.estimates(len(goal))
        answer = self._controller(reported.point.copy(), goal.copy(), estimates)
        return floats("The controller's answer", answer, len(goal))

    def _filter(self, tick: Tick, step: Floats) -> Result:
        position, _, dt, _, clear = tick
        if self._scanner:
            return step_by_rule(self._planner, position, step, self._others(tick, clear), dt)
        ahead = 0.0 if self._synchronized else dt
        estimates = self._tracks.grown(ahead, self._their_tube, dt, len(position))
        clear = self._for_twins(clear - self._their_speed * ahead - self._their_tube, len(position))
        return step_in_cell(self._shield, position, step, estimates, clear)

    def _others(self, tick: Tick, clear: float) -> Others:
        """Everybody and everything that the braking rule must heed, beside the map."""
        position, dt, speed, tube = tick.position, tick.dt, self._their_speed, self._their_tube
        clear = self._for_twins(clear, len(position))
        others = Others(*self._tracks.moving(dt, tube), position, clear, speed, tube)
        if not self._scanner:
            return others
        start = self._pilot.start().point if self._pilot else position
        matters = self._planner.reach(self._max_speed, others, dt)
        return self._scanner.added_to(others, start, matters, dt)

    def _for_twins(self, clear: float, dim: int) -> float:
        """The shield takes whoever is unseen to have the robot's own body."""
        if not clear < math.inf or self._their_size.tolist() == self._shield.radius.tolist():
            return clear
        own = body_axes("radius", self._shield.radius, (), dim)[:dim]
        other = body_axes("neighbor_radius", self._their_size, (), dim)[:dim]
        return equivalent_range(clear, own, other, self._margin)


def _checked_vehicle(vehicle: Vehicle | None, radius: ArrayLike, output: str) -> float:
    """The vehicle's tube, if it fits the other arguments."""
    if not isinstance(vehicle, Vehicle | None):
        raise InputError(f"vehicle must be a Vehicle or None, got {vehicle!r:.60}.")
    wheeled = vehicle and vehicle.max_turn_rate
    if choice("output", output, ("velocity", "waypoint", "twist")) == "twist" and not wheeled:
        raise InputError('output="twist" needs a vehicle that has a max_turn_rate.')
    if wheeled and len(np.unique(finite("radius", radius))) > 1:
        raise InputError(
            "A differential drive turns, so its radius must be one number: that of a circle "
            "about the middle of its axle."
        )
    return vehicle.tube if vehicle else 0.0
