"""Inputs chosen to break the guarantee or the process."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import safeshield as ss
from tests.reference import boundary_points, least_distance, random_direction, random_shape

CELLS = ["buffered", "inflated"]


def assert_on_own_side(rng, step, sets, keep_out):
    """The step keeps to its side of the bisector with every sampled position of every neighbour."""
    for region in sets:
        points = boundary_points(rng, region, 200)
        lengths = np.linalg.norm(points, axis=1)
        assert (points @ step <= lengths * np.maximum(lengths - keep_out, 0) / 2).all()


def awkward_set(rng, dim, scale):
    center = scale * rng.uniform(0.4, 1.0) * random_direction(rng, dim)
    axis = random_direction(rng, dim)
    match rng.integers(6):
        case 0:
            shape = np.zeros((dim, dim))
        case 1:
            shape = np.outer(axis, axis) * (scale * 10 ** rng.uniform(-2, 3)) ** 2
        case 2:
            shape = (np.eye(dim) - np.outer(axis, axis)) * (0.3 * scale) ** 2
        case 3:
            huge = 1e4 * scale
            center, shape = center * (1 + huge / np.linalg.norm(center)), huge**2 * np.eye(dim)
        case 4:
            shape = random_shape(rng, dim, 0.3 * scale, 1e6)
        case _:
            return ss.Polytope.from_vertices(
                center + 0.2 * scale * rng.normal(size=(rng.integers(1, 6), dim))
            )
    return ss.Ellipsoid(center, shape)


def shifted(region, origin):
    if isinstance(region, ss.Polytope):
        return ss.Polytope.from_vertices(region.vertices + origin)
    return ss.Ellipsoid(region.center + origin, region.shape)


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("iterations", [1, 200])
@pytest.mark.parametrize(("scale", "far"), [(1e-3, 0), (1, 0), (1e3, 0), (1, 1e6)])
def test_degenerate_and_repeated_sets_at_any_scale(cell, iterations, scale, far, rng, size):
    shield = ss.Shield(
        0.2 * scale, 0.3 * scale, cell, margin=1e-6 * scale, max_iterations=iterations
    )
    moved, total = 0, size(100, 3000)
    for _ in range(total):
        dim = rng.choice([2, 3])
        origin = far * random_direction(rng, dim)
        sets = [awkward_set(rng, dim, scale) for _ in range(rng.integers(1, 4))]
        goal = origin + scale * 10 ** rng.uniform(-1, 3) * random_direction(rng, dim)
        step = shield.filter(origin, goal, [shifted(s, origin) for s in sets * 2]).point - origin
        assert np.linalg.norm(step) <= 0.3 * scale
        if step.any():
            assert_on_own_side(rng, step, sets, 0.4 * scale)
            moved += 1
    assert moved > total / 5


@pytest.mark.parametrize("origin", [0, 1e6])
@pytest.mark.parametrize("dim", [2, 3])
def test_bodies_in_exact_contact_do_not_creep(dim, origin, rng, size):
    """Pairs grind against each other, with steps down to the size of their rounding."""
    shield, pairs = ss.Shield(0.25, margin=1e-8), 8
    places = origin + np.zeros((pairs, 2, dim))
    places[:, 1, 0] += 0.5
    pushes, slid = 10.0 ** -np.linspace(1, 11, pairs)[:, None, None], 0
    for _ in range(size(12_000, 100_000)):
        others = places[:, ::-1]
        goals = places + pushes * (others - places + rng.normal(size=places.shape))
        flat = [array.reshape(-1, dim) for array in (places, goals, others)]
        result = shield.filter_batch(
            *flat[:2], flat[2][:, None], np.zeros((2 * pairs, 1, dim, dim))
        )
        places, slid = result.point.reshape(places.shape), slid + (result.status == 1).sum()
        assert np.linalg.norm(places[:, 0] - places[:, 1], axis=1).min() >= 0.5
    assert slid > 1000


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("iterations", [1, 200])
def test_agents_that_know_the_truth_and_are_misled_do_not_collide(cell, dim, iterations, rng):
    count, radii = 12, rng.uniform(0.05, 0.3, 12)
    shields = [ss.Shield(r, 0.5, cell, max_iterations=iterations) for r in radii]
    places = np.array([(i % 4, i // 4, 0.1 * i) for i in range(count)])[:, :dim] * 0.9
    for _ in range(30):
        after = places.copy()
        for i, shield in enumerate(shields):
            others = np.delete(np.arange(count), i)
            away = places[others] - places[i]
            away /= np.linalg.norm(away, axis=1, keepdims=True)
            sets = [ss.Ellipsoid.ball(center, 0.1) for center in places[others] + 0.1 * away]
            after[i] = shield.filter(
                places[i], places[rng.choice(others)], sets, neighbor_radii=radii[others]
            ).point
        for i, j in zip(*np.triu_indices(count, 1), strict=True):
            assert least_distance(places[[i, j]], after[[i, j]]) >= radii[i] + radii[j]
        places = after


def crowded_batch(rng, rows=20, each=6):
    centers = rng.integers(1, 3, (rows, each, 2)) * rng.choice([-1, 1], (rows, each, 2))
    shapes = np.tile(np.eye(2), (rows, each, 1, 1))
    return np.zeros((rows, 2)), 1.0 * rng.integers(-5, 5, (rows, 2)), 1.0 * centers, shapes


def read_only(array):
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def unaligned(array):
    return np.frombuffer(b"x" + array.tobytes(), float, offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "form",
    [
        np.float32,
        np.int32,
        np.ndarray.tolist,
        np.asfortranarray,
        read_only,
        unaligned,
        lambda array: array.astype(">f8"),
        lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    ],
)
def test_any_kind_of_array_gives_the_same_answer_and_is_left_alone(form, rng):
    shield, plain = ss.Shield(0.1, 2.0), crowded_batch(rng)
    given = [form(array) for array in plain]
    expected = shield.filter_batch(*plain).point
    assert np.array_equal(shield.filter_batch(*given).point, expected)
    sets = list(map(ss.Ellipsoid, given[2][0], given[3][0]))
    assert np.array_equal(shield.filter(given[0][0], given[1][0], sets).point, expected[0])
    assert all(map(np.array_equal, given, plain))


@pytest.mark.parametrize("solver", ["native", "ecos"])
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("argument", range(4))
def test_a_row_that_is_not_finite_holds_and_the_others_go_on(argument, poison, solver, rng):
    shield, arrays = ss.Shield(0.1, 2.0, "inflated", solver=solver), crowded_batch(rng, rows=3)
    clean = shield.filter_batch(*arrays)
    arrays[argument][1].flat[-1] = poison
    result = shield.filter_batch(*arrays)
    assert result.status[1] == ss.Status.INVALID
    assert np.array_equal(result.point[1], arrays[0][1], equal_nan=True)
    assert np.array_equal(result.point[::2], clean.point[::2])


@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_a_state_that_is_not_finite_holds(poison):
    results = [
        ss.Shield(dynamics=ss.Unicycle()).filter((0, 0), (1, 0), heading=poison),
        ss.Shield(dynamics=ss.Momentum()).filter((0, 0), (1, 0), velocity=(poison, 0)),
        ss.Shield().filter((0, 0), (1, 0), clear_range=poison * 0),
    ]
    assert [(r.status, r.point.tolist()) for r in results] == [(ss.Status.INVALID, [0, 0])] * 3


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("max_step", [1.0, np.inf])
def test_the_ends_of_the_float_range_are_safe(cell, max_step):
    shield = ss.Shield(0.2, max_step, cell, obstacles=ss.Ellipsoid.ball((0, 9), 1))
    for length in (1e-320, 1e-170, 1e20, 1e170, 1e308):
        assert (
            0 <= shield.filter((0, 0), (length, 0), ss.Ellipsoid.ball((1, 0), 0.1)).point[0] <= 0.25
        )
        assert np.isfinite(shield.filter((length, -length), (0, 0)).point).all()
    for radius in (2.0, 1e100, 1e150):
        assert (
            shield.filter((0, 0), (1, 0), ss.Ellipsoid.ball((1, 0), radius)).status
            is ss.Status.HELD
        )


def test_no_neighbours_and_no_rows():
    for rows in (0, 2):
        result = ss.Shield().filter_batch(
            np.zeros((rows, 2)),
            np.ones((rows, 2)),
            np.zeros((rows, 0, 2)),
            np.zeros((rows, 0, 2, 2)),
        )
        assert result.point == pytest.approx(np.full((rows, 2), 0.1 / np.sqrt(2)))


@pytest.mark.parametrize("cell", CELLS)
def test_the_last_of_thousands_of_near_neighbours_counts(cell, rng):
    centers = np.array([0.55 * random_direction(rng, 3) for _ in range(5000)] + [(0.42, 0, 0)])
    result = ss.Shield(cell=cell).filter_batch(
        [(0, 0, 0)], [(1, 0, 0)], centers[None], np.zeros((1, 5001, 3, 3))
    )
    assert result.point[0] == pytest.approx((0.01, 0, 0), abs=1e-5)


def test_threads_can_share_a_shield(rng):
    shield = ss.Shield(0.1, 2.0)
    batches = [crowded_batch(rng, 200, each) for each in rng.integers(1, 90, 24)]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda batch: shield.filter_batch(*batch).point, batches))
    assert all(
        np.array_equal(shield.filter_batch(*b).point, t)
        for b, t in zip(batches, together, strict=True)
    )
