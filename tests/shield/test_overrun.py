import numpy as np
import pytest

import safeshield as ss
from tests.reference import random_direction

ball = ss.Ellipsoid.ball
HEAVY = ss.Shield(dynamics=ss.Momentum())
WALL = ss.Polytope.box((0.25, -1), (1, 1))


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_body_too_fast_for_its_neighbour_is_told(noise):
    near = ball((0.5, 0), noise)
    result = HEAVY.filter((0, 0), (1, 0), [near], velocity=(0.1, 0))
    assert result.status is ss.Status.UNGUARANTEED
    assert result.intervened and result.step[0] == pytest.approx(0.045)
    rows = HEAVY.filter_batch(
        [(0, 0)] * 2, [(1, 0)] * 2, [[near.center]] * 2, [[near.shape]] * 2,
        velocities=[(0.1, 0), (0, 0)],
    )  # fmt: skip
    assert rows.status.tolist() == [ss.Status.UNGUARANTEED, ss.Status.PROJECTED]


def test_a_neighbour_who_may_be_in_another_piece_of_a_union_proves_nothing():
    near, far = ball((0.5, 0), 0.01), ball((3, 0), 0.01)
    for sets, told in (([near | far], False), ([far | near], False), ([near, far], True)):
        status = HEAVY.filter((0, 0), (1, 0), sets, velocity=(0.1, 0)).status
        assert (status is ss.Status.UNGUARANTEED) == told


@pytest.mark.parametrize(("velocity", "told"), [((0.1, 0), True), ((0, 0.1), False)])
def test_a_body_too_fast_for_an_obstacle_is_told(velocity, told):
    shield = ss.Shield(obstacles=[WALL], dynamics=ss.Momentum())
    status = shield.filter((0, 0), (1, 0), velocity=velocity).status
    assert (status is ss.Status.UNGUARANTEED) == told


def test_a_speed_over_the_limit_is_brought_back_or_reported():
    result = HEAVY.filter((0, 0), (1, 0), velocity=(0.101, 0))
    assert (result.status, result.step[0]) == (ss.Status.UNCHANGED, pytest.approx(0.1))
    result = HEAVY.filter((0, 0), (1, 0), velocity=(1, 0))
    assert (result.status, result.intervened) == (ss.Status.UNGUARANTEED, False)
    assert result.step[0] == pytest.approx(0.72)


@pytest.mark.parametrize("radius", [0.2, (0.2, 0.1)])
def test_bodies_that_start_at_rest_are_never_told_however_their_estimates_jump(radius, rng):
    posts = [ball((1, 0.6), 0.2), ss.Polytope.box((0.5, -0.9), (1.5, -0.4))]
    shield = ss.Shield(radius, obstacles=posts, dynamics=ss.Momentum(0.01, 0.1))
    places, velocities, statuses = np.array([[0.0, 0], [2, 0]]), np.zeros((2, 2)), set()
    for step in range(1500):
        if step % 40 == 0:
            aims = rng.normal(size=(2, 2))
        size = rng.choice([0, 0.02, 0.4])
        centers = places[::-1] + [size * random_direction(rng, 2) for _ in places]
        result = shield.filter_batch(
            places, places[::-1] + aims, centers[:, None], [[size**2 * np.eye(2)]] * 2,
            velocities=velocities,
        )  # fmt: skip
        places, velocities = result.point, result.step
        statuses |= set(result.status.tolist())
    assert statuses == {ss.Status.UNCHANGED, ss.Status.PROJECTED, ss.Status.HELD}
