"""The point that the braking rule moves, and that a real robot follows."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats

_STILL = 1e-9  # Metres a second. Anything slower is rounding.


class Pose(NamedTuple):
    point: Floats
    heading: float


class Plan(NamedTuple):
    """From ``time`` on, a speed that falls by ``slowing * tick`` after each ``tick`` seconds."""

    time: float
    speed: float
    slowing: float
    tick: float

    def distance(self, time: float) -> float:
        drop, elapsed = self.slowing * self.tick, time - self.time
        ticks = min(elapsed // self.tick, math.ceil(self.speed / drop) if drop else math.inf)
        whole = ticks * self.tick * (self.speed - 0.5 * drop * (ticks - 1))
        return whole + max(self.speed - ticks * drop, 0.0) * (elapsed - ticks * self.tick)

    def is_over(self, time: float) -> bool:
        return self.distance(time + self.tick) - self.distance(time) <= _STILL * self.tick


class Leg(NamedTuple):
    """A `Plan` along an arc, or a turn on the spot at the rate ``spin``."""

    plan: Plan
    start: Pose
    direction: Floats
    curvature: float = 0.0
    spin: float = 0.0

    def pose(self, time: float) -> Pose:
        distance = self.plan.distance(time)
        angle = self.curvature * distance
        heading = self.start.heading + angle + self.spin * (time - self.plan.time)
        return Pose(self.start.point + chord(self.direction, distance, angle), heading)


class Reference:
    """Its way so far, and the plan that was certified last. Times are those when commands act.

    Args:
        held: Whether it holds each command until the next, as the base does. It then brakes by
            samples of a ramp. Otherwise it keeps to its plan exactly, whenever the ticks come.
    """

    def __init__(self, start: Pose, time: float, held: bool) -> None:
        self._plan, self._held = Plan(time, 0.0, 0.0, 1.0), held
        self._legs = deque([Leg(self._plan, start, 0 * start.point)])
        self._poses: dict[float, Pose] = {}  # A tick asks for the same few again and again.

    def pose(self, time: float) -> Pose:
        if time not in self._poses:
            for leg in reversed(self._legs):
                if leg.plan.time <= time:
                    break
            self._poses[time] = leg.pose(time)
        return self._poses[time]

    def forget_before(self, time: float) -> None:
        self._poses = {at: pose for at, pose in self._poses.items() if at >= time}
        while len(self._legs) > 1 and self._legs[1].plan.time <= time:
            self._legs.popleft()

    def rests_from(self, time: float) -> bool:
        """Whether the point stays where it is from then on, unless it gets a new plan."""
        return all(leg.plan.is_over(max(time, leg.plan.time)) for leg in self._legs)

    def adopt(self, plan: Plan, direction: Floats, curvature: float, spin: float) -> None:
        """Follow a plan that has just been certified."""
        self._plan, start = plan, self.pose(plan.time)
        followed = plan._replace(slowing=0.0) if self._held else plan
        self._append(Leg(followed, start, direction, curvature, spin))

    def go_on(self, time: float, spin: float) -> None:
        """Keep to the last plan. Once that is at rest, the heading turns at the rate ``spin``."""
        leg, plan = self._legs[-1], self._plan
        speed = plan.speed - plan.slowing * (time - plan.time)
        if speed <= _STILL if self._held else plan.is_over(time):
            self.adopt(Plan(time, 0.0, 0.0, plan.tick), leg.direction, 0.0, spin)
        elif self._held:
            direction = _turned(leg.direction, leg.curvature * leg.plan.distance(time))
            sample = Plan(time, speed, 0.0, plan.tick)
            self._append(Leg(sample, leg.pose(time), direction, leg.curvature))

    def _append(self, leg: Leg) -> None:
        self._legs.append(leg)
        self._poses = {at: pose for at, pose in self._poses.items() if at < leg.plan.time}


def facing(heading: float) -> Floats:
    return np.array([math.cos(heading), math.sin(heading)])


def chord(direction: Floats, length: float, angle: float) -> Floats:
    """From the start of an arc to its end."""
    if not (half := angle / 2):
        return direction * length
    return _turned(direction, half) * (length * math.sin(half) / half)


def _turned(direction: Floats, angle: float) -> Floats:
    if not angle:
        return direction
    (x, y), cos, sin = direction.tolist(), math.cos(angle), math.sin(angle)
    return np.array([x * cos - y * sin, x * sin + y * cos])
