"""What the audit counts, and whom it blames."""

import functools
import itertools
import math
from unittest import mock

import numpy as np

import safeshield as ss
from safeshield.audit import collisions
from safeshield.audit.approach import _leads_toward, audit_bystanders
from safeshield.audit.collisions import SWEEP, VERDICT, audit_bodies, audit_obstacles
from safeshield.audit.solids import build_solids
from safeshield.shield.records import AGENT
from tests.kernels.rows import near, row, table, turns_at, v
from tests.reference import least_distance

DISC = v(0.25, 0.25)


def world(*steps, bodies=None):
    """Two worlds alike. Each step is from a start to an end."""
    rows = [
        {"position": v(*start), "point": v(*end), "body": body}
        for (start, end), body in zip(steps, bodies or [DISC] * len(steps), strict=True)
    ]
    return np.stack([table(AGENT, *rows)] * 2)


def audit(bodies, agents=None, obstacles=()):
    """The counts of `VERDICT`, the clearance, and the agents that collided."""
    sweeps, verdicts = np.zeros(bodies.shape, SWEEP), np.full(2, 7, VERDICT)
    sweeps["index"], collided = range(bodies.shape[1]), np.ones((2, agents or len(sweeps[0])), bool)
    audit_bodies(bodies, sweeps, verdicts, collided)
    audit_obstacles(bodies, build_solids(obstacles, 2), verdicts, collided)
    assert verdicts[0] == verdicts[1]
    assert (np.diff(sweeps["low"][..., 0]) >= 0).all()
    *counts, clearance = verdicts[1].item()
    return counts, clearance, np.flatnonzero(collided[1]).tolist()


@functools.cache
def crowds():
    rng, cases = np.random.default_rng(2), []
    for spread in (0.7, 0.7, 0.7, 2, 2, 2, 5, 5, 5):
        starts, radii = rng.uniform(-spread, spread, (7, 3)), rng.uniform(0.1, 0.3, 7)
        ends, gaps, new = starts + rng.normal(0, 0.4, (7, 3)), [], []
        for pair in map(list, itertools.combinations(range(7), 2)):
            gaps.append(least_distance(starts[pair], ends[pair]) - radii[pair].sum())
            if gaps[-1] < 0 <= least_distance(starts[pair], starts[pair]) - radii[pair].sum():
                new.append(pair)
        bodies = world(*zip(starts, ends, strict=True), bodies=[[r] * 3 for r in radii])
        cases.append((bodies, len(new), min(gaps), sorted(set(np.ravel(new)))))
    return cases


def test_the_sweep_finds_what_all_pairs_would():
    for bodies, count, clearance, collided in crowds():
        found = audit(bodies)
        assert (found[0], found[2]) == ([count, 0, 0, 0], collided)
        assert near(found[1], clearance)
        assert {type(count) for count in found[0]} == {int}


def test_so_it_does_in_strips():
    """They are made few and low here, so that a small crowd wraps around them."""
    with mock.patch.multiple(collisions, _MANY=7, _STRIPS=7, _STRIP_HEIGHT=0.7):
        test_the_sweep_finds_what_all_pairs_would()
        assert audit(world(*[((0.1 * i, 3.0 * i),) * 2 for i in (0, 1, 2, 3, 4, 5, 5.8)]))[1] < 2


def test_the_strips_that_are_searched_hold_every_box_that_is_near():
    """The tallest box is a quarter high, so a strip is 2 high."""

    def strips(low, within=0.6, tallest=0.25):
        box = row(SWEEP, low=(9, low, 9), high=(9, low + 0.2, 9))
        return collisions._strips_near(box, tallest, within)

    assert strips(-5.3) == (-3, -4, 2)
    assert turns_at(5.1, lambda low: strips(low)[1] == 1)
    assert turns_at(5.2, lambda low: strips(low)[1:] == (2, 1) or low < 5.1)
    assert strips(5, within=math.inf) == strips(5, within=255) == (2, 0, 256)
    assert strips(900, within=250) == (450, 324, 252)
    assert strips(1e30) == strips(math.nan) == strips(1e3, 0, 1e-15) == (0, 0, 256)
    sweep = table(SWEEP, *({"index": i} for i in range(2)))
    bodies = world(((0, 7, 3), (0, 7.2, 3)), ((1, 9, 5), (1, 9.1, 8)))[0]
    assert near(collisions._sort_boxes(sweep, bodies), 0.7)


def test_a_long_step_is_not_hidden_by_the_boxes_that_begin_after_it():
    """The first two touch, so that nothing farther matters for the clearance."""
    still = [((x, y, z),) * 2 for x, y, z in [(-9, 0, 0), (-8.5, 0, 0), (1, 5, 0), (3, 0, 0)]]
    assert audit(world(*still, ((0, 0), (4, 0))))[0][0] == 1
    assert audit(world(*still, ((-9.1, 9), (3, 0.3))))[0][0] == 1
    for place in ((7, -3), (-3, 7)):
        rising = [((0, place[0] + y, place[1]), (0, place[0] + y / 5, place[1])) for y in (-1, 1)]
        assert audit(world(*still[:2], *rising))[0][0] == 1
        assert (
            audit(world(*still[:2], *[((0.1, *a[1:]), b) for a, b in rising[:1]], rising[1]))[0][0]
            == 1
        )


def test_the_sweep_misses_no_pair_along_any_axis():
    """A first pair that touches leaves no allowance for the others."""
    touching = [((-9, 0, 0),) * 2, ((-8.5, 0, 0),) * 2]
    for k, sign in itertools.product(range(3), (1, -1)):
        way, body = sign * np.eye(3)[k], np.roll([0.25, 0.1, 0.1], k)
        steps = [(0.02 + way, 0.02 + 0.46 * way), ((0.02,) * 3, (0.02,) * 3)]
        others = [((0.01, 5, 0),) * 2, ((0.01, 0, 5),) * 2]
        found = audit(world(*touching, *others, *steps, bodies=[[0.25] * 3] * 4 + [body] * 2))
        assert found[0][0] == 1


def test_a_deep_overlap_hides_no_shallow_one():
    steps = ((-2, 0.49), (0.1, 0.49)), ((0.1, -2), (0.1, -0.05)), ((0.11, 0), (0.11, 0))
    assert audit(world(*steps))[0][0] == 2


def test_a_collision_is_counted_when_it_begins_and_with_no_tolerance():
    still = (0, 0), (0, 0)
    assert audit(world(still, ((1, 0), (0.5, 0)))) == ([0, 0, 0, 0], 0, [])
    assert audit(world(still, ((0.5, 0), (0.25, 0)))) == ([1, 0, 0, 0], -0.25, [0, 1])
    assert audit(world(still, ((0.4, 0), (0.25, 0)))) == ([0, 0, 0, 0], -0.25, [])
    assert audit(world(((-1, 0), (1, 0)), still)) == ([1, 0, 0, 0], -0.5, [0, 1])


def test_a_bystander_is_run_into_only_by_an_agent_that_moves():
    walkers = ((1, 0), (0.3, 0)), ((-1, 0), (-0.3, 0)), ((2, 0), (0.6, 0))
    assert audit(world(((0, 0), (0, 0)), *walkers), 1) == ([0, 0, 0, 2], math.inf, [])
    assert audit(world(((0, 0), (0, 0.1)), *walkers), 1) == ([0, 0, 2, 0], math.inf, [0])


def test_obstacles_count_likewise():
    things = [ss.Polytope.box((1, -1), (1.25, 1)), ss.Ellipsoid.ball((3, 0), 0.5)]

    def found(start, end, body=DISC):
        return audit(world(((0, 90), (0, 90)), (start, end), bodies=[DISC, body]), None, things)

    assert found((0, 0), (0.75, 0)) == ([0, 0, 0, 0], 0, [])
    assert found((0.75, 0), (4, 0)) == ([0, 2, 0, 0], -0.75, [1])
    assert found((0.875, 0), (1, 0)) == ([0, 0, 0, 0], -0.25, [])
    assert found((9, 0), (9, 0))[1] == 5.25
    assert found((0.5, 0), (2.25, 0), v(0.4, 0.1))[0] == [0, 2, 0, 0]


def test_each_agent_keeps_its_own_collisions_with_obstacles():
    things = [ss.Ellipsoid.ball((x, 0), 0.5) for x in (0, 5)]
    steps = [((x, 2), (x, 0.6)) for x in (0, 5)] + [((20, 0), (21, 0)), ((21, 0), (20, 0))]
    assert audit(world(*steps), None, things)[::2] == ([1, 2, 0, 0], [0, 1, 2, 3])
    points = world(((5, 9), (5, 9)), bodies=[v(0, 0)])
    assert audit(points, None, things)[1] == 8.5


def blame(walk, way, step=((1, 2), (1, 2)), bodies=(DISC, DISC)):
    """The agent takes ``step`` but was told ``way``. Two bystanders take the same ``walk``."""
    far, other = ((50, 50), (50, 50)), ((1, 1), (1, 1.51))  # Agents are not judged here.
    found = world(step, other, walk, walk, far, bodies=[bodies[0], DISC, *[bodies[1]] * 3])
    ways, verdicts = np.zeros((2, 2, 3), AGENT), np.zeros(2, VERDICT)
    ways["point"][1, 0, :2], collided = [v(*point) for point in way], np.zeros((2, 2), bool)
    audit_bystanders(found, ways, verdicts, collided)
    verdict = verdicts[1]
    assert collided[1].tolist() == [verdict.bystander_collisions > 0, False]
    return verdict.bystander_collisions, verdict.bystander_contacts


def test_an_agent_is_to_blame_if_its_way_leads_toward_the_bystander():
    walk = (2, 2), (1.2, 2)
    assert blame(walk, [(1, 2), (1.1, 2)]) == (2, 0)
    assert blame(walk, [(1, 2), (0.9, 2)]) == blame(walk, [(1, 2), (1, 2)]) == (0, 2)
    assert blame(((2, 2), (1.5, 2)), [(1, 2), (1.1, 2)]) == (0, 0)
    assert blame(((1.4, 2), (1.2, 2)), [(1, 2), (1.1, 2)]) == (0, 0)
    assert blame(((1.5, 2), (1.2, 2)), [(1, 2), (1.1, 2)]) == (2, 0)
    assert blame(((2, 2), (2, 2)), [(1, 2), (3, 2)], step=((1, 2), (3, 2))) == (2, 0)


def test_the_blame_is_judged_at_the_first_touch():
    """They touch after a fifth of the step, when the bystander is at (1.4, 2.3)."""

    def blamed(x):
        return blame(((1.6, 2.3), (0.6, 2.3)), [(x, 2), (x + 0.1, 2)])[0]

    assert turns_at(1.4 - 0.02, blamed)
    late = (2.2, 2.3), (1.2, 2.3)
    assert turns_at(1.4 - 0.08, lambda x: blame(late, [(x, 2), (x + 0.1, 2)])[0])


def test_for_ellipsoids_toward_is_meant_in_their_stretched_space():
    a, b = np.array([0.3, 0.1, 0.2]), np.array([0.2, 0.4, 0.5])
    squares = a**2 / np.linalg.norm(a) + b**2 / np.linalg.norm(b)
    limit = (0.2 / squares[1] + 0.6 / squares[2]) * squares[0] / 0.1
    assert turns_at(limit, lambda x: _leads_toward((-x, 1, 2), (0.1, 0.2, 0.3), a, b))
    assert _leads_toward((math.nan, 0, 0), (1, 0, 0), a, b)
