"""Brute force: put a body wherever the beams would not have shown it, and see if it gets hit."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

import safeshield as ss
from tests.robot.scans.lasers import World, flat_out

RADIUS, TOP = 0.2, 1.0


class Beams(NamedTuple):
    """Stretches that truly were free."""

    starts: object
    ways: object
    lengths: object

    def miss(self, points, radius):
        offsets = points[:, None] - self.starts
        along = (offsets * self.ways).sum(-1).clip(0, self.lengths)
        gaps = np.square(offsets - along[..., None] * self.ways).sum(-1)
        return gaps.min(axis=1, initial=math.inf) >= radius**2


def clutter(random, count, width):
    """Discs and boxes, no thinner than ``width``, close about the origin."""
    discs, boxes = [], []
    while len(discs) + len(boxes) < count:
        center, half = random.uniform(-1.3, 1.3, 2), width / 2 + random.exponential(0.15, 2)
        disc, box = (*center, half[0]), (center - half, center + half)
        solid = World([disc]) if random.random() < 0.5 else World(boxes=[box])
        if solid.distance((0, 0)) > RADIUS + 0.3:
            discs, boxes = discs + list(solid.discs), boxes + list(solid.boxes)
    return World(discs, boxes)


def flawed_scan(random, world, age, view, blur, lie):
    """A scan with every flaw that a driver can give it, and the beams that it truly had."""
    count, heading = int(random.choice([90, 181, 360, 1000])), random.uniform(-4, 4)
    mount = (*random.uniform(-0.12, 0.12, 2), random.uniform(-4, 4))
    # One large error at a time, so that the allowance for another cannot hide a fault.
    (error, skew), flip = random.choice([(0, 0), (0.1, 0), (0, 0.2)]), random.random() < 0.5
    position = random.choice([-0.7, 0.7], 2) * TOP * age
    turned = heading + random.choice([-1, 1]) * skew
    cos, sin = math.cos(turned), math.sin(turned)
    origin = position + np.array([[cos, -sin], [sin, cos]]) @ mount[:2]
    step = view / count * random.choice([-1, 1])
    angles = turned + mount[2] + (-1 if flip else 1) * (1 + step * np.arange(count))
    truth = world.cast(origin, angles)
    ranges = np.where(truth < 4, truth + error * random.choice([-1, 1, 1]), 4.0)
    shown = np.ones(count, bool)
    for start in random.integers(count, size=4):
        shown[start : start + random.integers(1, 2 + count // 25)] = False
    ranges[~shown] = random.choice([math.nan, 0, math.inf, -math.inf, 0.01, 0.06, 81.83])
    scan = ss.Scan(
        ranges, angle_min=1, angle_increment=step, range_min=0.02, range_max=4,
        heading=heading, mount=mount, upside_down=flip,
        position=position + blur if random.random() < 0.7 else None,
        **{"error": error, "angle_error": skew, "age": age} | lie,
    )  # fmt: skip
    ways = np.column_stack([np.cos(angles), np.sin(angles)])[shown]
    return scan, position, Beams(origin, ways, truth[shown].clip(max=4))


def to_half_ball(points, center, direction, radius):
    along, across = (points - center) @ direction, (points - center) @ (direction[::-1] * [1, -1])
    behind = np.hypot(along, (np.abs(across) - radius).clip(0))
    return np.where(along > 0, np.hypot(along, across) - radius, behind)


def least_slack(seed, sensors, mapped, lie):
    """By how much the worst hidden body fails to reach the robot's front. None if it holds."""
    random = np.random.default_rng(seed)
    width, speed = random.choice([0.04, 0.04, 0.1, 0.3]), random.choice([0, 0.3, 0.3, 0.8])
    dt, age = random.uniform(0.1, 0.8 - 0.5 * speed), random.choice([0, 0, 0.25])
    walls, things = clutter(random, 4, width), clutter(random, 2, width)
    world = World(walls.discs + things.discs, walls.boxes + things.boxes)
    walls, view = walls if mapped else World(), math.tau if sensors == 1 else 5.0
    vehicle = ss.Vehicle(50.0, delay=0.05, position_error=0.06) if seed % 3 == 0 else None
    tube, delay, angle = 0.06 * bool(vehicle), 0.05 * bool(vehicle), random.uniform(0, math.tau)
    here = tube * np.array([math.cos(angle), math.sin(angle)])  # As reported. It is truly at zero.
    taken = [flawed_scan(random, world, age, view, here, lie) for _ in range(sensors)]
    scans, places, beams = zip(*taken, strict=True)
    robot = ss.SafeController(
        flat_out, RADIUS, TOP, vehicle=vehicle, neighbor_speed=speed, neighbor_tube=0,
        least_width=width, obstacles=walls.map(),
    )  # fmt: skip
    step = robot.step(here, random.normal(size=2), list(scans), dt).result.step
    if not step.any():
        return None
    hidden = step / 2 + random.uniform(-1, 1, (20_000, 2)) * (0.6 + width / 2 + speed * dt + dt / 2)
    shares, direction, age = np.linspace(0, 1, 12), step / np.linalg.norm(step), age + delay
    slacks = [
        to_half_ball(hidden, here + s * step, direction, RADIUS + tube) - speed * (age + s * dt)
        for s in shares
    ]
    slack, toward = np.min(slacks, axis=0) - width / 2, shares[np.argmin(slacks, axis=0)]
    fits = (slack < 0.06) & (walls.distance(hidden) >= width / 2)
    for place in places:
        fits &= np.linalg.norm(hidden - place, axis=1) >= RADIUS + width / 2
    order = np.flatnonzero(fits)[slack[fits].argsort()]
    for some in np.array_split(order, len(order) // 400 + 1):
        for free in beams:
            some = some[free.miss(hidden[some], width / 2)]
        for i in some:  # It goes straight for the robot, unless a wall is in its way.
            way = toward[i] * step - hidden[i]
            path = hidden[i] + np.linspace(0, speed * (age + dt), 30)[:, None] * way / np.hypot(
                *way
            )
            if walls.distance(path).min() >= width / 2:
                return slack[i]
    return 0.06


def slacks_of_steps(sensors=1, mapped=False, **lie):
    """Of the seeds on which the robot moves."""
    slacks = (least_slack(seed, sensors, mapped, lie) for seed in range(400))
    return (slack for slack in slacks if slack is not None)


@pytest.mark.parametrize(("sensors", "mapped"), [(1, False), (1, True), (2, False), (3, True)])
def test_no_body_that_the_scans_allow_can_reach_the_front(sensors, mapped, size):
    slacks = list(itertools.islice(slacks_of_steps(sensors, mapped), count := size(20, 60)))
    assert len(slacks) == count
    assert min(slacks) > 0


@pytest.mark.parametrize("error", ["error", "angle_error", "age"])
def test_a_scan_that_hides_an_error_lets_a_body_reach_the_front(error):
    assert any(slack < 0 for slack in slacks_of_steps(**{error: 0}))
