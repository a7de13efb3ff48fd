"""The braking rule, against a brute-force check that shares no code with it."""

import math

import numpy as np
import pytest

import safeshield as ss
from safeshield.geometry.obstacles import tabulate
from safeshield.shield.bodies import PairBounds
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import new_motions, new_vehicles
from safeshield.shield.dynamics import DifferentialDrive
from safeshield.shield.engine import Engine, Rules
from safeshield.shield.records import AGENT
from tests.reference import least_distance, random_direction

ball = ss.Ellipsoid.ball
PUSH, TOP, RADIUS = 0.01, 0.1, 0.2


class Problem:
    """One agent at the origin, and one neighbour in a ball."""

    def __init__(self, rng, wheeled, dim=2):
        self.dim, self.wheeled = dim, wheeled
        self.dynamics = (
            DifferentialDrive(PUSH, 0.4, rng.choice([0.03, math.inf]))
            if wheeled
            else ss.DoubleIntegrator(PUSH, rng.choice([0, 0.1]))
        )
        self.agent, self.vehicle = np.zeros(1, AGENT), new_vehicles(1, self.dynamics, TOP)
        agent, vehicle = self.agent[0], self.vehicle[0]
        agent["body"][:dim], agent["max_step"], agent["max_acceleration"] = RADIUS, TOP, PUSH
        agent["count"], agent["clear"], agent["heading"] = 1, math.inf, rng.uniform(-3, 3)
        agent["goal"][:dim] = random_direction(rng, dim)
        speed = rng.choice([0, rng.uniform(0, TOP)])
        if wheeled:
            vehicle["speed"] = speed * rng.choice([-1, 1])
            vehicle["turn"] = rng.uniform(-1, 1) * min(0.4, PUSH / (speed or 1e-9))
        else:
            agent["velocity"][:dim] = speed * random_direction(rng, dim)
        vehicle["delay"], vehicle["overrun"] = rng.choice([0, 1.5]), rng.choice([0, 0, 2])
        vehicle["tube"] = rng.choice([0, 0.05])
        self.motion = motion = new_motions(1, rng.choice([0, 0.03, TOP]))
        motion["tube"], motion["padding"] = rng.choice([0, 0.04], 2)
        if rng.random() < 0.5:
            motion["velocity"][0, :dim] = (
                motion["max_step"] * rng.random() * random_direction(rng, dim)
            )
            motion["velocity_error"], motion["max_acceleration"] = rng.uniform(0, 0.01, 2)
        self.size = rng.uniform(0, 0.1)
        far = 0.3 + rng.uniform(0, 0.6 + 15 * motion["max_step"][0])
        self.center = far * random_direction(rng, dim)

    def answer(self):
        pairs = PairBounds.of(np.full((1, self.dim), RADIUS), 0.0, None)
        engine = Engine(Rules(self.dim, "buffered", 0.0, None, pairs))
        rows = tabulate([ball(self.center, self.size)])[0]
        Brakes(engine, self.dynamics, 0).shield(self.agent, self.vehicle, rows, self.motion, 1)
        return self.agent[0], self.vehicle[0]

    def plan(self, speed, turn, direction):
        """Times, points and directions along the plan, eight to a step."""
        vehicle, damping = self.vehicle[0], getattr(self.dynamics, "damping", 0)
        slowing = min(PUSH, vehicle["max_turn_acceleration"] * speed / abs(turn)) if turn else PUSH
        curvature, time, gone, hold = turn / speed, vehicle["delay"], 0.0, 1 + vehicle["overrun"]
        times, lengths = [], []
        while speed > 1e-10:
            times += list(time + np.linspace(0, hold, 8))
            lengths += list(gone + np.linspace(0, hold * speed, 8))
            time, gone, hold = time + hold, gone + hold * speed, 1
            speed = speed * (1 - damping) - slowing
        times, lengths = np.array(times), np.array(lengths)
        if not curvature:
            return times, lengths[:, None] * direction, np.tile(direction, (len(times), 1))
        ahead = complex(*direction) * np.exp(1j * curvature * lengths)
        points = (ahead - complex(*direction)) / (1j * curvature)
        return times, points.view(float).reshape(-1, 2), ahead.view(float).reshape(-1, 2)

    def slack(self, speed, turn, direction, rng):
        """The least gap between the half-ball in front and a neighbour that races to get there."""
        (times, points, ahead), motion = self.plan(speed, turn, direction), self.motion[0]
        keep_out = 2 * RADIUS + self.vehicle["tube"][0] + motion["tube"]
        blur, top = self.size + motion["tube"] + motion["padding"], motion["max_step"]
        least = math.inf
        for when in [times] + [np.full_like(times, times[-1])] * bool(self.vehicle["overrun"][0]):
            starts, reaches = [np.tile(self.center, (len(when), 1))], [blur + top * when]
            if motion["velocity_error"] < math.inf:
                starts, reaches = self.chases(when, points, rng), [blur] * 4
            for start, reach in zip(starts, reaches, strict=True):
                along = ((start - points) * ahead).sum(axis=1)
                aside = np.linalg.norm(start - points - along[:, None] * ahead, axis=1)
                gaps = np.where(
                    along > 0,
                    np.hypot(along, aside) - keep_out,
                    np.hypot(along, np.maximum(aside - keep_out, 0)),
                )
                least = min(least, (gaps - reach).min())
        return least

    def chases(self, when, points, rng):
        """Where a neighbour is that makes for some point of the plan, within its limits."""
        motion, steps = self.motion[0], np.arange(math.ceil(when.max()) + 1)
        for target in points[[-1, *rng.integers(len(points), size=3)]]:
            toward = (target - self.center) / np.linalg.norm(target - self.center)
            gained = motion["velocity_error"] + motion["max_acceleration"] * (steps + 1)
            velocities = motion["velocity"][: self.dim] + gained[:, None] * toward
            speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
            velocities *= np.minimum(motion["max_step"] / (speeds + 1e-300), 1)
            way = self.center + np.vstack([0 * toward, velocities.cumsum(axis=0)[:-1]])
            yield np.column_stack([np.interp(when, steps, axis) for axis in way.T])


@pytest.mark.parametrize(("wheeled", "dim"), [(False, 2), (False, 3), (True, 2)])
def test_nobody_can_get_in_front_of_a_certified_plan(wheeled, dim, rng, size):
    slacks = []
    for _ in range(size(700, 20_000)):
        problem = Problem(rng, wheeled, dim)
        agent, vehicle = problem.answer()
        if vehicle["certified"] and (speed := np.linalg.norm(agent["step"])) > 0:
            direction = agent["step"][:dim] / speed
            if wheeled:
                speed, heading = abs(agent["advance"]), agent["heading"]
                direction = np.sign(agent["advance"]) * np.array([np.cos(heading), np.sin(heading)])
            slacks.append(problem.slack(speed, agent["turn"], direction, rng))
    assert 0 <= min(slacks) < 1e-3
    assert len(slacks) > 200


def test_the_answer_is_about_the_nearest_that_passes(rng):
    shield, shortfalls = ss.Shield(dynamics=ss.DoubleIntegrator(PUSH)), []
    pushes = PUSH * np.stack(np.meshgrid(*[np.linspace(-1, 1, 41)] * 2), -1).reshape(-1, 2)
    pushes = pushes[np.linalg.norm(pushes, axis=1) < PUSH]
    while len(shortfalls) < 60:
        velocity = rng.uniform(0, 0.09) * random_direction(rng, 2)
        centers = np.array([rng.uniform(0.5, 1.6) * random_direction(rng, 2) for _ in range(2)])
        sets = [ball(center, 0.05) for center in centers]
        result = shield.filter((0, 0), random_direction(rng, 2), sets, velocity=velocity)
        if result.intervened:
            same = [np.zeros(2), centers, [s.shape for s in sets], velocity]
            at, *seen, last = (np.broadcast_to(x, (len(pushes), *np.shape(x))) for x in same)
            each = shield.filter_batch(at, velocity + pushes, *seen, velocities=last)
            if len(passing := each.step[~each.intervened]):
                best = np.linalg.norm(passing - result.proposed, axis=1).min()
                shortfalls.append((result.correction - best) / PUSH)
    assert np.quantile(shortfalls, 0.9) < 0.05


@pytest.mark.parametrize("dim", [2, 3])
def test_bodies_that_differ_never_touch(dim, rng):
    """Each has its own size, speed, acceleration and damping."""
    radii, steps = np.array([0.1, 0.2, 0.3, 0.15]), np.array([0.05, 0.1, 0.2, 0.1])
    models = [ss.DoubleIntegrator(*m) for m in [(0.002, 0), (0.01, 0), (0.05, 0.3), (0.3, 0)]]
    shields = [
        ss.Shield(r, step, dynamics=model, neighbor_step=0.2)
        for r, step, model in zip(radii, steps, models, strict=True)
    ]
    places = 1.5 * np.array([[1, 0, 0], [0, 1, 0.2], [-1, 0, 0.1], [0, -1, 0]])[:, :dim]
    velocities, closest = 0 * places, math.inf
    for tick in range(400):
        results = [
            shield.filter(
                places[i],
                places[(i + 1 + tick // 50 % 3) % 4] + rng.normal(0, 0.3, dim),
                [ball(place, 0) for place in np.delete(places, i, 0)],
                neighbor_radii=np.delete(radii, i),
                velocity=velocities[i],
            )
            for i, shield in enumerate(shields)
        ]
        for result, model, last in zip(results, models, velocities, strict=True):
            push = np.linalg.norm(result.step - (1 - model.damping) * last)
            assert push <= model.max_acceleration * (1 + 1e-8)
        velocities = np.array([result.step for result in results])
        for pair in zip(*np.triu_indices(4, 1), strict=True):
            both = list(pair)
            apart = least_distance(places[both], places[both] + velocities[both])
            closest = min(closest, apart - radii[both].sum())
        places = places + velocities
    assert 0 <= closest < 0.25


@pytest.mark.parametrize(
    ("options", "cause", "edge"),
    [
        ({"obstacles": ss.Polytope.box((2, -9), (2.001, 9))}, ss.Cause.OBSTACLE, 1.8),
        ({"within": ss.Polytope.box((-1, -9), (2, 9))}, ss.Cause.BOUNDS, 2.0),
        ({"within": ball((0, 0), 2)}, ss.Cause.BOUNDS, 2.0),
    ],
)
def test_it_comes_to_rest_just_at_a_wall(options, cause, edge):
    shield = ss.Shield(dynamics=ss.DoubleIntegrator(0.005), **options)
    result = shield.filter((0, 0), (0, 0), velocity=(0, 0))
    for _ in range(80):
        result = shield.filter(result.point, (9, 0), velocity=result.step)
        assert result.point[0] <= edge
        assert result.status is not ss.Status.UNGUARANTEED
    assert (result.cause, result.point[0]) == (cause, pytest.approx(edge, abs=0.01))


@pytest.mark.parametrize("goal", [(0, 0), (9, 0)])
def test_a_speed_from_which_it_cannot_stop_in_time_has_no_guarantee(goal):
    shield = ss.Shield(dynamics=ss.DoubleIntegrator(PUSH), obstacles=ball((0.5, 0), 0.1))
    assert shield.filter((0, 0), goal, velocity=(0.1, 0)).status is ss.Status.UNGUARANTEED


def test_its_own_plans_among_obstacles_never_lose_the_guarantee(rng):
    things = [ball((1, 1), 0.3), ss.Polytope.from_vertices([(-1, 1), (-0.5, 1), (-0.8, 1.5)])]
    shield = ss.Shield(dynamics=ss.DoubleIntegrator(0.005), obstacles=things)
    points = steps = np.zeros((50, 2))
    nobody = np.zeros((50, 0, 2)), np.zeros((50, 0, 2, 2))
    goals = rng.uniform((-3, 2), (3, 3), (50, 2))
    for _ in range(100):
        result = shield.filter_batch(points, goals, *nobody, velocities=steps)
        points, steps = result.point, result.step
        assert ss.Status.UNGUARANTEED not in result.status


def test_a_short_view_limits_the_speed():
    shield, step = ss.Shield(dynamics=ss.DoubleIntegrator(PUSH)), np.zeros(2)
    for _ in range(30):
        step = shield.filter((0, 0), (9, 0), velocity=step, clear_range=1.051).step
    assert step[0] == pytest.approx(0.05, abs=1e-3)  # Five steps: 0.15 m, and 0.5 m of the other's.


def test_it_may_back_away_from_somebody_close_but_not_pass_them():
    shield, close = ss.Shield(dynamics=ss.DoubleIntegrator(PUSH)), [ball((0.41, 0), 0.02)]
    away, into = (shield.filter((0, 0), (x, 0), close, velocity=(0, 0)) for x in (-1, 1))
    assert (away.status, into.status) == (ss.Status.UNCHANGED, ss.Status.HELD)


def test_on_nan_it_goes_on_braking():
    result = ss.Shield(dynamics=ss.DoubleIntegrator(PUSH)).filter(
        (0, 0), (math.nan, 0), velocity=(0.05, 0)
    )
    assert (result.status, result.step[0]) == (ss.Status.INVALID, pytest.approx(0.04))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell": "inflated"}, "no cell to choose"),
        ({"step_within": ball((0, 0), 1)}, "not by step_within"),
        ({"max_step": math.inf}, "neighbor_step must be a finite"),
        ({"dynamics": None, "neighbor_step": 1}, "only if dynamics is a DoubleIntegrator"),
    ],
)
def test_what_it_would_ignore_is_refused(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.Shield(**{"dynamics": ss.DoubleIntegrator()} | options)


def test_rounding_never_turns_a_short_step_toward_somebody_near(rng):
    """Far from the origin, these steps are a few floats long."""
    origin, count = np.full((2000, 2), 1e6), 2000
    others = origin + 0.3 * np.array([random_direction(rng, 2) for _ in range(count)])
    result = ss.Shield(dynamics=ss.DoubleIntegrator(PUSH), neighbor_step=0).filter_batch(
        origin,
        origin + 2e-9 * rng.normal(size=origin.shape),
        others[:, None],
        np.zeros((count, 1, 2, 2)),
        velocities=0 * origin,
    )
    assert (result.step * (others - origin)).sum(axis=1).max() == 0
    assert result.step.any(axis=1).mean() > 0.1


def test_rounding_never_makes_a_plan_last_longer(rng):
    shield, points = ss.Shield(dynamics=ss.DoubleIntegrator(PUSH)), rng.uniform(1e6, 2e6, (200, 2))
    steps = 3 * PUSH * np.array([random_direction(rng, 2) for _ in points])
    steps, moving = points + steps - points, []
    for _ in range(3):
        nobody = np.zeros((200, 0, 2)), np.zeros((200, 0, 2, 2))
        result = shield.filter_batch(points, points * math.nan, *nobody, velocities=steps)
        points, steps = result.point, result.step
        moving.append(steps.any(axis=1).mean())
    assert moving == [1, 1, 0]
