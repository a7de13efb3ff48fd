"""Brings a robot that has lost its guarantee to rest."""

import math
from collections import deque

import numpy as np

from safeshield._checks import Floats
from safeshield.robot.command import Command
from safeshield.robot.vehicle import Vehicle
from safeshield.shield.result import Cause, Result, Status

_WINDOW = 0.3  # Seconds for which a robot must stay put to count as at rest.
_CREEP = 0.003  # Metres that it may move in those, beyond the jitter of its position.
_SETTLING = 3.0  # In time constants.


class Stop:
    """Sends zero until the body should be at rest, and is also seen to be.

    Args:
        fault: What went wrong, as a sentence.
        moving: The most speed that the body may have at ``time``. Zero if it has never been driven.
    """

    def __init__(self, vehicle: Vehicle, fault: str, time: float, moving: float) -> None:
        self.moving, self._trail = moving, deque[tuple[float, Floats]]()
        self._reason = f"{fault} It brakes, and goes on from where it comes to rest."
        braking = vehicle.delay + moving / vehicle.max_acceleration + _SETTLING * vehicle.lag
        self._until = time + braking
        self._jitter = _CREEP + min(2 * vehicle.position_error, vehicle.tracking_error)
        self._setpoint: Floats | None = None

    def is_over(self, position: Floats, time: float) -> bool:
        trail = self._trail
        trail.append((time, position))
        while len(trail) > 1 and trail[1][0] <= time - _WINDOW:
            trail.popleft()
        watched = time >= max(self._until, trail[0][0] + _WINDOW)
        return not self.moving or (watched and math.dist(trail[0][1], position) <= self._jitter)

    def command(self, position: Floats, wheeled: bool) -> Command:
        """Zero, and for a drone the first position that was known after the fault."""
        if self._setpoint is None and np.isfinite(position).all():
            self._setpoint = position
        zero, rate = np.zeros_like(position), 0.0 if wheeled else None
        result = Result(position, Status.UNGUARANTEED, True, 0.0, Cause.NONE, zero, zero, 0.0, 0.0)
        return Command(zero.copy(), result)._having(
            linear=rate, angular=rate, reason=self._reason, _setpoint=self._setpoint
        )
