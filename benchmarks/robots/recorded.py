"""May a robot set off on real scans? python -m benchmarks.robots.recorded LOG.clf

The log is in CARMEN's format, with scans of 180° on its FLASER lines.
"""

import argparse
import math
from collections import Counter
from pathlib import Path

import numpy as np

import safeshield as ss
from benchmarks.tables import print_header, print_row

RADIUS, DT, ERROR, RANGE_MAX = 0.2, 0.1, 0.02, 50.0
ROOM = 0.1
"""A scan leaves room if no hit is this near to the robot's body."""

VEHICLES = {"none": None, "1.2 m/s², a tick late": ss.Vehicle(1.2, delay=DT, tracking_error=0.04)}


def main() -> None:
    parser = argparse.ArgumentParser(description="Try to set off straight ahead on recorded scans.")
    parser.add_argument("log", type=Path)
    lines = [line.split() for line in parser.parse_args().log.read_text().splitlines()]
    scans = [np.array(w[2 : 2 + int(w[1])], float) for w in lines if w[:1] == ["FLASER"]]
    roomy = [ranges for ranges in scans if ranges.min() > RADIUS + ROOM]
    print(f"{len(roomy)} of {len(scans)} scans leave room")
    print_header("vehicle", "sets off straight ahead", "otherwise")
    for name, vehicle in VEHICLES.items():
        causes = Counter(_set_off(ranges, vehicle) for ranges in roomy)
        share = causes.pop(ss.Cause.NONE, 0) / len(roomy)
        print_row(name, f"{share:.1%}", ", ".join(f"{n} {c.name}" for c, n in causes.items()))


def _set_off(ranges: np.ndarray, vehicle: ss.Vehicle | None) -> ss.Cause:
    """What stands against the first step at 0.5 m/s. Beams with no return show nothing."""
    robot = ss.SafeController(
        lambda *_: (0.5, 0), RADIUS, vehicle=vehicle, neighbor_speed=0, blind_sector=math.pi
    )
    step = math.pi / (len(ranges) // 2 * 2)
    scan = ss.Scan(
        ranges, angle_min=-math.pi / 2, angle_increment=step, range_max=RANGE_MAX, error=ERROR
    )
    result = robot.step((0, 0), (1, 0), scan, DT).result
    return (
        ss.Cause.UNSEEN
        if result.status == ss.Status.UNGUARANTEED and not result.cause
        else result.cause
    )


if __name__ == "__main__":
    main()
