"""Whole programs: training, starting and compiling."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.speed.timing import Row, at_most, duration, race, under

_PROJECT = "import safeshield as ss; ss.project((0, 0), (3, 0), [ss.Ellipsoid.ball((3, 0), 1)])"
_EVALUATE = "-m", "safeshield", "evaluate", "random", "--episodes", "1"


def _python(*words: str, **variables: str) -> None:
    subprocess.run(
        [sys.executable, *words], check=True, capture_output=True, env=os.environ | variables
    )


def ppo() -> Iterator[Row]:
    from safeshield.training import train

    with tempfile.TemporaryDirectory() as folder:
        run = functools.partial(train, "random", out=folder, overwrite=True, steps=200_000)
        on, off = race(lambda: run(shield=True), lambda: run(shield=False), rounds=5)
    work = "PPO, 200,000 agent-steps"
    yield at_most(work, duration(on), f"no shield: {duration(off)}", on / off, 1.1)


def starting() -> Iterator[Row]:
    helping, projecting = race(
        lambda: _python("-m", "safeshield", "--help"), lambda: _python("-c", _PROJECT), rounds=7
    )
    yield under("`safeshield --help`", helping, 0.3)
    yield under("A second process's first `project`", projecting, 1.5)


def compiling() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        _python(*_EVALUATE, NUMBA_CACHE_DIR=cache)
        yield under("The first `evaluate`, which compiles", time.perf_counter() - start, 30)
