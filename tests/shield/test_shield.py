import cvxpy as cp
import numpy as np
import pytest

import safeshield as ss
from tests.reference import boundary_points, distance, random_direction, random_shape

ball = ss.Ellipsoid.ball


@pytest.mark.parametrize("cell", ["buffered", "inflated"])
def test_each_agent_gets_half_of_the_gap_between_unequal_bodies(cell):
    shield = ss.Shield(0.2, 1.0, cell, margin=0.1)
    result = shield.filter((0, 0), (5, 0), [ball((2, 0), 0.3)], neighbor_radii=[0.5])
    assert result.point == pytest.approx(((2 - 0.3 - 0.2 - 0.5 - 0.1) / 2, 0))


def test_in_contact_the_buffered_cell_slides_and_the_inflated_one_holds():
    touching = [ball((0.4, 0), 0)]
    slid = ss.Shield().filter((0, 0), (0.06, 0.08), touching)
    assert slid.point == pytest.approx((0, 0.08), abs=1e-9)
    assert ss.Shield().filter((0, 0), (-0.1, 0), touching).status is ss.Status.UNCHANGED
    assert ss.Shield(cell="inflated").filter((0, 0), (-0.1, 0), touching).status is ss.Status.HELD


def test_ecos_and_native_agree_on_an_inflated_shield(rng):
    for dim in (2, 3) * 4:
        sets = [
            ss.Ellipsoid(random_direction(rng, dim), random_shape(rng, dim, 0.2, 5))
            for _ in range(4)
        ]
        options = {"radius": rng.uniform(0.1, 0.2, dim), "max_step": 0.5, "cell": "inflated"}
        options["obstacles"] = [ball(0.8 * random_direction(rng, dim), 0.3)]
        goal = sets[0].center + 0.2 * random_direction(rng, dim)
        native, ecos = (
            ss.Shield(**options, solver=s).filter(np.zeros(dim), goal, sets)
            for s in ("native", "ecos")
        )
        assert native.status is ecos.status is ss.Status.PROJECTED
        assert native.point == pytest.approx(ecos.point, abs=1e-4)


def near_set(rng, dim):
    center = rng.uniform(0.45, 0.8) * random_direction(rng, dim)
    if rng.random() < 0.3:
        return ss.Polytope.from_vertices(center + rng.uniform(-0.1, 0.1, (6, dim)))
    return ss.Ellipsoid(center, random_shape(rng, dim, 0.2, rng.choice([2, 100])))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_buffered_answer_is_the_projection_onto_the_cone_cell(dim, rng, size):
    for _ in range(size(25, 300)):
        sets, goal = (
            [near_set(rng, dim) for _ in range(3)],
            rng.choice([0.1, 2]) * random_direction(rng, dim),
        )
        found = ss.Shield(margin=0).filter(np.zeros(dim), goal, sets).point
        step = cp.Variable(dim)
        rules = [cp.norm(step) <= 0.1]
        for region in sets:
            points = boundary_points(rng, region, 500)
            lengths = np.linalg.norm(points, axis=1)
            assert (points @ found / lengths <= np.maximum(lengths - 0.4, 0) / 2).all()
            polar = cp.Variable(dim)
            if isinstance(region, ss.Polytope):
                rules.append(region.vertices @ polar <= 0)
            else:
                rules.append(
                    region.center @ polar + cp.norm(np.linalg.cholesky(region.shape).T @ polar) <= 0
                )
            rules.append(cp.norm(step - polar) <= max(distance(np.zeros(dim), region) - 0.4, 0) / 2)
        best = cp.Problem(cp.Minimize(cp.norm(step - goal)), rules).solve(cp.CLARABEL)
        assert np.linalg.norm(found - goal) == pytest.approx(best, abs=2e-6)


def test_an_intersection_leaves_more_room_than_either_part():
    a, b = ball((0.8, 0.5), 0.6), ball((0.8, -0.5), 0.6)
    nearest = 0.8 - np.sqrt(0.6**2 - 0.5**2)
    assert ss.Shield(margin=0).filter((0, 0), (1, 0), [a & b]).point == pytest.approx(
        ((nearest - 0.4) / 2, 0), abs=1e-6
    )


@pytest.mark.parametrize("cell", ["buffered", "inflated"])
def test_a_batch_equals_its_rows_and_never_reads_what_is_masked(cell, rng):
    shield, rows, each = ss.Shield(cell=cell), 700, 5
    positions = rng.normal(size=(rows, 3))
    goals, centers = (
        positions + rng.normal(size=(rows, 3)),
        positions[:, None] + rng.uniform(-0.9, 0.9, (rows, each, 3)),
    )
    shapes = np.array([random_shape(rng, 3, 0.1, 3) for _ in range(rows * each)]).reshape(
        rows, each, 3, 3
    )
    mask, radii = rng.random((rows, each)) < 0.7, rng.uniform(0.1, 0.3, (rows, each))
    centers[~mask], shapes[~mask] = np.nan, -1
    batch = shield.filter_batch(positions, goals, centers, shapes, mask, neighbor_radii=radii)
    assert {0, 1} <= set(batch.status)
    for i, used in enumerate(mask):
        sets = list(map(ss.Ellipsoid, centers[i, used], shapes[i, used]))
        single = shield.filter(positions[i], goals[i], sets, neighbor_radii=radii[i, used])
        assert all(np.array_equal(one, many[i]) for one, many in zip(single, batch, strict=True))


def test_a_body_goes_up_to_an_obstacle_and_slides_along_it_across_a_seam():
    shield = ss.Shield(obstacles=[ss.Polytope.box((x, 0.25), (x + 1, 1)) for x in (-1, 0)])
    position = np.array([-0.5, 0])
    for _ in range(10):
        result = shield.filter(position, position + np.array([0.06, 0.08]))
        position = result.point
    assert position == pytest.approx((0.1, 0.05), abs=0.01)
    assert position[1] <= 0.05
    assert result.cause is ss.Cause.OBSTACLE


def test_a_body_that_starts_against_an_obstacle_can_leave_but_not_enter():
    shield = ss.Shield(obstacles=ss.Polytope.box((0.2, -1), (1, 1)))
    assert shield.filter((0, 0), (0.1, 0)).status is ss.Status.HELD
    assert shield.filter((0, 0), (-0.1, 0)).status is ss.Status.UNCHANGED


def test_a_bystander_gets_its_reach_and_an_agent_within_it_holds():
    shield, steps = ss.Shield(max_step=1, margin=0), {"bystander_steps": [0.3, None]}
    far = ball((-9, 0), 0)
    result = shield.filter((0, 0), (1, 0), [ball((1, 0), 0.1), far], **steps)
    assert result.point == pytest.approx((1 - 0.1 - 0.4 - 0.3, 0))
    assert result.cause is ss.Cause.BYSTANDER
    assert (
        shield.filter((0, 0), (-1, 0), [ball((0.6, 0), 0), far], **steps).status is ss.Status.HELD
    )


def test_a_speed_box_moves_with_the_agent_and_an_arena_does_not():
    box = ss.Polytope.box((-0.01, -0.02), (0.01, 0.02))
    assert ss.Shield(step_within=box).filter((5, 5), (9, 9)).point == pytest.approx((5.01, 5.02))
    outside = ss.Shield(within=box)
    assert outside.filter((5, 0), (9, 0)).status is ss.Status.HELD
    assert outside.filter((5, 0), (0, 0)).point == pytest.approx((4.9, 0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.Shield(radius=-1), "radius"),
        (lambda: ss.Shield(radius=(0.2, 0)), "radius"),
        (lambda: ss.Shield(max_step=0), "max_step"),
        (lambda: ss.Shield(margin=np.nan), "margin"),
        (lambda: ss.Shield(cell="bufered"), "Did you mean 'buffered'"),
        (lambda: ss.Shield(solver="ecos"), "inflated"),
        (lambda: ss.Shield(within=ball((0, 0), 1) | ball((1, 0), 1)), "convex"),
        (lambda: ss.Shield(step_within=ball((2, 0), 1)), "zero step"),
        (lambda: ss.Shield(radius=(1, 1, 2), obstacles=ball((0, 0), 1)), "radius 3D, obstacles 2D"),
        (
            lambda: ss.Shield(obstacles=ball((0, 0), 1)).filter((0, 0, 0), (1, 1, 1)),
            "its obstacles",
        ),
        (lambda: ss.Shield().filter((0, 0), (1, 1, 1)), "goal must have shape"),
        (lambda: ss.Shield().filter((0, 0), (1, 1), [(1, 1)]), r"neighbors\[0\] must be"),
        (lambda: ss.Shield().filter((0, 0), (1, 1), heading=0), "Unicycle"),
        (lambda: ss.Shield(dynamics=ss.Momentum()).filter((0, 0), (1, 1)), "velocity"),
        (lambda: ss.Shield(cell="inflated", dynamics=ss.Momentum()), "buffered"),
        (
            lambda: ss.Shield().filter_batch(
                [(0, 0)], [(1, 1)], [[(2, 2)] * 2], [[np.eye(2), -np.eye(2)]]
            ),
            r"shapes\[0, 1\] has a negative eigenvalue",
        ),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(ss.InputError, match=message):
        call()
