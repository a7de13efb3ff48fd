import numpy as np
import pytest

import safeshield as ss
from tests.reference import distance, least_distance, random_direction

ball = ss.Ellipsoid.ball


def test_a_unicycle_that_cannot_drive_still_turns():
    shield = ss.Shield(dynamics=ss.Unicycle(0.3))
    result = shield.filter((0, 0), (0, 1), [ball((0.4, 0), 0)], heading=0.0)
    assert (result.turn, result.advance, result.status) == (pytest.approx(0.3), 0, ss.Status.HELD)


def test_a_unicycle_is_safe_on_arcs_and_in_either_order(rng):
    shield, moved = ss.Shield(max_step=0.3, dynamics=ss.Unicycle(1.2)), 0
    for _ in range(500):
        other, heading = rng.uniform(0.4, 0.7) * random_direction(rng, 2), rng.uniform(-4, 4)
        result = shield.filter((0, 0), rng.normal(size=2), [ball(other, 0)], heading=heading)
        angles = heading + result.turn * np.linspace(0, 1, 50)
        rays = result.advance * np.column_stack([np.cos(angles), np.sin(angles)])
        path = np.vstack([rays, rays.cumsum(axis=0) / 50])
        apart = np.linalg.norm(other)
        assert (path @ other / apart <= (apart - 0.4) / 2).all()
        assert abs(result.turn) <= 1.2
        assert result.point == pytest.approx(rays[-1], abs=1e-12)
        moved += result.status is ss.Status.PROJECTED
    assert moved > 50


@pytest.mark.parametrize("damping", [0.05, 0.25, 0.9])
def test_momentum_keeps_its_invariant_under_sharp_manoeuvres(damping, rng, size):
    """Feeble motors and sudden changes of mind: often all that an agent can do is coast."""
    push, count, worlds = 0.1 * damping, 3, 60
    shield = ss.Shield(dynamics=ss.Momentum(push, damping))
    places = np.array([[0, 0], [0.4, 0], [0, 0.9]]) * rng.uniform(1, 4, (worlds, 1, 1))
    velocities, others = 0 * places, np.array([[1, 2], [0, 2], [0, 1]])
    aims, closest = 0 * places, np.inf
    for step in range(size(400, 20_000)):
        if step % 25 == 0:
            aims = rng.normal(size=places.shape) * rng.choice([0, 0.5, 3], (worlds, count, 1))
        goals = places + 9 * (places[:, others[:, 0]] + aims - places)
        result = shield.filter_batch(
            places.reshape(-1, 2),
            goals.reshape(-1, 2),
            places[:, others].reshape(-1, 2, 2),
            np.zeros((worlds * count, 2, 2, 2)),
            velocities=velocities.reshape(-1, 2),
        )
        steps = result.step.reshape(places.shape)
        assert np.linalg.norm(steps - (1 - damping) * velocities, axis=-1).max() <= push + 1e-12
        assert np.linalg.norm(steps, axis=-1).max() <= 0.1 + 1e-12
        offsets, lags = places[:, others] - places[:, :, None], steps[:, :, None] / damping
        apart = np.linalg.norm(offsets, axis=-1)
        claim = (lags * offsets).sum(-1) / apart + (lags**2).sum(-1) / (3 * 0.4)
        assert (claim <= (apart - 0.4) / 2 + 1e-12).all()
        closest = min(closest, least_distance(places[0], places[0] + steps[0]), apart.min())
        places, velocities = places + steps, steps
    assert 0.4 <= closest < 0.41


def test_momentum_stops_before_obstacles(rng):
    obstacles = [ball((1, 0), 0.3), ss.Polytope.box((-1, -1), (-0.99, 1))]
    shield = ss.Shield(obstacles=obstacles, dynamics=ss.Momentum(0.01, 0.1))
    position, velocity, closest = np.zeros(2), np.zeros(2), np.inf
    for step in range(1500):
        if step % 50 == 0:
            goal = rng.uniform(-2, 2, 2) * (1, 0.4)
        result = shield.filter(position, goal, velocity=velocity)
        position, velocity = result.point, result.step
        closest = min(closest, *(distance(position, obstacle) for obstacle in obstacles))
    assert 0.2 <= closest < 0.21
