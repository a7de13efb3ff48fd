import warnings

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import BatchShield
from tests.reference import least_distance

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DYNAMICS = [None, ss.Momentum(0.03, 0.25), ss.DoubleIntegrator(0.01), ss.DoubleIntegrator(0.2, 1.0)]
MOVES = 0.02 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])


def grid(rng, dim=2, worlds=6):
    corners = np.stack(np.meshgrid(*[(-0.6, 0.6)] * dim), axis=-1).reshape(-1, dim)
    return corners + rng.uniform(-0.2, 0.2, (worlds, *corners.shape))


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("dynamics", DYNAMICS, ids=str)
def test_ramming_agents_come_near_and_never_touch(dynamics, dim, noise, rng):
    shield = BatchShield(0.2, 0.1, dynamics=dynamics, noise=noise, seed=0)
    places, closest = grid(rng, dim), np.inf
    steps = 0 * places
    for _ in range(60):
        steps = shield.filter(places, np.roll(places, 1, 1) - places, dynamics and steps)
        closest = min(closest, *map(least_distance, places, places + steps))
        info = shield.audit(places := places + steps)
        assert info["executed_step"] == pytest.approx(steps)
        assert not (info["collision"] | info["forced_collision"] | info["disturbance"]).any()
    assert 0.4 <= closest < 0.7 and info["intervened"].any()


@pytest.mark.parametrize("dynamics", DYNAMICS[:2], ids=str)
def test_leaving_out_far_neighbours_changes_no_answer(dynamics, rng):
    radii = rng.uniform(0.05, 0.2, (12, 2))
    places = np.array([[(x, y) for x in range(4) for y in range(3)]]) * 0.55
    shield, steps = BatchShield(radii, 0.1, dynamics=dynamics), 0 * places
    for _ in range(20):
        wishes, last = rng.normal(size=places.shape), steps
        steps = shield.filter(places, wishes, dynamics and last)
        for i, place in enumerate(places[0]):
            alone = ss.Shield(radii[i], 0.1, margin=2e-4, dynamics=dynamics).filter(
                place,
                place + wishes[0, i],
                [ss.Ellipsoid.ball(other, 0) for other in np.delete(places[0], i, 0)],
                neighbor_radii=np.delete(radii, i, 0),
                velocity=dynamics and last[0, i],
            )
            assert steps[0, i] == pytest.approx(alone.step, abs=1e-7)
        shield.audit(places := places + steps)


@pytest.mark.parametrize("dynamics", DYNAMICS[:2], ids=str)
def test_discrete_actions_stay_in_their_mask_and_apart(dynamics, rng):
    wall = ss.Polytope.box((-0.05, -0.1), (0.05, 0.1))
    shield = BatchShield(0.2, dynamics=dynamics, noise=0.02, seed=0, obstacles=[wall])
    places, replaced = grid(rng), 0
    steps = 0 * places
    for _ in range(60):
        wanted = (-places @ MOVES.T).argmax(axis=-1)
        mask = shield.mask(places, MOVES, dynamics and steps)
        taken = shield.choose(places, MOVES, wanted, dynamics and steps)
        allowed, passed = (
            np.take_along_axis(mask, k[..., None], -1)[..., 0] for k in (wanted, taken)
        )
        steps = (0.75 * steps if dynamics else 0) + MOVES[taken]
        assert min(map(least_distance, places, places + steps)) >= 0.4
        info = shield.audit(places := places + steps)
        assert passed.all() and not info["collision"].any()
        assert (allowed == (taken == wanted)).all() and (allowed != info["intervened"]).all()
        replaced += (~allowed).sum()
    assert replaced > 100


@pytest.mark.parametrize("dynamics", DYNAMICS[1:3], ids=str)
def test_a_kick_voids_the_guarantee_of_both_until_they_are_certified_again(dynamics):
    shield, statuses = BatchShield(0.2, 0.1, dynamics=dynamics), []
    places = np.array([[[0, 0], [0.47, 0.3], [9, 9.0]]])
    steps = np.array([[[0.1, 0], [0, 0], [0.1, 0]]])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Bodies overlap")
        for _ in range(60):
            steps = shield.filter(places, [[[0, -1], [0, 1], [0, 0]]], steps)
            statuses.append(shield.audit(places := places + steps)["status"][0])
    unproved = np.equal(statuses, ss.Status.UNGUARANTEED)
    assert unproved[0].tolist() == [True, True, False] and not unproved[-1].any()


def test_a_step_that_passes_through_somebody_is_a_collision_and_is_not_excused():
    shield, places = BatchShield(0.2), np.array([[[0, 0], [0.4, 0.35]]])
    shield.filter(places, 0 * places)
    with pytest.warns(RuntimeWarning) as caught:
        info = shield.audit(places + np.array([[0.39, 0], [-0.39, 0]]))
    assert info["collision"].all() and not info["forced_collision"].any()
    assert "did not end where" in str(caught[0].message)


def test_pairs_that_may_touch_do_and_bystanders_are_not_moved_into():
    touch = np.zeros((3, 3), bool)
    touch[0, 1] = True
    shield = BatchShield(0.2, [0.1, 0.1, 0.05], bystanders=1, may_touch=touch)
    places = np.array([[[0, 0], [0.5, 0], [1.2, 0]]])
    for _ in range(12):
        places[:, :2] += shield.filter(places, [[[1, 0], [1, 0]]])
        info = shield.audit(places)
    assert places[0, :2, 0] == pytest.approx(0.75, abs=1e-3)
    assert info["disturbance"].tolist() == [[2, 2]] and not info["collision"].any()
    assert info["cause"].tolist() == [[ss.Cause.BYSTANDER] * 2]


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda p: BatchShield().audit(p), "no step to audit"),
        (lambda p: BatchShield().filter(p[0], p[0]), "positions must have shape"),
        (lambda p: BatchShield().filter(p, p, p), "if, and only if"),
        (lambda p: BatchShield([0.1] * 3).filter(p, p), "3 entries, but there are 4 bodies"),
        (lambda p: BatchShield(bystanders=1).filter(p, p), "Give its max_step"),
        (lambda p: BatchShield(dynamics=ss.Unicycle()), "Shield itself"),
        (lambda p: BatchShield(dynamics=DYNAMICS[1], bystanders=1).filter(p, p, p), "DoubleInt"),
        (lambda p: BatchShield(dynamics=DYNAMICS[2]).mask(p, MOVES, p), "Use Momentum"),
        (lambda p: BatchShield().mask(p, MOVES[1:]), "must be zero"),
        (lambda p: BatchShield(dynamics=DYNAMICS[1]).mask(p, 2 * MOVES, p), "pushes by 0.04"),
        (lambda p: BatchShield(nosie=0.1), "Did you mean 'noise'"),
        (lambda p: BatchShield().choose(p, MOVES, np.full((6, 4), 5)), "from 0 to 4"),
        (lambda p: [s.filter(p, p) for s in [BatchShield()] * 2], "not been audited"),
    ],
)
def test_misuse_is_refused_with_the_remedy(use, message, rng):
    with pytest.raises(ss.InputError, match=message):
        use(grid(rng))


def test_a_bystander_that_is_faster_than_stated_is_reported():
    shield, places = BatchShield(0.2, 0.1, bystanders=1), np.array([[[0.0, 0], [5, 0]]])
    shield.filter(places, [[[0, 0]]])
    shield.audit(places := places + np.array([[0, 0], [0.1, 0]]))
    shield.filter(places, [[[0, 0]]])
    with pytest.warns(RuntimeWarning, match="A bystander took a longer step"):
        shield.audit(places + np.array([[0, 0], [0.11, 0]]))


@pytest.mark.parametrize("dynamics", DYNAMICS[1:3], ids=str)
def test_a_velocity_of_nan_gives_no_step_of_nan(dynamics):
    shield, places = BatchShield(0.2, 0.1, dynamics=dynamics), np.zeros((1, 1, 2))
    assert not shield.filter(places, places + 1, places + np.nan).any()
    with pytest.warns(RuntimeWarning, match="NaN"):
        assert shield.audit(places)["status"] == ss.Status.INVALID
