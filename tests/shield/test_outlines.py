"""Concave outlines as obstacles and as arenas, judged by shapely."""

import pickle

import numpy as np
import pytest
import shapely

import safeshield as ss

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
SLIT = [(0, 0), (2, 0), (2, 2), (1.01, 2), (1.01, 0.5), (1, 0.5), (1, 2), (0, 2)]
HOLE = [(0.3, 0.3), (0.6, 0.35), (0.4, 0.7)]


def star(seed, corners=14):
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False) + rng.uniform(0, 0.2, corners)
    return rng.uniform(0.4, 2, (corners, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


OUTLINES = [(ELL, []), (ELL[::-1], [HOLE]), (SLIT, []), (star(0), []), (star(1) + 1e4, [])]


def rammed(shield, starts, steps=120):
    """The steps of agents that each head for one far goal after another, as shapely lines."""
    rng, path, count = np.random.default_rng(0), [starts], len(starts)
    for step in range(steps):
        if step % 20 == 0:
            goals = starts + rng.normal(0, 5, starts.shape)
        nobody = np.zeros((count, 0, 2)), np.zeros((count, 0, 2, 2))
        path.append(shield.filter_batch(path[-1], goals, *nobody).point)
    assert np.linalg.norm(np.diff(path, axis=0), axis=-1).sum(axis=0).mean() > 2
    return shapely.linestrings(np.swapaxes(path, 0, 1))


def points_in(region, count=40):
    low, high = np.reshape(region.bounds, (2, 2))
    points = np.random.default_rng(1).uniform(low, high, (20 * count, 2))
    return points[shapely.contains_xy(region, *points.T)][:count]


@pytest.mark.parametrize(("outline", "holes"), OUTLINES)
def test_the_pieces_make_up_the_outline_exactly(outline, holes):
    pieces = [shapely.Polygon(part.vertices) for part in ss.Polygon(outline, holes).parts]
    whole = shapely.Polygon(outline, holes)
    assert shapely.union_all(pieces).symmetric_difference(whole).area < 1e-9
    assert sum(piece.area for piece in pieces) == pytest.approx(whole.area)


@pytest.mark.parametrize(("outline", "holes"), OUTLINES)
def test_nobody_leaves_an_arena(outline, holes):
    region = shapely.Polygon(outline, holes)
    shield = pickle.loads(pickle.dumps(ss.Shield(0.2, 0.3, within=ss.Polygon(outline, holes))))
    starts = np.vstack([points_in(region), outline])
    assert region.buffer(1e-7).covers(rammed(shield, starts)).all()


@pytest.mark.parametrize(("outline", "holes"), OUTLINES)
def test_nobody_touches_an_obstacle(outline, holes):
    region = shapely.Polygon(outline, holes)
    starts = points_in(region.buffer(0.6).difference(region.buffer(0.21)))
    paths = rammed(ss.Shield(0.2, 0.3, obstacles=ss.Polygon(outline, holes)), starts)
    assert 0.2 <= region.distance(paths).min() < 0.201


def test_an_obstacles_dent_can_be_entered():
    result = ss.Shield(0.2, 1, obstacles=ss.Polygon(ELL)).filter((1.8, 1.8), (1.25, 1.25))
    assert result.status is ss.Status.UNCHANGED


def test_a_step_past_an_inner_corner_stands_and_one_across_it_does_not():
    shield = ss.Shield(0.2, 1, within=ss.Polygon(ELL))
    assert shield.filter((1.2, 0.75), (0.75, 1.2)).status is ss.Status.UNCHANGED
    assert shield.filter((1.3, 0.9), (0.9, 1.3)).cause is ss.Cause.BOUNDS


def test_an_agent_outside_may_come_back_but_not_go_farther():
    shield = ss.Shield(0.2, 0.3, within=ss.Polygon(ELL))
    assert shield.filter((1.1, 1.7), (1.4, 1.7)).status is ss.Status.HELD
    assert shield.filter((1.1, 1.7), (0.85, 1.7)).status is ss.Status.UNCHANGED


@pytest.mark.parametrize("dynamics", [ss.Unicycle(1.0), ss.DoubleIntegrator(0.02)], ids=repr)
def test_other_bodies_stay_inside_too(dynamics):
    shield, rng = (
        ss.Shield(0.2, 0.2, within=ss.Polygon(SLIT), dynamics=dynamics),
        np.random.default_rng(0),
    )
    path, step, heading = [np.array([0.5, 1.5])], np.zeros(2), 0.0
    for goal in rng.uniform(-1, 3, (30, 2)).repeat(25, axis=0):
        state = {"heading": heading} if isinstance(dynamics, ss.Unicycle) else {"velocity": step}
        result = shield.filter(path[-1], goal, **state)
        path.append(result.point)
        step, heading = result.step, heading + result.turn
    assert shapely.Polygon(SLIT).buffer(1e-7).covers(shapely.LineString(path))
    assert np.ptp(path, axis=0).min() > 1.5


def test_the_hull_of_a_concave_outline_is_refused_as_an_arena_and_named_as_an_obstacle():
    hull = ss.Polytope.from_vertices(ELL)
    with pytest.raises(ss.InputError, match=r"dent at \[1.0, 1.0\].*Polygon"):
        ss.Shield(within=pickle.loads(pickle.dumps(hull)))
    with pytest.warns(UserWarning, match=r"obstacles\[0\].*Polygon"):
        ss.Shield(obstacles=[hull])
    with pytest.warns(UserWarning, match="Polygon"):
        ss.Scenario(obstacles=[hull])
    ss.Shield(within=ss.Polytope.from_vertices(hull.vertices))


def test_points_in_no_order_still_give_their_hull():
    cloud = ss.Polytope.from_vertices(np.random.default_rng(0).uniform(0, 1, (30, 2)))
    assert ss.Shield(obstacles=cloud).filter((-0.3, 0.5), (1, 0.5)).point[0] < 0
    ss.Shield(within=ss.Polytope.from_vertices([(0, 0), (1, 1), (1, 0), (0.5, 0), (0, 1)]))
    prism = ss.Polytope.from_vertices([(*corner, z) for corner in ELL for z in (0, 1)])
    for arena in (cloud, prism):
        with pytest.warns(UserWarning, match="could enter the dent"):
            ss.Shield(within=arena)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), r"intersection at \(0.5, 0.5\)"),
        (lambda: ss.Polygon([(0, 0), (1, 1), (0, 0)]), "three different corners"),
        (lambda: ss.Polygon([(0, 0), (1, 1), (2, 2)]), "bounds no region"),
        (lambda: ss.Polygon(np.eye(3)), r"shape \(n, 2\)"),
        (lambda: ss.Polygon(ELL, [np.add(HOLE, 5)]), "hole lies outside"),
        (lambda: ss.Shield(step_within=ss.Polygon(ELL)), "convex"),
    ],
)
def test_faults_are_named(make, message):
    with pytest.raises(ss.InputError, match=message):
        make()
