"""All that the node decides: from the latest messages to a safe command, and how things stand."""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.robot.command import Command
from safeshield.robot.controller import SafeController
from safeshield.robot.reference import Pose
from safeshield.robot.ros.inputs import Inbox, pose_at, rotated, scan_of, stamp_of
from safeshield.robot.ros.parameters import Parameters
from safeshield.robot.scans.scan import Scan
from safeshield.robot.scans.views import fault_of
from safeshield.scenarios.maps.ros import load_map
from safeshield.shield.result import Status

_SETTLE = 1.0  # Seconds at rest after which feedback ends, so that an idle base gets plain zeros.
_STILL, _SIDEWAYS = 1e-9, 1e-3  # A step, and a planner's sideways speed, that are only rounding.


class Level(enum.IntEnum):
    """As in ``diagnostic_msgs``."""

    OK = 0
    WARN = 1
    ERROR = 2


class Output(NamedTuple):
    """A command in the robot's own axes, and a sentence on why it is what it is."""

    forward: float
    left: float
    turn: float
    level: Level
    message: str


class Relay:
    """One `SafeController`, fed by messages. Times are seconds on the node's clock.

    While any input is stale the controller is asked for rest, so it brakes by a certified plan.
    With no pose it can follow no plan, and sends zero.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = given = parameters
        self._vehicle, self._dt = given.make_vehicle(), 1 / given.rate
        self.robot = SafeController(
            _as_asked,
            given.radius,
            given.max_speed,
            vehicle=self._vehicle,
            output="velocity" if given.holonomic else "twist",
            neighbor_speed=given.neighbor_speed,
            neighbor_tube=given.neighbor_tube,
            blind_sector=given.blind_sector,
            least_width=given.least_width,
            forget_after=2 * given.scan_timeout,
            obstacles=load_map(given.map) if given.map else (),
        )
        tolerance, memory = given.clock_tolerance, 2 * given.scan_timeout
        self.commands = Inbox(given.cmd_vel_in_topic, given.command_timeout, tolerance)
        self.odometry = Inbox(given.odom_topic, given.odom_timeout, tolerance, memory)
        self.scans = {
            name: Inbox(laser.topic, given.scan_timeout, tolerance)
            for name, laser in given.scans.items()
        }
        self._now = self._resting_since = -math.inf
        self._status, self._last_error = Status.UNGUARANTEED, ""

    @property
    def base_frame(self) -> str:
        return self.odometry.kept[-1].message.child_frame_id if self.odometry.kept else ""

    def put_command(self, message: Any, now: float) -> None:
        """A ``Twist``, or a ``TwistStamped`` whose stamp was left at zero, is taken as new."""
        stamped = self.parameters.stamped_in
        time = stamp_of(message) if stamped else 0.0
        self.commands.put(message.twist if stamped else message, now, time or now)

    def tick(self, now: float) -> Output:
        for inbox in (self.commands, self.odometry, *self.scans.values()):
            if now < self._now:  # A simulation was reset, or a bag has looped.
                inbox.clear()
            inbox.update(now)
        self._now, faults = now, list[str]()
        pose = self._pose(faults)
        scans = [] if faults else self._scans(faults)
        forward, left, turn = asked = self._asked(faults)
        wish = rotated((forward, left), pose.heading) if self._holonomic else (forward, turn)
        faults_before = self.robot.violations + self.robot.late_ticks
        command = self.robot.step(
            pose.point,
            wish if any(asked) else (0.0, 0.0),
            scans,
            self._dt,
            now=now,
            heading=None if self._holonomic else pose.heading,
        )
        if self.robot.violations + self.robot.late_ticks > faults_before:
            faults.append(command.reason)
        self._status = command.result.status
        self._last_error = " ".join(faults) or self._last_error
        return Output(*self._twist(command, pose, asked), *self._report(command, faults))

    def figures(self) -> dict[str, str]:
        """For the diagnostics."""
        robot = self.robot
        return {
            "status": self._status.name,
            "promise": robot.promise,
            "violations": str(robot.violations),
            "late_ticks": str(robot.late_ticks),
            "intervention_rate": f"{robot.intervention_rate:.3f}",
            "last_error": self._last_error,
        }

    @property
    def _holonomic(self) -> bool:
        return self.parameters.holonomic

    def _pose(self, faults: list[str]) -> Pose:
        """NaN if it is not known, which makes the controller stop."""
        inbox, given = self.odometry, self.parameters
        if inbox.fault:
            faults.append(inbox.fault)
        elif given.map and (frame := inbox.kept[-1].message.header.frame_id) != given.map_frame:
            faults.append(
                f"{inbox.topic} is in the frame {frame!r}, but the map is in {given.map_frame!r}."
            )
        elif np.isfinite(np.append(*(pose := pose_at(inbox.kept, self._now)))).all():
            return pose
        else:
            faults.append(f"{inbox.topic} holds NaN, infinity, or a quaternion that is not a unit.")
        return Pose(np.full(2, math.nan), math.nan)

    def _scans(self, faults: list[str]) -> list[Scan]:
        scans = []
        for name, inbox in self.scans.items():
            if inbox.fault:
                faults.append(inbox.fault)
                continue
            try:
                laser = self.parameters.scans[name]
                scan = scan_of(inbox.kept[-1], laser, self.odometry.kept, self._now)
            except InputError as error:
                faults.append(f"{inbox.topic}: {error}")
                continue
            scans.append(scan)
            if fault := fault_of(scan, self.parameters.radius):
                faults.append(f"{inbox.topic}: {fault}")
        return scans

    def _asked(self, faults: list[str]) -> tuple[float, float, float]:
        """Forward, left and turn. An idle planner sends nothing, so that is no fault."""
        inbox = self.commands
        if inbox.refusal:
            faults.append(inbox.refusal)
        if faults or inbox.fault:
            return 0.0, 0.0, 0.0
        twist = inbox.kept[-1].message
        asked = twist.linear.x, twist.linear.y, twist.angular.z
        if not all(map(math.isfinite, asked)):
            faults.append(f"{inbox.topic} holds NaN or infinity.")
        elif abs(asked[1]) > _SIDEWAYS and not self._holonomic:
            faults.append(f"{inbox.topic} asks to move sideways, but holonomic is false.")
        return (0.0, 0.0, 0.0) if faults else asked

    def _twist(
        self, command: Command, pose: Pose, asked: tuple[float, float, float]
    ) -> tuple[float, float, float]:
        result = command.result
        if any(asked) or max(math.hypot(*result.step), abs(result.turn)) > _STILL:
            self._resting_since = self._now
        stopping = self.robot._pilot and self.robot._pilot.stop
        if stopping or self._now - self._resting_since > _SETTLE:
            return 0.0, 0.0, 0.0
        if command.linear is not None and command.angular is not None:
            return command.linear, 0.0, command.angular
        # A round body may turn as it likes. The base turns the command with itself as it does.
        turning = self.odometry.kept[-1].message.twist.twist.angular.z
        heading = pose.heading + turning * (self._vehicle.delay + self._dt / 2)
        forward, left = rotated(command.velocity, -heading).tolist()
        return forward, left, asked[2]

    def _report(self, command: Command, faults: list[str]) -> tuple[Level, str]:
        if faults:
            return Level.ERROR, " ".join(faults)
        if command.result.status in (Status.HELD, Status.INVALID, Status.UNGUARANTEED):
            return Level.WARN, command.reason
        if self.commands.fault:
            return Level.OK, f"Idle. {self.commands.fault}"
        return Level.OK, "Shielding."


def _as_asked(position: Floats, wish: Floats, neighbors: Any) -> Floats:
    """The planner's command comes in the place of the goal."""
    return wish
