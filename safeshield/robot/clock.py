"""What a robot remembers of its last tick, and how much time has passed since."""

import math
from typing import Any, NamedTuple

import numpy as np

from safeshield._checks import Floats, floats


class Tick(NamedTuple):
    """``clear`` is how far away everybody was who had no estimate."""

    position: Floats
    velocity: Floats
    dt: float
    now: float | None
    clear: float


def number(name: str, value: Any) -> float:
    return value if type(value) is float else float(floats(name, np.reshape(value, -1), 1)[0])


def read_clock(now: float | None, last: Tick | None) -> tuple[float | None, float | None, str]:
    """The time to remember, the time since the last tick if it is known, and what is wrong."""
    if now is None:
        return None, None, ""
    if not math.isfinite(now := number("now", now)):
        return None, None, f"The clock read {now}."
    if last is None or last.now is None or not math.isfinite(last.now):
        return now, None, ""
    if now < last.now:
        return now, None, f"The clock went back from {last.now:g} to {now:g}."
    return now, now - last.now, ""
