"""The audit against brute force. It is what every other test of safety relies on."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import safeshield as ss
from safeshield.audit.collisions import SWEEP, VERDICT, audit_bodies, audit_obstacles
from safeshield.audit.solids import build_solids
from safeshield.envs import batch_env
from safeshield.geometry.table import padded
from safeshield.shield.records import AGENT
from tests.reference import least_distance, random_direction


def audit(starts, ends, axes, obstacles=()):
    bodies, sweeps = np.zeros((1, len(starts)), AGENT), np.zeros((1, len(starts)), SWEEP)
    for field, values in (("position", starts), ("point", ends), ("body", axes)):
        bodies[field] = padded(np.array(values, float))
    sweeps["index"] = range(len(starts))
    verdicts, collided = np.zeros(1, VERDICT), np.zeros(bodies.shape, bool)
    audit_bodies(bodies, sweeps, verdicts, collided)
    audit_obstacles(bodies, build_solids(obstacles, len(starts[0])), verdicts, collided)
    return verdicts[0]


def test_bodies_that_pass_through_each_other_within_a_step_collide():
    verdict = audit([(0, 0), (1, 0.1)], [(1, 0), (0, 0.1)], [(0.2, 0.2)] * 2)
    assert verdict["agent_collisions"] == 1
    assert verdict["clearance"] == pytest.approx(-0.3)


def test_a_body_that_jumps_a_wall_collides():
    wall = ss.Polytope.box((0, -1), (0.01, 1))
    assert audit([(-0.5, 0)], [(0.5, 0)], [(0.2, 0.2)], [wall])["obstacle_collisions"] == 1


@pytest.mark.parametrize(("end", "collisions"), [(0.5, 0), (np.nextafter(0.5, 0), 1)])
def test_there_is_no_tolerance(end, collisions):
    assert (
        audit([(0, 0), (1, 0)], [(0, 0), (end, 0)], [(0.25, 0.25)] * 2)["agent_collisions"]
        == collisions
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_counts_and_clearance_of_a_crowd_equal_brute_force(dim, rng):
    radii = rng.uniform(0.1, 0.3, 36)
    env = batch_env(
        n_worlds=1, n_agents=36, dim=dim, radius=radii, max_step=0.7, shield=False, max_cycles=99
    )
    env.reset(seed=0)
    total = 0
    for _ in range(10):
        before = env.positions[0]
        info = env.step(rng.normal(size=(1, 36, dim)) - 0.2 * before)[-1]
        gaps, new = [], []
        for pair in map(list, itertools.combinations(range(36), 2)):
            gaps.append(least_distance(before[pair], env.positions[0, pair]) - radii[pair].sum())
            if gaps[-1] < 0 <= least_distance(before[pair], before[pair]) - radii[pair].sum():
                new.append(pair)
        assert (info["collisions"][0], info["clearance"][0]) == (len(new), pytest.approx(min(gaps)))
        assert set(np.flatnonzero(info["collision"])) == set(np.ravel(new))
        total += len(new)
    assert total > 10


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("other", ["body", "polytope", "box", "ball"])
def test_ellipsoidal_bodies_are_judged_by_their_real_shape(dim, other, rng):
    signs = set()
    for _ in range(20):
        axes, size = rng.uniform(0.1, 0.7, dim), rng.uniform(0.1, 0.7, dim)
        start = rng.uniform(0.7, 1.5) * random_direction(rng, dim)
        end = start + 0.7 * random_direction(rng, dim)
        time, point = cp.Variable(), cp.Variable(dim)
        rules = [time >= 0, time <= 1]
        if other == "body":
            gap = audit([start, 0 * start], [end, 0 * end], [axes, size])["clearance"]
            rules.append(cp.norm(point / size) <= 1)
        elif other == "ball":
            gap = audit([start], [end], [axes], [ss.Ellipsoid.ball(0 * start, 0.5)])["clearance"]
            rules.append(cp.norm(point) <= 0.5)
        else:
            corners = rng.uniform(-0.7, 0.7, (7, dim))
            solid = (
                ss.Polytope.box(-size, size)
                if other == "box"
                else ss.Polytope.from_vertices(corners)
            )
            gap = audit([start], [end], [axes], [solid])["clearance"]
            rules.append(solid.A @ point <= solid.b)
        reach = cp.norm((start + time * (end - start) - point) / axes)
        least = cp.Problem(cp.Minimize(reach), rules).solve(cp.CLARABEL)
        assert (gap < 0) == (least < 1)
        if other in ("box", "polytope"):
            assert gap == pytest.approx((least - 1) * axes.min(), abs=1e-6)
        signs.add(gap < 0)
    assert len(signs) == 2


def test_the_nearest_of_many_obstacles_is_found(rng):
    centers = rng.uniform(-20, 20, (200, 2))
    discs = [ss.Ellipsoid.ball(center, 0.1) for center in centers]
    for point in rng.uniform(-20, 20, (10, 2)):
        expected = np.linalg.norm(centers - point, axis=1).min() - 0.3
        assert audit([point], [point], [(0.2, 0.2)], discs)["clearance"] == pytest.approx(expected)
