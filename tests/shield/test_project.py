import cvxpy as cp
import numpy as np
import pytest

import safeshield as ss
from tests.reference import distance, ellipsoid_distances, random_direction, random_shape

SOLVERS = ["native", "ecos"]
AUTHORS = ss.Ellipsoid((-1.80268303, -9.37331424, 1.65088143), [[30, 9, 5], [9, 10, 7], [5, 7, 20]])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("position", "goal", "region", "expected"),
    [
        ((0, 0), (3, 0), ss.Ellipsoid((3, 0), 0.25 * np.eye(2)), (1.25, 0)),
        ((0, 0), (3, 0), ss.Ellipsoid((3, 0), 2.25 * np.eye(2)), (0.75, 0)),
        ((-4, 0, 8), (5, -17, -10), AUTHORS, (-2.318, -0.754, 2.351)),
        ((0, 0), (3, 1), ss.Ellipsoid.ball((2, 0), 0), (1, 1)),
        ((0, 0), (3, 0), ss.Polytope.box((2, -9), (3, 9)), (1, 0)),
    ],
)
def test_known_projections(position, goal, region, expected, solver):
    result = ss.project(position, goal, [region], solver=solver)
    assert result.point == pytest.approx(expected, abs=5e-4)
    assert result.status is ss.Status.PROJECTED
    assert result.intervened
    assert result.correction == pytest.approx(np.linalg.norm(result.point - goal))


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_agent_inside_a_set_holds(solver):
    result = ss.project((1, 1), (5, 1), [ss.Ellipsoid.ball((1.5, 1), 1)], solver=solver)
    assert result.status is ss.Status.HELD
    assert result.point.tolist() == [1, 1]


def test_a_safe_goal_is_returned_exactly_and_a_cut_is_no_intervention():
    far = [ss.Ellipsoid.ball((-9, 0), 1)]
    assert ss.project((0.1, 0.2), (0.7, 0.3), far).point.tolist() == [0.7, 0.3]
    cut = ss.project((0, 0), (30, 40), far, max_step=1)
    assert cut.point == pytest.approx((0.6, 0.8))
    assert (cut.status, cut.intervened, cut.correction) == (ss.Status.UNCHANGED, False, 0)


def random_problem(rng):
    dim, count = rng.choice([2, 3]), int(np.exp(rng.uniform(0, np.log(101))))
    position = rng.normal(size=dim) * rng.choice([0, 1, 1e3, 1e6 / 2])
    sets = []
    while len(sets) < count:
        shape = random_shape(rng, dim, rng.uniform(0.1, 3), rng.choice([1, 10, 1000]))
        offset = rng.uniform(-10, 10, dim)
        if offset @ np.linalg.solve(shape, offset) > 1.01:
            sets.append(ss.Ellipsoid(position + offset, shape))
    return position, position + rng.uniform(-10, 10, dim), sets, rng.choice([np.inf, 0.3, 2.0])


def test_native_is_in_the_cell_and_as_good_as_ecos(rng, size):
    agreed, total = 0, size(120, 2000)
    for _ in range(total):
        position, goal, sets, max_step = random_problem(rng)
        native = ss.project(position, goal, sets, max_step).point - position
        ecos = ss.project(position, goal, sets, max_step, solver="ecos").point - position
        centers = np.array([region.center for region in sets]) - position
        shapes = np.array([region.shape for region in sets])
        for step in (native, ecos):
            assert np.linalg.norm(step) <= min(ellipsoid_distances(step, centers, shapes))
            assert np.linalg.norm(step) <= max_step
        wish = goal - position
        worse = (np.linalg.norm(native - wish) - np.linalg.norm(ecos - wish)) / np.linalg.norm(wish)
        assert worse <= 1e-6
        agreed += worse >= -1e-6
    assert agreed >= 0.98 * total  # Otherwise ECOS would be no yardstick.


def dual_function(step, parts):
    """The appendix's lower bound on ``min |y|^2 - 2 step.y`` over an intersection, for cvxpy."""
    pull, penalty = 0, 0
    for part in parts:
        if isinstance(part, ss.Polytope):
            multipliers = cp.Variable(len(part.b), nonneg=True)
            pull, penalty = pull + part.A.T @ multipliers / 2, penalty + part.b @ multipliers
        else:
            share, root = cp.Variable(part.dim), np.linalg.cholesky(part.shape)
            pull = pull + share
            penalty = penalty + 2 * (part.center @ share + cp.norm(root.T @ share))
    return -cp.sum_squares(step - pull) - penalty


def random_part(rng, kind, center):
    if kind == "E":
        shape = random_shape(rng, len(center), 1.5, 3)
        return ss.Ellipsoid(center + 0.3 * random_direction(rng, len(center)), shape)
    points = rng.uniform(-1, 1, (8, len(center)))
    return ss.Polytope.from_vertices(center + np.vstack([points, -0.5 * points]))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("recipe", ["P", "P|P", "E|P", "P&P", "E&E", "E&P", "E&P|E|P"])
def test_general_sets_agree_with_an_independent_model(recipe, dim, solver, rng, size):
    for _ in range(size(2, 20)):
        heading = random_direction(rng, dim)
        groups = []
        for term in recipe.split("|"):
            center = 3.5 * heading + rng.uniform(-0.7, 0.7, dim)
            groups.append([random_part(rng, kind, center) for kind in term.split("&")])
        convex = [group[0] & group[1] if group[1:] else group[0] for group in groups]
        region = convex[0]
        for other in convex[1:]:
            region = region | other
        goal = 4 * heading + rng.uniform(-2, 2, dim)
        found = ss.project(np.zeros(dim), goal, [region], solver=solver).point

        step = cp.Variable(dim)
        rules = [dual_function(step, group) >= 0 for group in groups]
        best = cp.Problem(cp.Minimize(cp.norm(step - goal)), rules).solve(cp.CLARABEL)
        assert np.linalg.norm(found - goal) == pytest.approx(best, abs=1e-5)
        for group in groups:
            if len(group) == 1:
                assert np.linalg.norm(found) <= distance(found, group[0])
            else:
                least = cp.Problem(cp.Maximize(dual_function(found, group))).solve(cp.CLARABEL)
                assert least >= -1e-6


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("within", "expected"),
    [
        (ss.Polytope.box((-1, -1), (1, 0.5)), (1, 0.5)),
        (ss.Ellipsoid.ball((0, 0), 1), (0.6, 0.8)),
        (ss.Ellipsoid.ball((0, 0), 1) & ss.Polytope.box((-2, -2), (2, 0.6)), (0.8, 0.6)),
    ],
)
def test_the_answer_can_be_confined(within, expected, solver):
    result = ss.project((0, 0), (3, 4), [], solver=solver, within=within)
    assert result.point == pytest.approx(expected, abs=1e-5)
    assert result.cause is ss.Cause.BOUNDS


@pytest.mark.parametrize("cell", ["buffered", "inflated"])
def test_a_crowd_that_cannot_matter_changes_no_answer(cell, rng):
    """With many sets the shield first tries a short step, which a still bystander proves wrong."""
    shield = ss.Shield(0.1, 10.0, cell)
    far = [ss.Ellipsoid.ball(50 * random_direction(rng, 2), 0.1) for _ in range(30)]
    for _ in range(50):
        near = [ss.Ellipsoid.ball(2 * random_direction(rng, 2), 0.3) for _ in range(3)]
        goal, steps = rng.uniform(-3, 3, 2), [0.0, None, rng.choice([0.0, None])]
        few = shield.filter((0, 0), goal, near, bystander_steps=steps)
        many = shield.filter((0, 0), goal, near + far, bystander_steps=steps + [None] * 30)
        assert many.correction == pytest.approx(few.correction, abs=1e-7)
        assert many.status == few.status


@pytest.mark.parametrize("side", [0.5, 500])
def test_a_flat_ellipsoid_can_be_intersected(side, rng):
    axes = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    disc = ss.Ellipsoid((0.6, 0, 0), (axes * [0, 0.01, 0.02]) @ axes.T)
    box = ss.Polytope.box(disc.center - side, disc.center + side)
    alone, both = (ss.project((0, 0, 0), (1, 0.2, 0.1), [s]) for s in (disc, disc & box))
    assert 0 <= both.correction - alone.correction < 1e-5 * side
