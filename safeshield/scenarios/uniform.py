"""Settings that are drawn anew for each world and episode."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import WrapSerializer, WrapValidator

from safeshield.errors import InputError

DRAWN = {
    "noise": "high",
    "lidar_noise": "high",
    "radius": "high",
    "max_step": "high",
    "max_acceleration": "low",
    "max_turn": "low",
    "max_turn_acceleration": "low",
    "delay": "high",
    "tracking_error": "high",
    "position_error": "high",
}
"""What may be drawn, and the end of its range that needs the most room.

The order decides which random number each gets, so new names go last.
"""


@dataclasses.dataclass(frozen=True)
class Uniform:
    """In place of a setting's number: any from ``low`` to ``high``, for each world and episode.

    All agents of a world share the value. In a file it is ``{low = 0.0, high = 0.3}``.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        ends = self.low, self.high
        real = all(isinstance(end, numbers.Real) and abs(end) < math.inf for end in ends)
        if not (real and self.low <= self.high):
            raise InputError(
                f"Uniform takes two finite numbers, the lower first, got {ends!r:.60}."
            )


def _validated(value: Any, check: Callable[[Any], Any]) -> Any:
    if isinstance(value, Mapping):
        if value.keys() != {"low", "high"}:
            raise ValueError("a range is written {low = ..., high = ...}")
        value = Uniform(**value)
    return (
        Uniform(check(value.low), check(value.high)) if isinstance(value, Uniform) else check(value)
    )


def _serialized(value: Any, plain: Callable[[Any], Any]) -> Any:
    return dataclasses.asdict(value) if isinstance(value, Uniform) else plain(value)


OR_RANGE, AS_TABLE = WrapValidator(_validated), WrapSerializer(_serialized)
"""They let a field hold a `Uniform` whose ends are both valid for it."""
