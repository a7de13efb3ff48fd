"""How rivals are timed."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

Work = Callable[[], object]


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool


def race(*rivals: Work, rounds: int = 15, repeats: int = 1) -> list[float]:
    """Each rival's median seconds a call. They take turns, so that a busy spell slows all alike."""
    times: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds + 1):
        for rival, taken in zip(rivals, times, strict=True):
            start = time.perf_counter()
            for _ in range(repeats):
                rival()
            taken.append((time.perf_counter() - start) / repeats)
    return [statistics.median(taken[1:]) for taken in times]  # The first round only warms up.


def duration(seconds: float) -> str:
    unit, scale = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{seconds * scale:.3g} {unit}"


def at_least(work: str, ours: str, peer: str, ratio: float, target: float) -> Row:
    return Row(work, ours, peer, f"{ratio:.3g}×", f"at least {target:g}×", ratio >= target)


def at_most(work: str, ours: str, peer: str, ratio: float, target: float) -> Row:
    return Row(work, ours, peer, f"{ratio:.3g}×", f"at most {target:g}×", ratio <= target)


def under(work: str, seconds: float, target: float, remark: str = "") -> Row:
    return Row(work, duration(seconds), "", remark, f"under {duration(target)}", seconds < target)
