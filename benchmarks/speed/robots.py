"""One tick of a robot, beside one `Shield.filter` with 8 neighbours."""

import itertools
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import safeshield as ss
from benchmarks.speed.timing import Row, duration, longer

DT, BEAMS = 0.05, 720
_ANGLES = np.arange(8) * math.tau / 8 + 0.2
_CENTERS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) * np.tile([[1.0], [1.5]], (4, 1))
_HALF_ROOM = np.array([3.0, 2.0])


def _ranges(at: Any, random: Any) -> Any:
    """Of the 8 neighbours in a room, with up to 1 cm of noise."""
    angles = np.arange(BEAMS) * math.tau / BEAMS + 1e-9
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    along, offsets = ways @ (_CENTERS - at).T, _CENTERS - at
    square = 0.2**2 - np.square(offsets).sum(axis=1) + along**2
    bodies = np.where((square > 0) & (along > 0), along - np.sqrt(square.clip(0)), math.inf)
    walls = (np.sign(ways) * _HALF_ROOM - at) / ways
    return np.hstack([bodies, walls]).min(axis=1) + random.uniform(-0.01, 0.01, BEAMS)


def drive(kind: str, vehicle: "ss.Vehicle | None") -> Iterator[float]:
    """The seconds that each tick takes, of a robot that makes for its neighbours in turn."""
    random, balls = np.random.default_rng(0), [ss.Ellipsoid.ball(c, 0.05) for c in _CENTERS]
    settings: Any = {"vehicle": vehicle} if vehicle else {}
    robot = ss.SafeController(lambda at, goal, _: goal - at, **settings)
    header: Any = {"angle_min": 0.0, "angle_increment": math.tau / BEAMS, "range_max": 8.0}
    seen: Any = dict(enumerate(balls)) if kind == "named" else balls
    at, sent = np.zeros(2), np.zeros(2)
    for goal in itertools.cycle(np.repeat(_CENTERS[::2], 60, axis=0)):
        ranges = _ranges(at, random) if kind == "scan" else None
        start = time.thread_time()
        seen = seen if ranges is None else ss.Scan(ranges, **header, error=0.01)
        velocity = robot.step(at, goal, seen, DT).velocity
        yield time.thread_time() - start
        at, sent = at + (sent if vehicle else velocity) * DT, velocity


def _filters() -> Iterator[float]:
    shield, balls = ss.Shield(), [ss.Ellipsoid.ball(c, 0.05) for c in _CENTERS]
    for goal in itertools.cycle(_CENTERS[::2]):
        at = 0.45 * goal
        start = time.thread_time()
        shield.filter(at, goal, balls)
        yield time.thread_time() - start


def ticks() -> Iterator[Row]:
    """Medians of 4,800 ticks, in turns of 240 with the filter's."""
    body = ss.Vehicle(1.2, delay=DT, tracking_error=0.04)
    for work, kind, vehicle in (
        ("`SafeController.step`, 8 neighbours", "named", None),
        ("The same with a `Vehicle`", "named", body),
        ("The same with no names", "nameless", body),
        ("A `Vehicle` and 720 beams", "scan", body),
    ):
        rivals = drive(kind, vehicle), _filters()
        turns = [[list(itertools.islice(rival, 240)) for rival in rivals] for _ in range(21)]
        ours, peer = np.swapaxes(turns[1:], 0, 1)
        usual, slow, unit = np.median(ours), np.quantile(ours, 0.999), np.median(peer)
        yield longer(work, usual, "`Shield.filter`", unit, f"; slowest in 1,000: {duration(slow)}")
