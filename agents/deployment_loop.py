"""A 60 Hz control loop, as it would run on each robot of a fleet.

`Hardware` stands in for your drivers: replace its three methods. Here four such robots swap places
in one process, with measurements that are noisy, late and sometimes missing.

    python -m agents.deployment_loop
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

import safeshield as ss
from agents.potential_field import Vector, controller

PERIOD = 1 / 60
TIMEOUT = 1.5 * PERIOD  # The motors stop by themselves if no new command has come by then.
RADIUS, SPEED, NOISE = 0.2, 1.0, 0.05


class Hardware:
    """One simulated robot."""

    def __init__(self, start: Vector, fleet: list["Hardware"], seed: int) -> None:
        self.fleet, self.random = fleet, np.random.default_rng(seed)
        self.origin, self.velocity, self.since = start, 0 * start, 0.0
        self.frames: deque[tuple[float, dict[int, Vector]]] = deque(maxlen=3)

    def position(self, now: float) -> Vector:
        return self.origin + self.velocity * min(now - self.since, TIMEOUT)

    def detections(self, now: float) -> dict[int, ss.Measurement]:
        """A camera whose frames arrive two ticks late, and that misses one robot in ten."""
        others = {i: robot.position(now) for i, robot in enumerate(self.fleet) if robot is not self}
        self.frames.append((now, others))
        taken, frame = self.frames[0]
        return {
            name: ss.Measurement(ss.Ellipsoid.ball(point + self.error(), NOISE), age=now - taken)
            for name, point in frame.items()
            if self.random.random() < 0.9
        }

    def drive(self, velocity: Vector, now: float) -> None:
        self.origin, self.velocity, self.since = self.position(now), velocity, now

    def error(self) -> Vector:
        return self.random.uniform(-NOISE, NOISE, 2) / np.sqrt(2)


def run(
    seconds: float = 6.0,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> tuple[float, float]:
    """Returns the least distance between two robots, and the most that any has left to go."""
    starts = 1.5 * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
    fleet: list[Hardware] = []
    fleet += [Hardware(start, fleet, seed) for seed, start in enumerate(starts)]
    brains = [ss.SafeController(controller, RADIUS, SPEED) for _ in fleet]
    began, closest = clock(), math.inf

    for tick in range(round(seconds / PERIOD)):
        sleep(max(0.0, began + tick * PERIOD - clock()))
        for robot, brain, goal in zip(fleet, brains, -starts, strict=True):
            now = clock() - began
            command = brain.step(robot.position(now), goal, robot.detections(now), TIMEOUT, now=now)
            robot.drive(command.velocity, now)
        places = np.array([robot.position(now) for robot in fleet])
        closest = min(closest, *(math.dist(a, b) for a, b in itertools.combinations(places, 2)))

    for i, brain in enumerate(brains):
        print(f"robot {i}: the shield stepped in on {brain.intervention_rate:.0%} of ticks")
    return closest, float(np.linalg.norm(places + starts, axis=1).max())


if __name__ == "__main__":
    closest, remaining = run()
    print(f"closest approach {closest:.2f} m (contact at {2 * RADIUS} m); {remaining:.2f} m to go")
