"""Whole programs: training, starting and compiling."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import safeshield as ss
from benchmarks.speed.timing import Row, duration, longer, race

_PROJECT = "import safeshield as ss; ss.project((0, 0), (3, 0), [ss.Ellipsoid.ball((3, 0), 1)])"
_STEPS = 163_840
_QUICK = Path(__file__).parents[2] / "training/quick.toml"
_EVALUATE = "-m", "safeshield", "evaluate", "random", "--episodes", "1"


def _python(*words: str, **variables: str) -> None:
    subprocess.run(
        [sys.executable, *words], check=True, capture_output=True, env=os.environ | variables
    )


def train(folder: str | None = None, **settings: Any) -> None:
    from safeshield import training

    with tempfile.TemporaryDirectory() as scratch:
        training.train("random", out=folder or scratch, overwrite=True, **settings)


def ppo() -> Iterator[Row]:
    on, off = race(lambda: train(steps=_STEPS), lambda: train(steps=_STEPS, shield=False), rounds=3)
    yield longer(f"PPO, {_STEPS:,} agent-steps", on, "no shield", off)


def _until_arrival(seed: int, recipe: Path | None, stride: int) -> tuple[int, float]:
    """The agent-steps and the seconds of the shortest run after which 99% arrive."""
    with tempfile.TemporaryDirectory() as folder:
        for steps in range(stride, _STEPS, stride):
            start = time.perf_counter()
            train(folder, recipe=recipe, steps=steps, seed=seed)
            seconds = time.perf_counter() - start
            if ss.evaluate(folder, "random", 100, seed=1000).to_dict()["arrival_rate"] >= 0.99:
                return steps, seconds
    raise SystemExit(f"With seed {seed}, fewer than 99% arrive after {_STEPS:,} agent-steps.")


def arriving() -> Iterator[Row]:
    for work, recipe, stride in (
        ("PPO to 99% arrival", None, 16_384),  # The default's rollout.
        (f"The same by `training/{_QUICK.name}`", _QUICK, 4096),
    ):
        runs = [_until_arrival(seed, recipe, stride) for seed in range(3)]
        steps, seconds = map(statistics.median, zip(*runs, strict=True))
        yield Row(work, f"{duration(seconds)}, {steps:,} agent-steps")


def starting() -> Iterator[Row]:
    helping, projecting = race(
        lambda: _python("-m", "safeshield", "--help"), lambda: _python("-c", _PROJECT), rounds=7
    )
    yield Row("`safeshield --help`", duration(helping))
    yield Row("A second process's first `project`", duration(projecting))


def compiling() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        _python(*_EVALUATE, NUMBA_CACHE_DIR=cache)
        yield Row("The first `evaluate`, which compiles", duration(time.perf_counter() - start))
