"""Makes a body follow its reference: feed the motion forward, and the error back.

The error is taken where the body will be once its commands so far have acted. Nothing here is
trusted: the guarantee rests only on the body's staying within its tube, which is checked.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield.robot.reference import Pose, chord, facing
from safeshield.robot.vehicle import Vehicle

SPEED_SHARE, ACCELERATION_SHARE, TURN_SHARE = 0.96, 0.9, 0.75
"""How much of the body's limits the reference uses. The rest is left for feedback."""

_GAIN = 3.0  # Per second, on an error in position.
_HEADING_GAIN = 6.0
_SIDE_GAIN = 0.4  # Times the square of that. It damps a sideways error almost critically.
_USUAL_SKEW = 0.2  # Radians. A drive must be able to take out this much without swinging past.
_MOST_PER_TICK = 0.7  # The largest share of an error that one tick may take out.
_SMOOTHING = 0.15  # Seconds over which a position that has an error is averaged.


class _Sent(NamedTuple):
    """A command, the time when it begins to act, and the body's rates then."""

    time: float
    command: Floats
    rates: Floats


class Follower:
    """For a body that takes a velocity in the world's axes. Its *rates* are that velocity.

    Attributes:
        estimate: The reported pose, with less jitter.
    """

    def __init__(self, vehicle: Vehicle, max_speed: float, start: Pose, time: float) -> None:
        self._vehicle, self._max_speed, self._time = vehicle, max_speed, time
        self.estimate, rest = start, np.zeros_like(start.point)
        self._sent, self._forward = deque([_Sent(time, rest, rest)]), rest

    def observe(self, reported: Pose, time: float) -> None:
        if self._vehicle.position_error:
            elapsed, expected = (
                time - self._time,
                self._moved(self.estimate, self._time, time).point,
            )
            trust = elapsed / (elapsed + _SMOOTHING)
            reported = Pose(expected + trust * (reported.point - expected), reported.heading)
        self.estimate, self._time = reported, time
        while len(self._sent) > 1 and self._sent[1].time <= time:
            self._sent.popleft()

    def command(self, start: Pose, forward: Floats, dt: float) -> Floats:
        """What to send now, for the tick in which the reference leaves ``start`` at those rates."""
        lag, acts = self._vehicle.lag, self._time + self._vehicle.delay
        rates, reached = self._rates(self._sent[-1], acts), self._reached(dt)
        behind = lag / dt - (1 - reached) / reached  # The share of a tick that a change loses.
        wanted = forward + behind * (forward - self._forward) if lag else forward
        wanted = self._corrected(wanted, start, self._moved(self.estimate, self._time, acts), dt)
        change = self._within_reach(wanted - rates, max(dt, acts - self._sent[-1].time))
        command = self._within_speed(rates + change / reached)
        self._sent.append(_Sent(acts, command, rates))
        self._forward = forward
        return command

    def setpoint(self, start: Pose, end: Pose, dt: float) -> Floats:
        """The position that makes a body with this lag go from ``start`` to ``end``."""
        if not self._vehicle.lag:
            return end.point.copy()
        return start.point + (end.point - start.point) / self._reached(dt)

    def rates_between(self, start: Pose, end: Pose, dt: float) -> Floats:
        return (end.point - start.point) / dt

    def _reached(self, seconds: float) -> float:
        """The share of a change that the body has made after that long."""
        return -math.expm1(-seconds / self._vehicle.lag) if self._vehicle.lag else 1.0

    def _corrected(self, rates: Floats, reference: Pose, body: Pose, dt: float) -> Floats:
        return rates + min(_GAIN, _MOST_PER_TICK / dt) * (reference.point - body.point)

    def _within_reach(self, change: Floats, dt: float) -> Floats:
        return shortened(change, self._vehicle.max_acceleration * dt)

    def _within_speed(self, command: Floats) -> Floats:
        return shortened(command, self._max_speed)

    def _moved(self, pose: Pose, begin: float, end: float) -> Pose:
        return Pose(sum(self._travels(begin, end), pose.point), pose.heading)

    def _rates(self, sent: _Sent, time: float) -> Floats:
        if not self._vehicle.lag:
            return sent.command
        return sent.rates + self._reached(time - sent.time) * (sent.command - sent.rates)

    def _travels(self, begin: float, end: float) -> Iterator[Floats]:
        """The integral of the rates between two times, command by command."""
        sents = list(self._sent)
        for sent, until in zip(sents, [*(s.time for s in sents[1:]), math.inf], strict=True):
            if (first := max(sent.time, begin)) < (last := min(until, end)):
                way = sent.command * (last - first)
                if lag := self._vehicle.lag:
                    way += lag * (self._rates(sent, first) - self._rates(sent, last))
                yield way


class WheeledFollower(Follower):
    """For a differential drive, whose rates are its forward speed and its turn rate."""

    def rates_between(self, start: Pose, end: Pose, dt: float) -> Floats:
        turn = end.heading - start.heading
        unit = chord(facing(start.heading), 1.0, turn)
        return np.array([(end.point - start.point) @ unit / (unit @ unit), turn]) / dt

    def _corrected(self, rates: Floats, reference: Pose, body: Pose, dt: float) -> Floats:
        (speed, turn), (x, y) = rates, facing(body.heading)
        ahead, left = np.array([[x, y], [-y, x]]) @ (reference.point - body.point)
        askew, nimble = reference.heading - body.heading, self._vehicle.max_turn_acceleration
        gain = min(_HEADING_GAIN, _MOST_PER_TICK / dt, math.sqrt(nimble / _USUAL_SKEW))
        return np.array(
            [
                speed * math.cos(askew) + min(_GAIN, _MOST_PER_TICK / dt) * ahead,
                turn + _SIDE_GAIN * gain**2 * speed * left + gain * math.sin(askew),
            ]
        )

    def _within_reach(self, change: Floats, dt: float) -> Floats:
        most = dt * np.array([self._vehicle.max_acceleration, self._vehicle.max_turn_acceleration])
        return change.clip(-most, most)

    def _within_speed(self, command: Floats) -> Floats:
        most = np.array([self._max_speed, self._vehicle.max_turn_rate])
        return command.clip(-most, most)

    def _moved(self, pose: Pose, begin: float, end: float) -> Pose:
        point, heading = pose
        for length, angle in self._travels(begin, end):
            point, heading = point + chord(facing(heading), length, angle), heading + angle
        return Pose(point, heading)


def shortened(vector: Floats, limit: float) -> Floats:
    length = math.hypot(*vector.tolist())
    return vector * (limit / length) if limit < length < math.inf else vector
