"""Logs a robot in ir-sim, MuJoCo or rotorpy, calibrates it, and runs a fleet with that `Vehicle`.

python -m benchmarks.robots.calibrated [--seeds 3] [--only MuJoCo]
"""

import argparse
import tempfile
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.robots.fleet import Fleet, run, unshielded_time
from benchmarks.robots.fleets import FLEETS
from benchmarks.robots.simulators import SPEED, TURN_RATE, MuJoCo
from safeshield.robot.calibration.estimate import calibrate
from safeshield.robot.calibration.log import read_log

BODIES = {name: fleet for name, fleet in FLEETS.items() if "setpoints" not in name} | {
    "ir-sim, holonomic, no jitter": FLEETS["ir-sim, holonomic"]._replace(jitter=0.0),
    "MuJoCo, a mass at 1.2 m/s²": FLEETS["MuJoCo, lagging servo"]._replace(
        bodies=partial(MuJoCo, lag=0.02, force=1.2)
    ),
}
"""Their vehicles are replaced by those that their logs give."""


def record(fleet: Fleet, path: Path, seconds: float = 60.0, seed: int = 0) -> None:
    """Drive one robot with abrupt starts, stops and reversals, and write its log."""
    random, dim = np.random.default_rng(seed), fleet.dim
    body = fleet.bodies(np.zeros((1, dim)), fleet.dt)
    wheeled = body.headings()[0] is not None
    command, until = np.zeros(dim), 1.0
    on_the_way, rows = deque([command] * fleet.late), []
    for time in np.arange(0, seconds, fleet.dt):
        if time >= until:
            way = random.normal(size=dim)
            fresh = SPEED * way / np.linalg.norm(way)
            if wheeled:
                fresh = np.array([SPEED, TURN_RATE]) * random.choice([-1, -0.3, 0, 0.3, 1], 2)
            choices = [fresh, -command, 0 * command] if command.any() else [fresh]
            command, until = choices[random.integers(len(choices))], time + random.uniform(1, 2.5)
        error = random.normal(size=dim)
        error *= fleet.jitter * random.random() ** (1 / dim) / np.linalg.norm(error)
        rows.append([time, *command, *body.positions()[0] + error, *body.headings()[:wheeled]])
        on_the_way.append(command)
        body.step(np.array([on_the_way.popleft()]))
    axes = "xyz"[:dim]
    names = ["linear", "angular", *axes, "yaw"] if wheeled else [*(f"v{a}" for a in axes), *axes]
    np.savetxt(path, rows, "%.4f", ",", header=",".join(["time", *names]), comments="")


def calibrated(fleet: Fleet, seconds: float = 60.0, seed: int = 0) -> Fleet:
    """The fleet, with the vehicle that the log of one of its robots gives."""
    with tempfile.TemporaryDirectory() as folder:
        record(fleet, path := Path(folder, "log.csv"), seconds, seed)
        return fleet._replace(vehicle=calibrate(read_log(path, {})).vehicle)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a part of the bodies' names")
    parser.add_argument("--seeds", type=int, default=3, help="each with a log of its own")
    arguments = parser.parse_args()
    print("| body | seed | acceleration | delay | lag | tube ", end="")
    print("| contacts | violations | crossed | unshielded | ratio |\n" + "|---" * 11 + "|")
    for name in (name for name in BODIES if arguments.only in name):
        for seed in range(arguments.seeds):
            fleet = calibrated(BODIES[name], seed=seed)
            vehicle = fleet.vehicle
            assert vehicle
            crossing = run(fleet, "sidestep", 90, seed)
            runs = [crossing, *(run(fleet, hostile, 15, seed) for hostile in ("ram", "random"))]
            free = unshielded_time(fleet)
            print(
                f"| {name} | {seed} | {vehicle.max_acceleration:g} | {vehicle.delay:g} "
                f"| {vehicle.lag:g} | {vehicle.tube:.3f} "
                f"| {sum(r.contacts for r in runs)} | {sum(r.violations for r in runs)} "
                f"| {crossing.crossed:.1f} | {free:.1f} | {crossing.crossed / free:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
