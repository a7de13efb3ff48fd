"""What the owner of a real robot promises about it."""

import math
from dataclasses import dataclass

from safeshield._checks import amount
from safeshield.errors import InputError


@dataclass(frozen=True)
class Vehicle:
    """A body that brakes, lags and does not know quite where it is. Metres, seconds and radians.

    ``safeshield calibrate`` estimates one from a log.

    Attributes:
        max_acceleration: What it can always do in any direction, braking too.
        max_turn_rate: If given, it is a differential drive, whose body is round about its axle.
        max_turn_acceleration: Of a differential drive.
        delay: Until a command begins to act.
        lag: The time constant with which it follows a command.
        position_error: The most by which the position that it reports can be wrong. This cannot
            be checked, and is taken on trust.
        tracking_error: The most by which that position can be from its reference. Jitter in the
            reported position counts here too. This is checked on every tick.
        max_hold: How long the base holds a command before its watchdog brakes it. If given, ticks
            may be that late, and the robot is more careful for it.
    """

    max_acceleration: float = 1.0
    max_turn_rate: float | None = None
    max_turn_acceleration: float = math.inf
    delay: float = 0.0
    lag: float = 0.0
    position_error: float = 0.0
    tracking_error: float = 0.0
    max_hold: float | None = None

    def __post_init__(self) -> None:
        amount("max_acceleration", self.max_acceleration, zero=False)
        amount("max_turn_acceleration", self.max_turn_acceleration, zero=False, infinite=True)
        for name in ("delay", "lag", "position_error", "tracking_error"):
            amount(name, getattr(self, name))
        for name in ("max_turn_rate", "max_hold"):
            if getattr(self, name) is not None:
                amount(name, getattr(self, name), zero=False)
        if self.max_turn_rate is None and self.max_turn_acceleration < math.inf:
            raise InputError(
                "max_turn_acceleration is for a differential drive. Give its max_turn_rate too."
            )

    @property
    def tube(self) -> float:
        """How far the true body can be from its reference."""
        return self.position_error + self.tracking_error
