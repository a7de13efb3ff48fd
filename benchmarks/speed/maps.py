"""Planning and stepping on a city's map."""

import functools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import safeshield as ss
from benchmarks.speed.simulation import stepper
from benchmarks.speed.timing import Row, Timer, duration, longer, race, take_turns, timer
from safeshield.envs import batch_env

SIDE, LARGE = 256, 1024


def city(path: Path | None) -> ss.Scenario:
    """A MovingAI map, or else four districts whose streets run at different angles."""
    if path:
        return ss.load_scenario(path)
    y, x = np.mgrid[:SIDE, :SIDE]
    angles = np.array([[0.15, 0.6], [1.0, 0.35]])[2 * y // SIDE, 2 * x // SIDE]
    turned = (x + 1j * y) * np.exp(1j * angles)
    blocked = (turned.real % 21 < 13) & (turned.imag % 17 < 9)
    return ss.Scenario(grid=["".join(row) for row in np.where(blocked, "@", ".")])


def tiled(scenario: ss.Scenario) -> ss.Scenario:
    """The same map side by side, up to `LARGE` cells each way."""
    rows: Any = scenario.grid
    return ss.Scenario(grid=([(row * LARGE)[:LARGE] for row in rows] * LARGE)[:LARGE])


def first_reset(scenario: ss.Scenario, clock: Timer = time.perf_counter) -> float:
    """Of 32 worlds, none of whose routes is known yet."""
    return timer(functools.partial(batch_env(scenario, 32).reset, seed=0), clock=clock)()


def start(scenario: ss.Scenario) -> None:
    batch_env(scenario, 1).reset(seed=0)


def maps(path: Path | None = None) -> Iterator[Row]:
    scenario, name = city(path), f"`{path.name}`" if path else "a city map"
    for work, heading in (("agents under way", True), ("random actions", False)):
        steps = (stepper(256, scenario=s, heading=heading) for s in (scenario, "random"))
        ours, in_the_open = race(*steps, repeats=20)
        yield longer(f"A step of 256 worlds on {name}, {work}", ours, "`random`", in_the_open)
    starting = timer(functools.partial(start, tiled(scenario)))
    reset, started = take_turns(lambda: first_reset(scenario), starting, rounds=3)
    yield Row("`reset` of 32 worlds on it", duration(reset))
    yield Row("Starting a map of 1,024 by 1,024", duration(started))
