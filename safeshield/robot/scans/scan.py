"""One sweep of a planar laser, as its driver gives it."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import amount, finite, floats
from safeshield.errors import InputError

SINGLE_PRECISION = 1e-6
"""A reading within this share of ``range_max`` is ``range_max``, rounded."""


class Scan:
    """Ranges along evenly spaced beams. Metres, seconds and radians.

    Beam ``i`` points along ``angle_min + i * angle_increment``. Those are angles in the world's
    axes, unless ``heading`` or ``mount`` turns them.

    | A beam that reads                             | shows                            |
    |-----------------------------------------------|----------------------------------|
    | between ``range_min`` and ``range_max``       | free space up to a surface       |
    | ``range_max``                                 | free space up to there           |
    | more, or infinity                             | the same if ``infinity_is_free`` |
    | NaN, up to ``range_min``, or the robot itself | nothing                          |

    Only a header that makes no sense raises an error. On bad data the robot brakes, and
    `Command.reason` names the fault.

    Args:
        error: The most by which a range can be wrong.
        angle_error: The most by which a beam's angle can be wrong, the heading's error included.
        angle_max: If the header has one. Where the count of beams disagrees with it, the
            difference is added to ``angle_error``.
        infinity_is_free: Promise that a beam with no return met nothing. Glass and black cloth
            can break that promise. A scan with no return at all still shows nothing.
        position: Of the robot at the first beam. By default, anywhere that it can have been.
        heading: Of the robot at the first beam. By default 0, but a differential drive must
            state it with a ``mount``.
        mount: The sensor's x, y and yaw on the robot, with x along the heading.
        upside_down: Whether the sensor's angles run clockwise when seen from above.
        age: Since the first beam. By default the robot's ``latency``.
        sweep: The time from the first beam to the last.
        velocity: The robot's during the sweep, in the world's axes. By default, any.
        turn_rate: The robot's during the sweep. By default 0, but a differential drive must state
            it with a ``sweep``.
    """

    def __init__(
        self,
        ranges: ArrayLike,
        *,
        angle_min: float,
        angle_increment: float,
        range_max: float,
        error: float = 0.0,
        angle_error: float = 0.0,
        range_min: float = 0.0,
        angle_max: float | None = None,
        infinity_is_free: bool = False,
        position: ArrayLike | None = None,
        heading: float | None = None,
        mount: ArrayLike = (0.0, 0.0, 0.0),
        upside_down: bool = False,
        age: float | None = None,
        sweep: float = 0.0,
        velocity: ArrayLike | None = None,
        turn_rate: float | None = None,
    ) -> None:
        self.ranges = floats("ranges", ranges, None).copy()
        self.angle_min = _angle("angle_min", angle_min)
        self.angle_increment = _angle("angle_increment", angle_increment)
        self.angle_max = None if angle_max is None else _angle("angle_max", angle_max)
        self.range_min = amount("range_min", range_min)
        self.range_max = amount("range_max", range_max, zero=False, infinite=True)
        self.error, self.angle_error = amount("error", error), amount("angle_error", angle_error)
        self.infinity_is_free, self.upside_down = bool(infinity_is_free), bool(upside_down)
        self.position = None if position is None else floats("position", position, 2).copy()
        self.velocity = None if velocity is None else floats("velocity", velocity, 2).copy()
        self.heading = 0.0 if heading is None else _number("heading", heading)
        self.turn_rate = 0.0 if turn_rate is None else _number("turn_rate", turn_rate)
        self._has_heading, self._has_turn_rate = heading is not None, turn_rate is not None
        self.mount = finite("mount", mount, 3)
        self.age, self.sweep = None if age is None else _number("age", age), amount("sweep", sweep)
        if self.range_min >= self.range_max:
            raise InputError(f"range_min, {range_min:g} m, must be below range_max, {range_max:g}.")
        if not 0 < abs(self.angle_increment) * max(len(self.ranges) - 1, 1) <= 2 * math.tau:
            raise InputError(
                f"angle_increment is {angle_increment:g}, for {len(self.ranges)} beams. It must be "
                "in radians, and not zero."
            )

    def __repr__(self) -> str:
        return f"Scan({len(self.ranges)} beams, to {self.range_max:g} m)"

    def _check_for_turning(self) -> None:
        """Refuse the defaults that hold only for a robot that never turns."""
        if not self._has_heading and self.mount.any():
            raise InputError("This robot turns, so a Scan with a mount needs its heading= too.")
        if not self._has_turn_rate and self.sweep:
            raise InputError("This robot turns, so a Scan with a sweep needs its turn_rate= too.")

    def _farthest(self) -> float:
        """The longest finite reading that counts, or zero."""
        limit = min(self.range_max * (1 + SINGLE_PRECISION), np.finfo(float).max)
        longest = float(self.ranges.max(initial=0.0, where=self.ranges <= limit))
        return longest if longest > self.range_min else 0.0

    def _miscount(self) -> float:
        """By what angle the last beam misses ``angle_max``."""
        if self.angle_max is None:
            return 0.0
        return abs(self.angle_min + (len(self.ranges) - 1) * self.angle_increment - self.angle_max)


def _number(name: str, value: Any) -> float:
    if type(value) is float or isinstance(value, numbers.Real):
        return float(value)
    raise InputError(f"{name} must be a number, got {value!r:.60}.")


def _angle(name: str, value: Any) -> float:
    if not math.isfinite(angle := _number(name, value)):
        raise InputError(f"{name} must be a finite number of radians, got {angle}.")
    return angle
