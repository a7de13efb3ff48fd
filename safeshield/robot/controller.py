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
from safeshield.robot.neighbors.measurements import Measurements
from safeshield.robot.neighbors.tracks import Tracks
from safeshield.robot.pilot import Pilot
from safeshield.robot.planning import Planner
from safeshield.robot.policy_driver import PolicyDriver, Senses
from safeshield.robot.reference import Pose
from safeshield.robot.scans.reasons import promise, what_holds
from safeshield.robot.surroundings import Bounds, Surroundings
from safeshield.robot.vehicle import Vehicle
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
    _needs_clock = False
    _pilot: Pilot | None = None
    _planner: Planner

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
        size, self._max_speed = finite("radius", radius), amount("max_speed", max_speed, zero=False)
        their = Bounds(
            amount("neighbor_speed", max_speed if neighbor_speed is None else neighbor_speed),
            size if neighbor_radius is None else finite("neighbor_radius", neighbor_radius),
            amount("neighbor_tube", own_tube if neighbor_tube is None else neighbor_tube),
            amount("sensing_range", sensing_range, zero=False, infinite=True),
            amount("latency", latency),
            synchronized,
        )
        agility = amount("neighbor_acceleration", neighbor_acceleration, infinite=True)
        _check_mix(vehicle, size, their, agility)
        self._needs_clock = agility < math.inf
        margin = amount("margin", options.get("margin", MARGIN)) + (0.0 if vehicle else their.tube)
        options["margin"] = margin
        self._shield = Shield(radius, math.inf, **options)
        patience = amount("forget_after", forget_after, infinite=True)
        blur = vehicle.position_error if vehicle else 0.0
        tracks = Tracks(their.speed, their.radius, their.latency, patience, blur, agility)
        self._around = Surroundings(self._shield, self._max_speed, vehicle, their, tracks)
        self._waypoints = output == "waypoint"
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
            self._planner = self._pilot.planner
            self._planner.compile()
        tracks.compile(braking=bool(vehicle))
        if least_width is not None or blind_sector or (self._driver and self._driver.needs_scans):
            self._begin_scanning(least_width, blind_sector)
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
        return self._around.tracks.conflicts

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
        return self._around.tracks.estimates(len(self._last.position)) if self._last else {}

    @property
    def promise(self) -> str:
        """What the robot guarantees with its settings, on ticks that are not ``UNGUARANTEED``."""
        scanner = self._around.scanner
        return promise(self._around.their.speed, scanner.premises.blind_sector if scanner else 0.0)

    def forget(self, name: Hashable) -> None:
        """Drop a neighbour that is known to have left."""
        self._around.tracks.forget(name)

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
        around = self._around
        report = None if measurements is None else around.tracks.reader.read(measurements, dim)
        if dim != 2 and (around.scanner or (report and report.scans)):
            raise InputError("A scan is flat, so it cannot keep a robot safe in 3D.")
        if report and report.scans and not around.scanner:
            self._begin_scanning(None, 0.0)
        if self._needs_clock and now is None:
            raise InputError("With a neighbor_acceleration, pass now=: velocities need true times.")
        now, timed, fault = read_clock(now, last)
        elapsed = timed if timed is not None else max(dt, last.dt) if last else 0.0
        restart = bool(fault) or (self._needs_clock and timed is None)
        clear = around.update(report, position, last, elapsed, restart)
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_around" not in state:  # Release 0.1.
            speed, size, far = state["_their_speed"], state["_their_size"], state["_range"]
            their = Bounds(speed, size, 0.0, far, state["_latency"], state["_synchronized"])
            self._around = Surroundings(
                self._shield, self._max_speed, None, their, state["_tracks"]
            )

    def _begin_scanning(self, least_width: float | None, blind_sector: float) -> None:
        self._around.begin_scanning(least_width, blind_sector)
        if not self._pilot:
            self._planner = sudden_planner(self._shield, self._max_speed)
            self._planner.compile()
        if self._driver:
            self._driver.compile_for_scans()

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
        self._around.check_tick(dt)
        return dt

    def _counted(self, command: Command, position: Floats) -> Command:
        result, stopped = command.result, bool(self._pilot and self._pilot.stop)
        holds = result.status in _HOLDING
        self.ticks += 1
        self._interventions += result.intervened
        self._holds += holds or stopped
        self._corrected += result.correction
        why, scanner = "", self._around.scanner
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
        others = self._around.for_braking(tick, self._planner, pilot.start().point)
        return pilot.command(reported.heading, wish, others, tick.dt)

    def _wish(
        self, reported: Pose, goal: Floats, velocity: Floats, elapsed: float, dt: float
    ) -> Floats:
        """The controller's answer. A policy's is a velocity."""
        if self._driver:
            around = self._around
            senses = Senses(around.tracks.rows, around.scanner, float(around.their.radius.max()))
            return self._driver(reported, goal, velocity, senses, elapsed, dt)
        estimates = self._around.tracks.estimates(len(goal))
        answer = self._controller(reported.point.copy(), goal.copy(), estimates)
        return floats("The controller's answer", answer, len(goal))

    def _filter(self, tick: Tick, step: Floats) -> Result:
        if not self._around.scanner:
            return step_in_cell(self._shield, tick.position, step, *self._around.for_cell(tick))
        others = self._around.for_braking(tick, self._planner, tick.position)
        return step_by_rule(self._planner, tick.position, step, others, tick.dt)


def _check_mix(vehicle: Vehicle | None, radius: Floats, their: Bounds, acceleration: float) -> None:
    if acceleration < math.inf and not vehicle:
        raise InputError("neighbor_acceleration helps only a robot that has a vehicle.")
    if vehicle and acceleration < vehicle.max_acceleration:
        warnings.warn(
            f"neighbor_acceleration is {acceleration:g} m/s², so nobody else may be a robot like "
            f"this one, which can do at least {vehicle.max_acceleration:g}.",
            RuntimeWarning,
            stacklevel=3,
        )
    own, theirs = (np.resize(axes / (axes.max() or 1.0), 3) for axes in (radius, their.radius))
    alike = not (radius.ndim or their.radius.ndim) or np.allclose(own, theirs)
    if (vehicle or their.tube) and not alike:
        raise InputError(
            "radius and neighbor_radius have other proportions, so the two robots of a pair would "
            "not keep the same distance. Give both as one number, a ball that holds the body."
        )
    if their.synchronized and (vehicle or their.tube):
        raise InputError(
            "Robots that are synchronized do not mix with those that have a vehicle. "
            "Leave synchronized off for the whole fleet."
        )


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
