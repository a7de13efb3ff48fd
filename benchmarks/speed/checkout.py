"""This checkout beside another, in processor time: python -m benchmarks.speed.checkout PATH

Each runs in a process of its own, from an empty cache of kernels, and the two take turns. The work
uses only what release 0.1 had.
"""

import argparse
import contextlib
import functools
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import safeshield as ss
from benchmarks.speed import maps, programs, projection, robots, simulation
from benchmarks.speed.timing import Timer, Work, duration, other_process, take_turns, timer
from benchmarks.tables import print_header, print_row

HERE = Path(__file__).parents[2]
FIRST_RUNS = {
    "The first `evaluate`, which compiles": "random",
    "The same with obstacles": "warehouse",
}


def _cpu(work: Work, repeats: int = 1) -> Timer:
    return timer(work, repeats, time.process_time)


def _filter() -> Timer:
    shield, calls = ss.Shield(), itertools.cycle(projection.rings())
    return _cpu(lambda: shield.filter(*next(calls)), 3000)


def workloads(city: ss.Scenario) -> dict[str, tuple[Callable[[], Timer], int]]:
    """For each row, what makes its timer, and the number of rounds."""
    step, paper = simulation.stepper, functools.partial(projection.draw, 285, 100)
    batch = projection.POINT.filter_batch
    return {
        "285 problems of 100 ellipsoids": (lambda: _cpu(functools.partial(batch, *paper()), 5), 15),
        "`Shield.filter`": (_filter, 15),
        "`SafeController.step`": (lambda: robots.drive("named", None).__next__, 999),
        "`parallel_env`, a step": (lambda: _cpu(simulation.parallel_stepper(), 1000), 15),
        "8,192 worlds, a step": (lambda: _cpu(step(8192), 2), 15),
        "1,000 agents, a step": (lambda: _cpu(step(1, 1000), 20), 15),
        "100,000 agents, a step": (lambda: _cpu(step(1, 100_000)), 7),
        "256 worlds in `warehouse`, a step": (lambda: _cpu(step(256, scenario="warehouse"), 9), 15),
        "32 worlds on the map, a step": (lambda: _cpu(step(32, scenario=city), 50), 15),
        "`reset` of those": (lambda: lambda: maps.first_reset(city, time.process_time), 3),
        "Starting a map of 1,024 by 1,024": (lambda: _cpu(lambda: maps.start(maps.tiled(city))), 1),
        "PPO, 49,152 agent-steps": (lambda: _cpu(lambda: programs.train(steps=49_152)), 5),
    }


def serve(city: ss.Scenario) -> None:
    """Answer each name of a row with its seconds. The first runs add up."""
    made = functools.lru_cache(maxsize=1)(lambda name: workloads(city)[name][0]())
    for name in map(str.strip, sys.stdin):
        if name in FIRST_RUNS:
            ss.evaluate("sidestep", FIRST_RUNS[name], episodes=1)
        print("seconds", time.process_time() if name in FIRST_RUNS else made(name)(), flush=True)


@contextlib.contextmanager
def _serving(checkout: Path, *arguments: str) -> Iterator[Callable[[object], float]]:
    """These benchmarks, on that checkout's package."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "safeshield").symlink_to(checkout.resolve() / "safeshield")
        Path(folder, "benchmarks").symlink_to(HERE / "benchmarks")
        command = sys.executable, "-m", "benchmarks.speed.checkout", ".", "--serve", *arguments
        variables = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        with other_process(*command, cwd=folder, env=variables) as ask:
            yield ask


def main() -> None:
    parser = argparse.ArgumentParser(description="Time this checkout beside another.")
    parser.add_argument("other", type=Path, help="the folder that holds its safeshield/")
    parser.add_argument("--map", type=Path, help="a MovingAI map, in place of a made-up city")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not (arguments.other / "safeshield/__init__.py").is_file():
        parser.error(f"{arguments.other} holds no package safeshield")
    city = maps.city(arguments.map)
    if arguments.serve:
        return serve(city)
    passed_on = ("--map", str(arguments.map.resolve())) if arguments.map else ()
    rounds = dict.fromkeys(FIRST_RUNS, 0) | {k: n for k, (_, n) in workloads(city).items()}
    print_header("work", "here", "there", "result")
    with _serving(HERE, *passed_on) as here, _serving(arguments.other, *passed_on) as there:
        for name, count in rounds.items():
            timers = [functools.partial(ask, name) for ask in (here, there)]
            ours, theirs = take_turns(*timers, rounds=count) if count else (t() for t in timers)
            print_row(name, duration(ours), duration(theirs), f"{theirs / ours:.3g}× as fast")
    return None


if __name__ == "__main__":
    main()
