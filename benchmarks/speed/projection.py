"""One projection, beside ECOS on the paper's cone program."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import safeshield as ss
from benchmarks.speed.timing import Row, duration, faster, race

INSTANCES = 285
COUNTS = (1, 3, 10, 30, 100, 300, 1000)
POINT = ss.Shield(radius=0, max_step=np.inf, cell="inflated", margin=0)


class Problems(NamedTuple):
    """The arguments of `Shield.filter_batch`."""

    positions: Any
    goals: Any
    centers: Any
    shapes: Any


def draw(instances: int, count: int) -> Problems:
    """Goals and centres uniform in a 20 m cube about the agent, and semi-axes from 0.1 to 2 m."""
    random = np.random.default_rng(0)
    axes = np.linalg.qr(random.normal(size=(instances, count, 3, 3)))[0]
    roots = axes * random.uniform(0.1, 2, (instances, count, 1, 3))
    centers = random.uniform(-10, 10, (instances, count, 3))
    while (inside := np.square(np.linalg.solve(roots, centers[..., None])).sum((2, 3)) < 1).any():
        centers[inside] = random.uniform(-10, 10, (inside.sum(), 3))
    goals = random.uniform(-10, 10, (instances, 3))
    return Problems(0 * goals, goals, centers, roots @ roots.swapaxes(2, 3))


def ecos_time(problems: Problems) -> float:
    """The median of ECOS's own clock, which leaves out cvxpy. Its answers must agree with ours."""
    import cvxpy as cp

    from safeshield.geometry.convex import CONVEX
    from safeshield.shield.solvers.conic import ellipsoid_rules

    times, gaps, ours = [], [], POINT.filter_batch(*problems).point
    for _, goal, centers, shapes, point in zip(*problems, ours, strict=True):
        sets, step = np.zeros(len(centers), CONVEX), cp.Variable(3)
        sets["center"], sets["shape"] = centers, shapes[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        program = cp.Problem(cp.Minimize(cp.norm(step - goal)), ellipsoid_rules(cp, step, sets, 1))
        gaps.append(program.solve(cp.ECOS) - np.linalg.norm(point - goal))
        times.append(program.solver_stats.solve_time)
    if np.abs(gaps).max() > 1e-4:
        raise SystemExit(f"The solvers differ by {np.abs(gaps).max():g} m.")
    return float(np.median(times))


def native_timer(problems: Problems) -> Callable[[], Any]:
    """Times a problem: in one batch from raw arrays, and in one call each from `Ellipsoid`s."""
    rows = zip(*problems, strict=True)
    calls = [(at, goal, list(map(ss.Ellipsoid, *sets))) for at, goal, *sets in rows]
    rivals = lambda: POINT.filter_batch(*problems), lambda: [ss.project(*call) for call in calls]
    return lambda: np.divide(race(*rivals, rounds=3), len(calls))


def all_times(problems: Problems, turns: int) -> Any:
    """ECOS's, and ours batched and singly. They take turns, as in `race`."""
    shares = [Problems(*(array[turn::turns] for array in problems)) for turn in range(turns)]
    native = native_timer(problems)
    return np.median([(ecos_time(share), *native()) for share in shares], axis=0)


def paper() -> Iterator[Row]:
    ecos, batch, each = all_times(draw(INSTANCES, 100), turns=15)
    peer = f"ECOS {duration(ecos)}"
    yield faster("100 ellipsoids in 3D, batched", duration(batch), peer, ecos / batch)
    yield faster("The same, one `project` call each", duration(each), peer, ecos / each)


def rings() -> list[Any]:
    """Calls with eight neighbours on a ring, each near enough to constrain the step."""
    random, calls = np.random.default_rng(0), []
    for _ in range(1000):
        turns = np.exp(1j * (np.arange(8) + random.random(8)) * np.pi / 4)
        centers = (turns * random.uniform(0.5, 0.65, 8)).view(float).reshape(8, 2)
        roots = np.linalg.qr(random.normal(size=(8, 2, 2)))[0] * (0.1, 0.05)
        sets = list(map(ss.Ellipsoid, centers, roots @ roots.swapaxes(1, 2)))
        calls.append((np.zeros(2), random.normal(size=2), sets))
    return calls


def one_filter() -> Iterator[Row]:
    shield, calls, times = ss.Shield(), rings(), []
    shield.filter(*calls[0])
    for call in 100 * calls:
        start = time.perf_counter()
        shield.filter(*call)
        times.append(time.perf_counter() - start)
    usual, slow = map(duration, np.quantile(times, [0.5, 0.999]))
    yield Row("`Shield.filter`, 8 near neighbours", f"{usual}; slowest in 1,000: {slow}")


def plot(path: Path) -> None:
    """Time against the number of ellipsoids: the paper's timing figure."""
    from matplotlib.figure import Figure

    times = 1e6 * np.array([all_times(draw(60, count), turns=3) for count in COUNTS])
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    names = "ECOS, solver time alone", "safeshield, batched", "safeshield, one call each"
    for column, name, style in zip(times.T, names, ("s-C1", "o-C0", "^-C2"), strict=True):
        axes.loglog(COUNTS, column, style, label=name)
    axes.set(xlabel="Ellipsoids in 3D", ylabel="Time a projection, µs")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)
