"""The shield around a controller, for one robot in its owner's loop. Metres and seconds."""

import math
import warnings
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, amount, choice, dimension, finite, floats, takes
from safeshield.errors import InputError
from safeshield.geometry.sets import Ellipsoid
from safeshield.policies.base import Policy
from safeshield.policies.loading import load_policy
from safeshield.robot.command import Command
from safeshield.robot.following import shortened
from safeshield.robot.pilot import Pilot
from safeshield.robot.planning import Others
from safeshield.robot.policy_driver import PolicyDriver
from safeshield.robot.reference import Pose
from safeshield.robot.tracks import Measurement, Tracks
from safeshield.robot.vehicle import Vehicle
from safeshield.sensing.set_filter import SetFilter
from safeshield.shield.bodies import body_axes, equivalent_range
from safeshield.shield.engine import MARGIN
from safeshield.shield.result import Cause, Result, Status
from safeshield.shield.shield import Shield, project

_HELD_BY = {
    Cause.AGENT: "Another robot is in the way.",
    Cause.OBSTACLE: "An obstacle is in the way.",
    Cause.BYSTANDER: "A bystander is in the way.",
    Cause.BOUNDS: "It is at the edge of the set given as `within`.",
    Cause.UNSEEN: "Somebody who has not been seen could be in the way.",
    Cause.INVALID: "The position, or the controller's answer, held NaN or infinity.",
}


class SafeController:
    """Any controller, made safe. Robots that each run one never collide, on any clocks.

    With no ``vehicle`` that holds only for a body that does at once just as it is told.
    It compiles when it is made, so that the first tick is as quick as the rest.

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
        options: ``margin``, ``obstacles`` and ``within``, as for `Shield`.

    Attributes:
        ticks: How many steps have been taken.
    """

    vehicle: Vehicle | None = None
    _pilot: Pilot | None = None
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
            self._pilot.compile()
            self._tracks.compile()
        project((0, 0), (1, 0), SetFilter(0.1).step(Ellipsoid.ball((1, 0), 0.1)))
        self._last: _Tick | None = None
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
        return {k: Ellipsoid(t.center, t.shape) for k, t in self._tracks.by_name.items()}

    def forget(self, name: Hashable) -> None:
        """Drop a neighbour that is known to have left."""
        self._tracks.by_name.pop(name, None)

    def step(
        self,
        position: ArrayLike,
        goal: ArrayLike,
        measurements: Mapping[Any, Ellipsoid | Measurement] | None,
        dt: float,
        *,
        now: float | None = None,
        heading: float | None = None,
    ) -> Command:
        """One tick.

        Args:
            position: The robot's own, now.
            goal: Passed on to the controller.
            measurements: What was seen since the last tick, by name. None if there is no report.
            dt: The longest that the command will be held. If the next tick is later, stop.
            now: A monotonic clock. Without it, the time since the last tick is taken to be the
                longer of this ``dt`` and the last. If it goes back, this tick holds.
            heading: Of a differential drive, in radians anticlockwise from the x axis.
        """
        reported = self._reported(position, heading)
        position, dim, dt = reported.point, len(reported.point), self._tick_length(dt)
        last, goal = self._last, floats("goal", goal, dim)
        if not isinstance(measurements, Mapping | None):
            raise InputError(
                f"measurements must map names to ellipsoids, got {measurements!r:.60}."
            )
        now, timed, fault = _read_clock(now, last.now if last else None)
        elapsed = timed if timed is not None else max(dt, last.dt) if last else 0.0
        self._tracks.update(measurements, elapsed, dim, restart=bool(fault))
        clear = self._clear_range(position, measurements, elapsed)
        # Noted first, so that the estimates' clock stays right if the controller raises.
        self._last = _Tick(position, np.zeros(dim), dt, now, clear)
        if self._pilot:
            held = last.dt if last and timed is None else elapsed
            command = self._drive(self._pilot, reported, goal, held, fault)
        elif fault:
            result = self._shield.filter(position, position * math.nan)
            command = Command(np.zeros(dim), result)._having(reason=fault)
        else:
            wish = self._wish(reported, goal, last.velocity if last else np.zeros(dim), 0.0)
            step = wish - position if self._waypoints and not self._driver else wish * dt
            result = self._filter(position, shortened(step, self._max_speed * dt), dt, clear)
            self._last = self._last._replace(velocity=result.step / dt)
            command = Command(result.step / dt, result)
        return self._counted(command)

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
        return Pose(point, 0.0 if heading is None else _number("heading", heading))

    def _tick_length(self, dt: float) -> float:
        """``dt``, if the robot can work with it."""
        dt, vehicle = amount("dt", dt, zero=False), self.vehicle
        if vehicle and (vehicle.max_hold or dt) < dt:
            raise InputError(
                f"dt is {dt:g} s, but the base brakes after its max_hold, {vehicle.max_hold:g} s."
            )
        if not self._cramped and self._range <= (least := self._least_range(dt)):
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

    def _counted(self, command: Command) -> Command:
        result = command.result
        holds = result.status in (Status.HELD, Status.INVALID)
        self.ticks += 1
        self._interventions += result.intervened
        self._holds += holds or bool(self._pilot and self._pilot.stop)
        self._corrected += result.correction
        if holds and not command.reason:
            command._having(reason=_HELD_BY.get(result.cause, ""))
        return command

    def _drive(
        self, pilot: Pilot, reported: Pose, goal: Floats, elapsed: float, fault: str
    ) -> Command:
        assert self._last
        position, _, dt, _, clear = self._last
        if not math.isfinite(sum(position) + reported.heading):
            fault = "The position or the heading held NaN or infinity."
        pilot.pass_time(reported, elapsed, fault)
        if pilot.stop:
            return pilot.stop.command(position, pilot.wheeled)
        wish = self._wish(reported, goal, pilot.velocity(reported.heading), elapsed)
        tables = self._tracks.tables(len(position), dt, self._their_tube)
        clear -= pilot.vehicle.position_error
        others = Others(*tables, position, clear, self._their_speed, self._their_tube)
        return pilot.command(reported.heading, wish, others, elapsed, dt)

    def _clear_range(self, position: Floats, measurements: Any, elapsed: float) -> float:
        """How far away everybody is who has no estimate."""
        if measurements is not None:
            ages = [getattr(value, "age", None) or 0.0 for value in measurements.values()]
            return self._range - (self._their_speed + self._max_speed) * max([self._latency, *ages])
        if self._last is None or self._range == math.inf:
            return 0.0
        moved = float(np.linalg.norm(position - self._last.position))
        return self._last.clear - moved - self._their_speed * elapsed

    def _wish(self, reported: Pose, goal: Floats, velocity: Floats, elapsed: float) -> Floats:
        """The controller's answer. A policy's is a velocity."""
        assert self._last
        if self._driver:
            tracks = self._tracks.by_name.values()
            return self._driver(reported, goal, velocity, tracks, elapsed, self._last.dt)
        answer = self._controller(reported.point.copy(), goal.copy(), self.estimates)
        return floats("The controller's answer", answer, len(goal))

    def _filter(self, position: Floats, step: Floats, dt: float, clear: float) -> Result:
        tracks, dim = list(self._tracks.by_name.values()), len(position)
        overlap = 0.0 if self._synchronized else dt
        # The shield itself grows a bystander by its step.
        ahead = np.array([0.0 if track.latest.bystander else overlap for track in tracks])
        radii = [body_axes("A neighbour's radius", t.latest.radius, (), dim)[:dim] for t in tracks]
        clear -= self._their_speed * overlap + self._their_tube
        if clear < math.inf:
            own = body_axes("radius", self._shield.radius, (), dim)[:dim]
            other = body_axes("neighbor_radius", self._their_size, (), dim)[:dim]
            clear = equivalent_range(clear, own, other, self._margin)
        return self._shield.filter(
            position,
            position + step,
            self._tracks.ahead(ahead, self._their_tube),
            neighbor_radii=np.reshape(radii, (-1, dim)),
            bystander_steps=[t.speed * dt if t.latest.bystander else None for t in tracks],
            clear_range=clear,
        )


class _Tick(NamedTuple):
    position: Floats
    velocity: Floats
    dt: float
    now: float | None
    clear: float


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


def _number(name: str, value: Any) -> float:
    return float(floats(name, np.reshape(value, -1), 1)[0])


def _read_clock(now: float | None, last: float | None) -> tuple[float | None, float | None, str]:
    """The time to remember, the time since the last tick if it is known, and what is wrong."""
    if now is None:
        return None, None, ""
    if not math.isfinite(now := _number("now", now)):
        return None, None, f"The clock read {now}."
    if last is None or not math.isfinite(last):
        return now, None, ""
    if now < last:
        return now, None, f"The clock went back from {last:g} to {now:g}."
    return now, now - last, ""
