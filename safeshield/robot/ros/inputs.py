"""The node's inputs: whether each is fresh, where the robot was when, and what its scans show.

Messages are read by their fields' names alone, so none of this needs ROS.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.robot.reference import Pose, chord, facing
from safeshield.robot.ros.parameters import Laser
from safeshield.robot.scans.scan import Scan

_QUEUE = 1000  # Messages. They pile up only while the clock stands still.


class Stamped(NamedTuple):
    """A message, with the times when it was made and when it came, in seconds."""

    time: float
    received: float
    message: Any


class Inbox:
    """The messages of one topic. Their stamps are judged at a tick, as the clock may trail them.

    Attributes:
        kept: Those that were accepted, oldest first. They reach back ``memory`` from the last.
        fault: Why there is no fresh message, or else empty.
        refusal: Why the last message was not accepted, or else empty.
    """

    def __init__(self, topic: str, timeout: float, tolerance: float, memory: float = 0.0) -> None:
        self.topic, self._timeout, self._tolerance, self._memory = topic, timeout, tolerance, memory
        self._arrived, self.kept = deque[Stamped](maxlen=_QUEUE), deque[Stamped]()
        self.fault = self.refusal = ""

    def put(self, message: Any, now: float, time: float | None = None) -> None:
        """``time`` stands in for the message's own stamp."""
        self._arrived.append(Stamped(stamp_of(message) if time is None else time, now, message))

    def clear(self) -> None:
        self._arrived.clear()
        self.kept.clear()

    def update(self, now: float) -> None:
        kept = self.kept
        while self._arrived:
            stamped = self._arrived.popleft()
            ahead, self.refusal = stamped.time - now, ""
            if ahead > self._tolerance:
                self.refusal = (
                    f"{self.topic} is stamped {ahead:.3g} s in the future. Check use_sim_time, "
                    "and that the machines' clocks agree."
                )
            elif not kept or stamped.time >= kept[-1].time:
                kept.append(stamped._replace(time=min(stamped.time, now)))
        while len(kept) > 1 and kept[1].time <= kept[-1].time - self._memory:
            kept.popleft()
        if not kept:
            self.fault = self.refusal or f"Nothing has come on {self.topic}."
        elif (age := now - kept[-1].time) > self._timeout:
            self.fault = self.refusal or (
                f"The last message on {self.topic} is {age:.3g} s old, but its timeout is "
                f"{self._timeout:g} s."
            )
        else:
            self.fault = ""


def stamp_of(message: Any) -> float:
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec


def pose_at(odometry: deque[Stamped], time: float) -> Pose:
    """Between two messages, or else carried on from the nearest at its velocity."""
    later = next((i for i, stamped in enumerate(odometry) if stamped.time > time), 0)
    if later:
        before, after = odometry[later - 1], odometry[later]
        (start, heading), (end, turned) = _pose_of(before.message), _pose_of(after.message)
        share = (time - before.time) / (after.time - before.time)
        return Pose(start + share * (end - start), heading + share * _wrapped(turned - heading))
    nearest = odometry[0 if time < odometry[0].time else -1]
    (point, heading), elapsed = _pose_of(nearest.message), time - nearest.time
    twist = nearest.message.twist.twist
    velocity, turn = rotated((twist.linear.x, twist.linear.y), heading), twist.angular.z * elapsed
    if not math.isfinite(turn):
        return Pose(point, math.nan)
    return Pose(point + chord(velocity, elapsed, turn), heading + turn)


def scan_of(stamped: Stamped, laser: Laser, odometry: deque[Stamped], now: float) -> Scan:
    """A ``LaserScan``, placed where the robot was as it was swept."""
    stamp, received, message = stamped
    ranges = np.asarray(message.ranges, float)
    first, step, last = message.angle_min, message.angle_increment, message.angle_max
    sweep = message.time_increment * max(len(ranges) - 1, 0)
    if not math.isfinite(sweep):
        raise InputError(f"time_increment is {message.time_increment}.")
    if sweep < 0:  # The last beam in the message was the first in time.
        ranges, first, step, last = ranges[::-1], last, -step, first
        stamp, sweep = stamp + sweep, -sweep
    # Some drivers stamp the end of the sweep. It cannot have ended after the message came.
    began = min(stamp, max(received, stamp) - sweep)
    start, end = pose_at(odometry, began), pose_at(odometry, began + sweep)
    return Scan(
        ranges,
        angle_min=first,
        angle_increment=step,
        angle_max=last,
        range_min=message.range_min,
        range_max=message.range_max,
        error=laser.error,
        angle_error=laser.angle_error,
        infinity_is_free=laser.infinity_is_free,
        position=start.point,
        heading=start.heading,
        mount=laser.pose,
        upside_down=laser.upside_down,
        age=now - began,
        sweep=sweep,
        velocity=(end.point - start.point) / (sweep or 1.0),
        turn_rate=_wrapped(end.heading - start.heading) / (sweep or 1.0),
    )


def rotated(vector: Any, angle: float) -> Floats:
    (cos, sin), (x, y) = facing(angle), vector
    return np.array([x * cos - y * sin, x * sin + y * cos])


def _pose_of(odometry: Any) -> Pose:
    """The heading is NaN if the quaternion is no rotation."""
    p, q = odometry.pose.pose.position, odometry.pose.pose.orientation
    sin, cos = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    heading = math.atan2(sin, cos) if 0.5 < math.hypot(sin, cos) < 2 else math.nan
    return Pose(np.array([p.x, p.y]), heading)


def _wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)
