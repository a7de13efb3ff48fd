import numpy as np
import pytest

import safeshield as ss
from tests.reference import boundary_points, random_shape

SQUARE = ([[1, 0], [-1, 0], [0, 1], [0, -1]], [1, 1, 1, 1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.Ellipsoid((0, 0), [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: ss.Ellipsoid((0, 0), [[1, 2], [2, 1]]), "negative eigenvalue"),
        (lambda: ss.Ellipsoid((0, 0), -np.eye(2)), "negative eigenvalue"),
        (lambda: ss.Ellipsoid((0, 0, 0), np.diag([1, 1, -1e-3])), "negative eigenvalue"),
        (lambda: ss.Ellipsoid((0, 0), np.eye(3)), r"shape must have shape \(2, 2\)"),
        (lambda: ss.Ellipsoid((0, np.nan), np.eye(2)), "center must be finite"),
        (lambda: ss.Ellipsoid.ball((0,), 1), "2 or 3 coordinates"),
        (lambda: ss.Ellipsoid.ball((0, 0), -1), "radius"),
        (lambda: ss.Ellipsoid.ball("here", 1), "center must be an array of real numbers"),
        (lambda: ss.Ellipsoid.from_covariance((0, 0), np.eye(2), 95), "between 0 and 1"),
        (lambda: ss.Polytope(SQUARE[0], [1, -2, 1, 1]), "empty"),
        (lambda: ss.Polytope(SQUARE[0][:3], [1, 1, 1]), "unbounded"),
        (lambda: ss.Polytope(SQUARE[0][:2], [1, 1]), "unbounded"),
        (lambda: ss.Polytope.from_vertices(np.zeros((0, 2))), "empty"),
        (lambda: ss.Polytope.box((0, 0), (1, -1)), "empty"),
        (lambda: ss.Polytope(*SQUARE) | ss.Ellipsoid.ball((0, 0, 0), 1), "2D set with the 3D"),
        (
            lambda: ss.project(
                (0, 0), (9, 0), [ss.Polytope(*SQUARE) & ss.Ellipsoid.ball((5, 0), 1)]
            ),
            r"sets\[0\] is empty",
        ),
        (
            lambda: ss.project(
                (0, 0), (1, 0), [ss.Polytope(*SQUARE), ss.Ellipsoid.ball((5, 0, 0), 1)]
            ),
            r"sets\[1\] is 3D",
        ),
    ],
)
def test_bad_sets_are_named(make, message):
    with pytest.raises(ValueError, match=message) as caught:
        make()
    assert isinstance(caught.value, ss.SafeShieldError)


def test_both_forms_of_a_polytope_agree_whatever_the_order():
    points = [(1, 1), (-1, -1), (0, 0), (1, -1), (-1, 1), (1, 1)]
    for square in (ss.Polytope(*SQUARE), ss.Polytope.from_vertices(points)):
        assert sorted(square.vertices.round(9).tolist()) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]
        assert square.contains((1, 0.5))
        assert not square.contains((1.001, 0))


@pytest.mark.parametrize(
    "flat",
    [
        ss.Polytope.from_vertices([(2, -5), (2, 5), (2, 0)]),
        ss.Polytope(SQUARE[0], [2, -2, 5, 5]),
        ss.Polytope.from_vertices([(2, 0)]),
        ss.Polytope.from_vertices([(2, -5, -5), (2, 5, -5), (2, 0, 5)]),
        ss.Ellipsoid((2, 0), np.diag([0, 25])),
        ss.Ellipsoid((2, 0, 0), np.diag([0, 25, 9])),
    ],
)
def test_flat_sets_have_their_bisector(flat):
    east = np.eye(flat.dim)[0]
    assert ss.project(0 * east, 4 * east, flat).point == pytest.approx(east, abs=1e-6)
    assert flat.contains(2 * east)
    assert not flat.contains(2.001 * east)


def test_a_flat_shape_that_was_rounded_to_float32_is_accepted(rng):
    for _ in range(50):
        axis = rng.normal(size=3)
        assert ss.Ellipsoid((9, 0, 0), np.outer(axis, axis).astype(np.float32)).dim == 3


@pytest.mark.parametrize(("dim", "chi_square"), [(2, 5.991465), (3, 7.814728)])
def test_confidence_scales_the_covariance(dim, chi_square):
    region = ss.Ellipsoid.from_covariance(np.zeros(dim), 2 * np.eye(dim), 0.95)
    assert region.shape == pytest.approx(2 * chi_square * np.eye(dim))


def test_the_outer_sum_holds_the_sum_and_has_the_least_trace(rng):
    a, b = (ss.Ellipsoid(rng.normal(size=3), random_shape(rng, 3, size, 9)) for size in (1, 2))
    total = a.outer_sum(b)
    sums = boundary_points(rng, a, 300) + boundary_points(rng, b, 300)
    assert all(map(total.contains, sums))
    others = [np.trace(a.shape / p + b.shape / (1 - p)) for p in np.linspace(0.01, 0.99, 999)]
    assert np.trace(total.shape) == pytest.approx(min(others), rel=1e-5)


def test_sets_keep_their_own_copies():
    center = np.zeros(2)
    region = ss.Ellipsoid.ball(center, 1)
    center += 5
    assert region.center.tolist() == [0, 0]
