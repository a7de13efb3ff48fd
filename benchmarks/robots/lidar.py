"""Robots in ir-sim that have only its lidar: python -m benchmarks.robots.lidar [--seeds N]"""

import argparse
import math
import sys
import tempfile
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
import yaml

import safeshield as ss
from benchmarks.robots.simulators import RADIUS, SPEED, TURN_ACCELERATION, TURN_RATE
from benchmarks.tables import print_header, print_row
from safeshield.policies import load_policy

DT, ACCELERATION, BEAMS = 0.1, 1.2, 180
NOISE = 0.01
"""The most by which a range is wrong. ir-sim's own noise has no bound, so this is added to it."""

ELL = [(-0.6, -0.6), (0.6, -0.6), (0.6, -0.4), (-0.4, -0.4), (-0.4, 0.6), (-0.6, 0.6)]


class Trial(NamedTuple):
    """Robots whose commands act a tick late.

    Attributes:
        walls: Outlines. The robots are told of them only if ``mapped``.
    """

    walls: list[Any]
    starts: Any
    goals: Any
    wheeled: bool = False
    mapped: bool = False
    neighbor_speed: float = SPEED


class Outcome(NamedTuple):
    """``gap`` is the least between a body and anything, and ``crossed`` when the last arrived."""

    contacts: int
    gap: float
    crossed: float
    violations: int
    paths: Any


def ring(seed: int = 0, **settings: Any) -> Trial:
    """Five robots cross a ring of 6 m, with an L in its middle."""
    angles = (np.arange(5) + np.random.default_rng(seed).random()) * math.tau / 5
    starts = 3 * np.column_stack([np.cos(angles), np.sin(angles)])
    return Trial([ELL], starts, -starts, **settings)


def door(width: float, aside: float = 0.0, **settings: Any) -> Trial:
    """In a wall 0.1 m thick. The robot starts 2 m before it, and ``aside`` off its middle."""
    walls = [_box(0, side * width / 2, 0.1, side * 5) for side in (-1, 1)]
    return Trial(walls, np.array([[-2.0, aside]]), np.array([[2.0, -aside]]), **settings)


def corridor(width: float = 1.2, **settings: Any) -> Trial:
    walls = [_box(-8, side * width / 2, 20, side * (width / 2 + 0.1)) for side in (-1, 1)]
    return Trial(walls, np.array([[0.0, 0.0]]), np.array([[12.0, 0.0]]), **settings)


def cruising_speed(outcome: Outcome) -> float:
    """Along the corridor, from 2 m to 10 m or as far as it got."""
    x = outcome.paths[:, 0, 0]
    end = min(x[-1], 10)
    first, last = np.interp([2, end], x, np.arange(len(x)) * DT)
    return (end - 2) / (last - first) if end > 2 else 0.0


def run(
    trial: Trial, controller: str, seconds: float, seed: int = 0, blind: bool = False
) -> Outcome:
    """Run ``"ram"``, ``"random"`` or a policy. If ``blind``, every beam reads its longest."""
    random, env, count = np.random.default_rng(seed), _simulator(trial), len(trial.starts)
    robots = [_robot(trial, controller, seed * count + i) for i in range(count)]
    walls = shapely.MultiPolygon([shapely.Polygon(outline) for outline in trial.walls])
    on_the_way, paths, aims = deque([np.zeros((count, 2))]), [trial.starts], trial.goals
    arrived, contacts, gap, crossed = np.zeros(count, bool), 0, math.inf, math.inf
    for tick in range(round(seconds / DT)):
        here = paths[-1]
        arrived |= np.linalg.norm(here - trial.goals, axis=1) <= RADIUS
        if controller == "ram":
            aims = _targets(here, walls, tick)
        elif controller == "random":
            aims = random.uniform(-1, 1, here.shape) if tick % 15 == 0 else aims
        elif arrived.all():
            crossed = tick * DT
            break
        commands = []
        for robot, body, aim in zip(robots, env.robot_list, aims, strict=True):
            heading = float(body.state[2, 0])
            scan = _scan(body.get_lidar_scan(), heading, random, blind)
            answer = robot.step(
                body.state[:2, 0], aim, scan, DT, heading=heading if trial.wheeled else None
            )
            commands.append([answer.linear, answer.angular] if trial.wheeled else answer.velocity)
        on_the_way.append(np.array(commands))
        env.step(list(on_the_way.popleft()[..., None]), list(range(count)))
        paths.append(np.array([body.state[:2, 0] for body in env.robot_list]))
        least = _least_gap(here, paths[-1], walls)
        contacts += least < 0 or any(body.collision for body in env.robot_list)
        gap = min(gap, least)
    return Outcome(contacts, gap, crossed, sum(r.violations for r in robots), np.array(paths))


def _box(x0: float, y0: float, x1: float, y1: float) -> list[tuple[float, float]]:
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def _simulator(trial: Trial) -> Any:
    import irsim

    wheeled = trial.wheeled
    fastest = [SPEED, TURN_RATE if wheeled else SPEED]
    lidar = {"name": "lidar2d", "range_max": 6.0, "angle_range": math.tau, "number": BEAMS}
    robots = [
        {
            "kinematics": {"name": "diff" if wheeled else "omni"},
            "shape": {"name": "circle", "radius": RADIUS},
            "state": [x, y, math.atan2(v - y, u - x) if wheeled else 0.0],
            "vel_min": [-limit for limit in fastest],
            "vel_max": fastest,
            "acce": [ACCELERATION, TURN_ACCELERATION if wheeled else ACCELERATION],
            "goal": [1e3, 1e3, 0],
            "sensors": [lidar],
        }
        for x, y, u, v in np.hstack([trial.starts, trial.goals]).tolist()
    ]
    walls = [
        {"shape": {"name": "polygon", "vertices": np.array(outline).tolist()}, "state": [0, 0, 0]}
        for outline in trial.walls
    ]
    world = {"step_time": DT, "collision_mode": "unobstructed"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lidar.yaml")
        path.write_text(yaml.safe_dump({"world": world, "robot": robots, "obstacle": walls}))
        return irsim.make(str(path), disable_all_plot=True, log_level="CRITICAL")


def _robot(trial: Trial, controller: str, seed: int) -> ss.SafeController:
    if trial.wheeled:
        vehicle = ss.Vehicle(ACCELERATION, TURN_RATE, TURN_ACCELERATION, DT, tracking_error=0.05)
    else:
        vehicle = ss.Vehicle(ACCELERATION, delay=DT, tracking_error=0.04)
    policy = None if controller in ("ram", "random") else load_policy(controller)
    robot = ss.SafeController(
        policy or (lambda position, goal, neighbors: 100 * (goal - position)),
        RADIUS,
        SPEED,
        vehicle=vehicle,
        neighbor_speed=trial.neighbor_speed,
        obstacles=[ss.Polygon(outline) for outline in trial.walls if trial.mapped],
    )
    if policy:
        policy.reset(np.array([seed], np.uint64))
    return robot


def _scan(message: dict[str, Any], heading: float, random: Any, blind: bool) -> ss.Scan:
    header = {k: message[k] for k in ("angle_min", "angle_max", "angle_increment", "range_max")}
    noise = random.uniform(-NOISE, NOISE, BEAMS) * message["valid"]
    ranges = np.full(BEAMS, message["range_max"]) if blind else message["ranges"] + noise
    return ss.Scan(ranges, **header, error=NOISE, heading=heading)


def _targets(here: Any, walls: Any, tick: int) -> Any:
    """By turns, a rammer goes for the wall and for where its nearest neighbour truly is."""
    on_walls = shapely.get_coordinates(shapely.shortest_line(walls, shapely.points(here)))[::2]
    nearest = np.linalg.norm(here[:, None] - here, axis=-1).argsort(axis=1)[:, 1 % len(here)]
    at_wall = (np.arange(len(here)) + tick // 50) % 2 == 0
    return np.where(at_wall[:, None] | (len(here) == 1), on_walls, here[nearest])


def _least_gap(before: Any, after: Any, walls: Any) -> float:
    """For bodies that go straight from one place to the other."""
    i, j = np.triu_indices(len(before), 1)
    apart = shapely.linestrings(np.stack([before[i] - before[j], after[i] - after[j]], axis=1))
    between = shapely.distance(apart, shapely.Point(0, 0)).min(initial=math.inf) - RADIUS
    ways = shapely.linestrings(np.stack([before, after], axis=1))
    return float(min(between, shapely.distance(ways, walls).min()) - RADIUS)


def main() -> None:
    parser = argparse.ArgumentParser(description="Run robots that have only a lidar, in ir-sim.")
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    trials = {
        "ring, ramming": ("ram", 20, ring),
        "ring, random goals": ("random", 20, ring),
        "ring, `sidestep`": ("sidestep", 120, ring),
        "door of 1 m, with the map": ("sidestep", 60, _door(1.0, mapped=True)),
        "door of 0.8 m, `neighbor_speed=0`": ("sidestep", 60, _door(0.8, neighbor_speed=0.0)),
        "corridor of 1.2 m, with the map": ("sidestep", 60, _corridor(mapped=True)),
        "corridor, `neighbor_speed=0`": ("sidestep", 60, _corridor(neighbor_speed=0.0)),
        "corridor, neither": ("sidestep", 120, _corridor()),
    }
    print_header("trial", "base", "contacts", "least gap, m", "violations", "result")
    contacts = 0
    for name, (controller, seconds, make) in trials.items():
        for wheeled in (False, True):
            runs = [run(make(s, wheeled=wheeled), controller, seconds, s) for s in seeds]
            touched, gaps, times, violations, _ = zip(*runs, strict=True)
            result = f"{min(times):.1f} to {max(times):.1f} s" if controller == "sidestep" else ""
            if name.startswith("corridor"):
                result = f"{min(map(cruising_speed, runs)):.2f} m/s"
            figures = str(sum(touched)), f"{min(gaps):.2f}", str(sum(violations)), result
            print_row(name, "wheels" if wheeled else "holonomic", *figures)
            contacts += sum(touched)
    sys.exit(contacts > 0)


def _door(width: float, **settings: Any) -> Any:
    return lambda seed, wheeled: door(width, 0.3 * (seed % 3), wheeled=wheeled, **settings)


def _corridor(**settings: Any) -> Any:
    return lambda seed, wheeled: corridor(wheeled=wheeled, **settings)


if __name__ == "__main__":
    main()
