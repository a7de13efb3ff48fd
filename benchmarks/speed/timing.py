"""How rivals are timed."""

import contextlib
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

Work = Callable[[], object]
Timer = Callable[[], float]
"""Does some work, and returns the seconds that count."""


class Row(NamedTuple):
    work: str
    ours: str
    peer: str = ""
    result: str = ""


def timer(work: Work, repeats: int = 1, clock: Timer = time.perf_counter) -> Timer:
    def seconds() -> float:
        start = clock()
        for _ in range(repeats):
            work()
        return (clock() - start) / repeats

    return seconds


def take_turns(*timers: Timer, rounds: int = 15) -> list[float]:
    """Each one's median. They take turns, so that a busy spell slows all alike."""
    turns = [[seconds() for seconds in timers] for _ in range(rounds + 1)]
    return list(map(statistics.median, zip(*turns[1:], strict=True)))  # The first only warms up.


def race(*rivals: Work, rounds: int = 15, repeats: int = 1) -> list[float]:
    """Each rival's median seconds a call."""
    return take_turns(*(timer(rival, repeats) for rival in rivals), rounds=rounds)


@contextlib.contextmanager
def other_process(*command: str, **options: Any) -> Iterator[Callable[[object], float]]:
    """Asks a program that answers each line of its input with a line ``seconds NUMBER``."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, **options) as process:

        def ask(line: object) -> float:
            print(line, file=process.stdin, flush=True)
            for answer in process.stdout or ():
                if answer.startswith("seconds "):
                    return float(answer.split()[1])
            raise SystemExit(f"{' '.join(command)} ended when it was asked for {line}.")

        yield ask


def duration(seconds: float) -> str:
    seconds = float(f"{seconds:.3g}")  # So that 999.7 µs is 1 ms.
    unit, scale = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{seconds * scale:.3g} {unit}"


def faster(work: str, ours: str, peer: str, ratio: float) -> Row:
    return Row(work, ours, peer, f"{ratio:.3g}× as fast")


def longer(work: str, ours: float, name: str, theirs: float, remark: str = "") -> Row:
    peer = f"{name}: {duration(theirs)}"
    return Row(work, duration(ours) + remark, peer, f"{ours / theirs:.3g}× as long")
