"""Estimates the tracking error, by driving the log again with the robot's own feedback.

A reference goes where the log's commands went, within the vehicle's limits. A `Follower` steers
the fitted body after it, and that body is pushed about by all that the fit does not explain.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from safeshield._checks import Floats
from safeshield.robot.calibration.fit import strides
from safeshield.robot.calibration.log import Log
from safeshield.robot.calibration.response import Response
from safeshield.robot.following import (
    ACCELERATION_SHARE,
    SPEED_SHARE,
    TURN_SHARE,
    Follower,
    WheeledFollower,
    shortened,
)
from safeshield.robot.reference import Pose, chord, facing
from safeshield.robot.vehicle import Vehicle


def residuals(log: Log, response: Response) -> Floats:
    """The travel that the fit does not explain. On wheels a third column is sideways."""
    modelled = response.travel(log.sent, log.commands, log.times)
    if not log.wheeled:
        return log.travel - modelled
    return log.body_travel - np.column_stack([modelled, _causes(log) @ drift(log)])


def drift(log: Log) -> Floats:
    """How far a differential drive moves to its left, for each radian that it turns.

    The first number, in metres, is how far ahead of the axle its position is taken. The second,
    in seconds, is to be multiplied by its speed: it is the slip in a curve.
    """
    causes, sideways = strides(log, _causes(log)), strides(log, log.body_travel[:, 2])
    return np.linalg.lstsq(causes, sideways)[0].astype(float)


def _causes(log: Log) -> Floats:
    forward, turned = np.diff(log.travel, axis=0).T
    steps = np.column_stack([turned, turned * forward / np.diff(log.times)])
    return np.vstack([np.zeros(2), steps.cumsum(axis=0)])


def tracking_errors(
    log: Log, response: Response, vehicle: Vehicle, max_speed: float, dt: float
) -> Floats:
    """How far the reported position is from the reference, at ticks ``dt`` apart."""
    ticks = np.arange(0.0, log.times[-1], dt)
    wishes = log.commands[np.searchsorted(log.sent, ticks + 1e-9) - 1]
    latest = np.maximum(np.searchsorted(log.times, ticks + 1e-9) - 1, 0)
    pushes = np.diff(residuals(log, response)[latest], axis=0)
    forwards = list(_within_limits(wishes, vehicle, max_speed, dt))
    pose = Pose(np.zeros(log.positions.shape[1]), 0.0)
    references = [pose]
    for forward in forwards:
        references.append(_moved(references[-1], forward * dt, log.wheeled))
    follower = (WheeledFollower if log.wheeled else Follower)(vehicle, max_speed, pose, 0.0)
    offset, slip = drift(log) if log.wheeled else (0.0, 0.0)
    body, points = _Body(response, dt), [pose.point]
    for time, reference, forward, push in zip(ticks, references, forwards, pushes, strict=False):
        follower.observe(pose, time)
        stride = body.stride(follower.command(reference, forward, dt))
        if log.wheeled:
            left = facing(pose.heading + (stride[1] + push[1] + math.pi) / 2)
            sideways = push[2] + stride[1] * (offset + slip * stride[0] / dt)
            pose = pose._replace(point=pose.point + sideways * left)
        pose = _moved(pose, stride + push[: len(stride)], log.wheeled)
        points.append(pose.point)
    planned = np.array([reference.point for reference in references[:-1]])
    due = np.column_stack([np.interp(ticks - vehicle.delay, ticks, axis) for axis in planned.T])
    return np.linalg.norm(points - due, axis=1)


class _Body:
    """A `Response`, a tick at a time."""

    def __init__(self, response: Response, dt: float) -> None:
        late = math.ceil(response.delay / dt)
        self._times, self._sent = np.array([late * dt - response.delay, dt]), np.array([0.0, dt])
        self._response = response._replace(delay=0.0, period=min(response.period, dt))
        self._rates = np.zeros(len(response.gain))
        self._waiting = deque([0 * self._rates] * late)

    def stride(self, command: Floats) -> Floats:
        """Its travel in the tick that begins as this command is sent."""
        commands = np.array([command, command])
        part, whole = self._response.travel(self._sent, commands, self._times, self._rates)
        if not self._waiting:
            return whole
        self._waiting[-1] = self._waiting[-1] + part
        self._waiting.append(whole - part)
        return self._waiting.popleft()


def _within_limits(
    wishes: Floats, vehicle: Vehicle, max_speed: float, dt: float
) -> Iterator[Floats]:
    """The rates of a reference that is as bold as the shield lets it be."""
    rates, push = 0 * wishes[0], ACCELERATION_SHARE * vehicle.max_acceleration
    for wish in wishes:
        speed = math.hypot(*rates) if vehicle.max_turn_rate is None else abs(rates[0])
        top = speed + (SPEED_SHARE * max_speed - speed) * dt / (dt + vehicle.lag)
        if vehicle.max_turn_rate is None:
            rates = rates + shortened(shortened(wish, top) - rates, push * dt)
        else:
            most = np.array([top, min(TURN_SHARE * vehicle.max_turn_rate, push / (speed or 1e-9))])
            change = dt * np.array([push, TURN_SHARE * vehicle.max_turn_acceleration])
            rates = rates + (wish.clip(-most, most) - rates).clip(-change, change)
        yield rates


def _moved(pose: Pose, stride: Floats, wheeled: bool) -> Pose:
    if not wheeled:
        return pose._replace(point=pose.point + stride)
    return Pose(pose.point + chord(facing(pose.heading), *stride), pose.heading + stride[1])
