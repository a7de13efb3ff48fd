import numpy as np
import pytest

import safeshield as ss


def directions(rng, count, dim):
    vectors = rng.normal(size=(count, dim))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def gauges(points, centers, shapes):
    offsets = points - centers
    return (offsets * np.linalg.solve(shapes, offsets[..., None])[..., 0]).sum(axis=1)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("origin", [0, 1e6])
def test_the_truth_stays_inside_with_motion_and_errors_on_their_bounds(dim, origin, rng, size):
    count, tracker = size(1000, 25_000), ss.SetFilter(0.1)
    noise = 10 ** rng.uniform(-3, 1, (count, 1))
    thin = rng.choice([0.5, 0.01], (count, 1))
    speed = rng.choice([0, 0.1], (count, 1), p=[0.2, 0.8])
    truth, heading = np.full((count, dim), float(origin)), directions(rng, count, dim)
    centers, shapes = truth * np.nan, np.zeros((count, dim, dim))
    for step in range(100):
        heading = np.where(rng.random((count, 1)) < 0.1, directions(rng, count, dim), heading)
        truth = truth + speed * heading
        axis = directions(rng, count, dim)
        root = noise[..., None] * (
            thin[..., None] * np.eye(dim) + ((1 - thin) * axis)[:, None] * axis[..., None]
        )
        # Half of the errors lag as far behind the motion as they can, which makes the sets touch.
        error = np.where(rng.random((count, 1)) < 0.5, heading, directions(rng, count, dim))
        edge = 1 - 1e-10 - 4e-16 * origin / (noise * thin)
        seen = truth + edge * np.einsum("nij,nj->ni", root, error)
        seen[(rng.random(count) < 0.1) & (step > 0)] = np.nan
        centers, shapes, consistent = tracker.step_batch(
            centers, shapes, seen, root @ root, steps=speed[:, 0] * 10
        )
        assert consistent.all()
        assert gauges(truth, centers, shapes).max() <= 1


def test_with_much_noise_the_estimate_is_smaller_than_a_measurement(rng):
    tracker = ss.SetFilter(0.1)
    radii = [
        np.trace(tracker.step(ss.Ellipsoid.ball(error, 1.0)).shape) / 2
        for error in directions(rng, 200, 2) * np.sqrt(rng.random((200, 1)))
    ]
    assert np.sqrt(np.mean(radii[50:])) < 0.9
    assert max(radii) <= 1 + 1e-5


def test_without_a_measurement_the_estimate_grows_by_the_reach():
    tracker = ss.SetFilter(0.1)
    tracker.step(ss.Ellipsoid.ball((1, 2), 0.5))
    assert tracker.step(steps=3).shape == pytest.approx(0.8**2 * np.eye(2))


@pytest.mark.parametrize("radius", [0, 0.1, 3])
def test_a_measurement_that_misses_restarts_the_filter(radius):
    tracker = ss.SetFilter(0.1)
    tracker.step(ss.Ellipsoid.ball((0, 0), 0.1))
    assert tracker.step(ss.Ellipsoid.ball((5, 0), radius)).center.tolist() == [5, 0]
    assert tracker.conflicts == 1


def test_bad_input_is_named():
    with pytest.raises(ss.InputError, match="first step"):
        ss.SetFilter(0.1).step()
    with pytest.raises(ss.InputError, match=r"measured_shapes\[0\] has a negative"):
        ss.SetFilter(0.1).step_batch([(0, 0)], [np.eye(2)], [(0, 0)], [-np.eye(2)])
