"""The suite's families. Each draws one scene, and its docstring is its description.

Scores can be compared only while these stay as they are. A change needs a new `VERSION`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from safeshield.evaluation.suite import maps
from safeshield.scenarios import gcbf as benchmark
from safeshield.scenarios.scenario import Scenario

VERSION = 1

_WIDE = 0.35  # The radius of a body that has a cell of a map to itself.
_OPEN = ("random", "circle", "crossing")


def open_floor(rng: Generator) -> Scenario:
    """8 to 48 agents in `random`, `circle` or `crossing`."""
    return _built_in(rng, _OPEN, 8, 48)


def symmetry(rng: Generator) -> Scenario:
    """A perfect ring, or two ranks face to face, with no noise."""
    if rng.random() < 0.6:
        return Scenario(layout="circle", n_agents=_count(rng, 2, 48), noise=0)
    ys = np.arange(_count(rng, 1, 10)) * rng.uniform(0.6, 1.0)
    return Scenario(agents=[_trip((x, y), (-x, y)) for y in ys for x in (-3, 3)], noise=0)


def noise(rng: Generator) -> Scenario:
    """Errors of 0.2 to 0.35 m, also on the edge of their bound, and outages."""
    sensor = {"noise": rng.uniform(0.2, 0.35), "errors": _pick(rng, ("uniform", "edge"))}
    return _built_in(rng, (*_OPEN, "doorway"), 8, 24, outage_rate=_pick(rng, (0, 0.01)), **sensor)


def doors(rng: Generator) -> Scenario:
    """30 to 60 agents swap rooms through `doorway` or `corridor`."""
    return _built_in(rng, ("doorway", "corridor"), 30, 60)


def lanes(rng: Generator) -> Scenario:
    """2 to 10 agents meet in a passage 2 to 6 m long and too narrow for two, at any angle."""
    length, width, angle = rng.uniform(2, 6), rng.uniform(0.55, 0.75), rng.uniform(0, math.tau)
    end = length / 2 + 5
    blocks: list[Any] = [
        ((0, side * (width / 4 + 1.5)), (length, 3 - width / 2)) for side in (-1, 1)
    ]
    blocks += [((0, side * 3.1), (2 * end, 0.2)) for side in (-1, 1)]
    blocks += [((side * (end + 0.1), 0), (0.2, 6.4)) for side in (-1, 1)]
    homes = [_turned((side * (end - 2.3), 0), angle) for side in (-1, 1)]
    return Scenario(
        agents=[_trip(homes[i], homes[1 - i], _count(rng, 1, 5), spread=1.4) for i in (0, 1)],
        obstacles=[benchmark.rectangle(_turned(at, angle), size, angle) for at, size in blocks],
        spacing=0.7,
    )


def rooms(rng: Generator) -> Scenario:
    """Wide agents in 16 to 36 small rooms, whose doors let one through."""
    return _on_map(rng, maps.rooms(rng, _count(rng, 4, 6)))


def mazes(rng: Generator) -> Scenario:
    """Wide agents in a maze where two can just pass."""
    return _on_map(rng, maps.maze(rng, _count(rng, 5, 7)))


def aisles(rng: Generator) -> Scenario:
    """Wide agents in a warehouse with one-lane aisles, where they also park."""
    return _on_map(rng, maps.shelves(rng))


def parked(rng: Generator) -> Scenario:
    """Goals inside a block of parked agents with no gap to pass, half the time with momentum."""
    side, pitch = _count(rng, 4, 6), rng.uniform(0.6, 0.75)
    spots = pitch * (np.argwhere(np.ones((side, side))) - (side - 1) / 2)
    inner = np.flatnonzero(np.abs(spots).max(axis=1) < spots.max())
    starts, late = spots.copy(), rng.choice(inner, _count(rng, 1, 4), replace=False)
    angles = rng.uniform(0, math.tau) + np.arange(len(late)) * math.tau / len(late)
    starts[late] = [_turned((spots.max() + 4, 0), angle) for angle in angles]
    dynamics = _pick(rng, ("single_integrator", "momentum"))
    return Scenario(agents=list(map(_trip, starts, spots)), dynamics=dynamics)


def mixed(rng: Generator) -> Scenario:
    """Radii of 0.1 to 0.4 m and top speeds of 0.05 to 0.2 m a step, in one scene."""
    scene = _built_in(rng, (*_OPEN, "doorway"), 8, 24)
    sizes, speeds = rng.uniform((0.1, 0.05), (0.4, 0.2), (scene.n_agents or 0, 2)).T
    return scene.replace(radius=sizes, max_step=speeds)


def standing(rng: Generator) -> Scenario:
    """People who stand in the way in rows, and others who pace to and fro. Nobody yields."""
    people = []
    for x in (-1.5, 1.5):
        ys = rng.uniform(-2.5, 0) + np.arange(_count(rng, 2, 5)) * rng.uniform(0.6, 0.9)
        people += [_trip((x, y), (x, y)) for y in ys]
    people += [_trip((x, -4), (x, 4)) for x in (-3, 0, 3) if rng.random() < 0.6]
    groups = [_trip((x, 0), (-x, 0), count=_count(rng, 1, 4), spread=1.4) for x in (-5.5, 5.5)]
    return Scenario(agents=groups, bystanders=people)


def walkers(rng: Generator) -> Scenario:
    """1 to 6 agents cross a street where groups walk at 0.7 to 3.4 m/s, and never yield."""
    seconds, pace, rows = np.arange(0, 22, 0.4), rng.uniform(1.0, 2.8), []
    for group, begins in enumerate(rng.uniform(0, 120, _count(rng, 25, 45))):
        way, speed = rng.choice([-1, 1]), pace * rng.uniform(0.7, 1.2)
        xs = way * (speed * seconds - 7)
        bends = rng.normal(0, 0.15) + rng.normal(0, 0.03, len(xs)).cumsum()
        ys = rng.uniform(-2.5, 2.5) + 0.4 * speed * bends.cumsum()
        for member in range(_pick(rng, (1, 1, 2, 3))):
            track = [np.round(25 * (begins + seconds)), 0 * xs + 3 * group + member, xs, ys]
            sway = rng.normal(0, 0.02, (len(xs), 4)) * (0, 0, 1, 1) + (0, 0, 0, 0.7 * member)
            rows.append((np.column_stack(track) + sway)[np.abs(xs) <= 7])
    return Scenario(crowd=np.concatenate(rows), n_agents=_count(rng, 1, 6))


def no_waypoints(rng: Generator) -> Scenario:
    """No planner, and a box dead ahead, a long wall, a pocket or scattered blocks in the way."""
    half, depth = rng.uniform(1, 2.5), rng.uniform(1, 2)
    wall = [((0, 0), (0.2, 2 * half), 0.0)]
    blocks = _pick(
        rng,
        (
            [((0, 0), (half, half), 0.0)],
            wall,
            wall + [((-depth / 2, y), (depth, 0.2), 0.0) for y in (-half, half)],
            [(rng.uniform(-2, 2, 2), rng.uniform(0.3, 1.5, 2), a) for a in rng.uniform(0, 3, 7)],
        ),
    )
    groups = [_trip((-4, 0), (4, 0))]
    groups += [_trip((x, 0), (-x, 0), count=_count(rng, 1, 5), spread=1.5) for x in (-6.5, 6.5)]
    obstacles = [benchmark.rectangle(*block) for block in blocks]
    return Scenario(agents=groups, obstacles=obstacles, waypoints=False)


def three_d(rng: Generator) -> Scenario:
    """8 to 32 balls or flat ellipsoids in 3D, also through a door."""
    body = _pick(rng, (None, (0.25, 0.25, 0.12)))
    return _built_in(rng, (*_OPEN, "doorway"), 8, 32, dim=3, semi_axes=body)


def unicycle(rng: Generator) -> Scenario:
    """Unicycles that turn by 0.2 to 0.6 rad a step."""
    return _driven(rng, "unicycle", max_turn=rng.uniform(0.2, 0.6))


def momentum(rng: Generator) -> Scenario:
    """Momentum with a damping of 0.15 to 0.35."""
    push = rng.uniform(0.02, 0.04)
    return _driven(rng, "momentum", damping=rng.uniform(0.15, 0.35), max_acceleration=push)


def undamped(rng: Generator) -> Scenario:
    """Double integrators that take 3 to 10 steps to stop."""
    return _driven(rng, "double_integrator", max_acceleration=rng.uniform(0.01, 0.03))


def wheeled(rng: Generator) -> Scenario:
    """Differential drives that take as long."""
    return _driven(rng, "differential_drive", max_acceleration=rng.uniform(0.01, 0.03))


def delayed(rng: Generator) -> Scenario:
    """Either of those two, a step late and in a tube of 3 to 6 cm."""
    flaws = {"delay": 1, "tracking_error": rng.uniform(0.02, 0.05), "position_error": 0.01}
    dynamics = _pick(rng, ("double_integrator", "differential_drive"))
    push = rng.uniform(0.012, 0.03)
    return _built_in(rng, _OPEN, 4, 12, dynamics=dynamics, max_acceleration=push, **flaws)


def gcbf(rng: Generator) -> Scenario:
    """The scenario `gcbf`, with new rectangles."""
    return benchmark.gcbf(rng)


FAMILIES: dict[str, Callable[[Generator], Scenario]] = {
    family.__name__: family
    for family in (
        *(open_floor, symmetry, noise, doors, lanes, rooms, mazes, aisles, parked, mixed),
        *(standing, walkers, no_waypoints, three_d),
        *(unicycle, momentum, undamped, wheeled, delayed, gcbf),
    )
}


def _count(rng: Generator, least: int, most: int) -> int:
    return int(rng.integers(least, most + 1))


def _pick(rng: Generator, options: tuple[Any, ...]) -> Any:
    return options[rng.integers(len(options))]


def _turned(point: tuple[float, float], angle: float) -> tuple[float, float]:
    turned = complex(*point) * complex(math.cos(angle), math.sin(angle))
    return turned.real, turned.imag


def _trip(start: Any, goal: Any, count: int = 1, spread: float = 0.0) -> dict[str, Any]:
    ends = {"start": tuple(map(float, start)), "goal": tuple(map(float, goal))}
    return ends | {"count": count, "start_spread": spread, "goal_spread": spread}


def _built_in(
    rng: Generator, layouts: tuple[str, ...], least: int, most: int, **settings: Any
) -> Scenario:
    return Scenario(layout=_pick(rng, layouts), n_agents=_count(rng, least, most), **settings)


def _driven(rng: Generator, dynamics: str, **limits: float) -> Scenario:
    return _built_in(rng, (*_OPEN, "doorway", "warehouse"), 8, 24, dynamics=dynamics, **limits)


def _on_map(rng: Generator, rows: maps.Rows) -> Scenario:
    """An agent for every 10 to 20 free cells."""
    count = round(maps.free_cells(rows) / rng.uniform(10, 20))
    return Scenario(grid=rows, n_agents=count, radius=_WIDE)
