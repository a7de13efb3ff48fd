"""The audit's gaps, against a search along the step for the least distance."""

import functools
import itertools
import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

import safeshield as ss
from safeshield._compile import record
from safeshield.audit.collisions import solid_gap
from safeshield.audit.distances import body_gap, crosses
from safeshield.audit.pairs import find_obstacle_overlaps, pair_gap, tabulate_scenery
from safeshield.audit.solids import blocks, build_solids, is_clear, next_leaf
from tests.kernels.rows import near, row, table, turns_at, v

HALF, MIDDLE = np.array([0.5, 0.3, 0.4]), np.array([1.0, -2.0, 0.5])


def least(distance, start, end):
    """Of a convex function along a segment."""
    along = lambda t: distance(np.add(start, t * np.subtract(end, start)))  # noqa: E731
    found = minimize_scalar(along, bounds=(0, 1), options={"xatol": 1e-12})
    return min(found.fun, along(0), along(1))


def to_box(point, half):
    return np.linalg.norm((abs(point) - half).clip(0))


def test_balls_are_nearest_at_an_end_or_on_the_way():
    small, large = v(0.1, 0.1, 0.1), v(0.3, 0.3, 0.3)
    assert near(body_gap(v(0.3, 0.4, 1.2), v(0.3, 0.5, 1.3), small, large), 0.9)
    assert near(body_gap(v(0.3, 0.5, 1.3), v(0.3, 0.4, 1.2), small, large), 0.9)
    assert near(body_gap(v(-0.2, 3, 4), v(0.1, 3, 4), small, large), 4.6)
    assert near(body_gap(v(-1, 0), v(1, 0), v(0.1, 0.1), v(0.3, 0.3)), -0.4)


def test_ellipsoids_are_apart_by_their_semi_axes():
    ball, flat, long = v(0.2, 0.2, 0.2), v(0.3, 0.3, 0.1), v(0.7, 0.1, 0.7)
    for a, b in itertools.permutations((ball, flat, long), 2):
        for k, way in enumerate(np.eye(3)):
            start, end = v(*2 * way - np.roll(way, 1)), v(*2 * way + np.roll(way, 1))
            assert near(body_gap(start, end, a, b), 2 - a[k] - b[k], 1e-12)
    assert near(body_gap(v(3, 4), v(3, 4), v(1, 2), v(2, 4)), 5 - 15 / 13**0.5, 1e-12)
    assert near(body_gap(v(-1, 0), v(1, 0), v(1, 2), v(3, 5)), -4)


@functools.cache
def passes_by_a_box():
    """Balls beside a box that is turned, and ellipsoids beside one that is not."""
    rng, cases = np.random.default_rng(3), []
    for dim, is_round in itertools.product((2, 3), (True, False)):
        angles = [0.4, 0.7 * (dim == 3), 0] * np.array(is_round)
        turn, half = Rotation.from_euler("zyx", angles).as_matrix()[:dim, :dim], HALF[:dim]
        corners = np.array(list(itertools.product((-1, 1), repeat=dim))) * half
        solids = build_solids([ss.Polytope.from_vertices(corners @ turn + MIDDLE[:dim])], dim)
        for _ in range(9):
            axes = np.full(dim, 0.2) if is_round else rng.permutation([0.15, 0.2, 0.3][:dim])
            start, end = rng.uniform(-0.9, 0.9, (2, dim))
            gap = least(functools.partial(to_box, half=half / axes), start / axes, end / axes)
            ends = (v(*point @ turn + MIDDLE[:dim]) for point in (start, end))
            cases.append((solids, *ends, v(*axes), (gap - 1) * axes.min()))
    return cases


def test_the_gap_to_a_polytope():
    for solids, start, end, axes, gap in passes_by_a_box():
        assert abs(solid_gap(solids, solids.nodes[0], start, end, axes) - gap) < 1e-7


BLOCK = ss.Polytope.box((0, 0, 0), (4, 4, 4))


def test_the_gap_to_a_face_an_edge_and_a_corner():
    others = [ss.Polytope.box((6, 7, z), (9, 9, z + 1)) for z in (9, 20)]
    solids = build_solids([others[0], BLOCK, others[1]], 3)

    def gap(start, end, axes=(0.1, 0.1, 0.1)):
        return solid_gap(solids, solids.nodes[1], v(*start), v(*end), v(*axes))

    assert near([gap((1, 2, 4.5), (2, 2, 7)), gap((2, 2, 7), (1, 2, 4.5))], [0.4, 0.4])
    assert near(gap((1, 2, 4.6), (1, 2, 4.6), (0.2, 0.1, 0.3)), 0.1)
    assert near(gap((2, 3, 6), (2, 6, 3)), 0.5**0.5 - 0.1)
    assert near(gap((4.3, 4.4, 4), (6, 7, 9)), 0.4)
    assert near(gap((4.3, 2, 4.4), (4.3, 2, 9)), 0.4)
    assert near(gap((4.3, 2, 9), (4.3, 2, 4.4)), 0.4)
    assert gap((1, 1, 1), (2, 2, 2)) == -0.1


def test_a_segment_that_only_touches_a_polytope_meets_it():
    faces = build_solids([BLOCK], 3).faces
    for ends in [((2, 2, 4), (2, 2, 5)), ((2, 3, 5), (2, 5, 3)), ((2, 2, 4), (3, 3, 4))]:
        assert crosses(*ends, faces, 0, 6, 0.0)
        assert crosses(*ends[::-1], faces, 0, 6, 0.0)
        assert not crosses(*ends, faces, 0, 6, -1e-9)
    assert not crosses((-1, 2, 4), (2, 2, 5), faces, 0, 6, 0.0)


def test_a_face_is_found_far_from_the_origin():
    turn, far = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix(), np.array([1e6, 3e5, 0])
    solids = build_solids([ss.Polytope.from_vertices(BLOCK.vertices @ turn + far)], 3)
    for x in np.linspace(1, 3, 12):
        tip = v(*[x, -0.5, 1.3] @ turn + far)
        assert near(solid_gap(solids, solids.nodes[0], tip, tip, v(0.1, 0.1, 0.1)), 0.4, 1e-6)


def test_the_gap_to_a_ball():
    disc, sphere = (build_solids([ss.Ellipsoid.ball(MIDDLE[:d], 0.5)], d) for d in (2, 3))
    assert near(solid_gap(disc, disc.nodes[0], v(0, 0), v(2, 0), v(0.1, 0.2)), 1.3)
    ends = v(0, -2, 2.5), v(2, -2, 2.5)
    assert near(solid_gap(sphere, sphere.nodes[0], *ends, v(0.1, 0.1, 0.3)), 1.2)


def test_the_tree_lists_just_the_obstacles_whose_boxes_are_near():
    rng = np.random.default_rng(1)
    centers = rng.uniform(-3, 3, (11, 3))
    shapes = [ss.Polytope.box(c - 0.5, c + 0.5) for c in centers[:5]]
    nodes = build_solids(shapes + [ss.Ellipsoid.ball(c, 0.5) for c in centers[5:]], 3).nodes
    assert len(nodes) == 21
    for start, end in rng.uniform(-3, 3, (12, 2, 3)):
        at, found = -1, set()
        while (at := next_leaf(nodes, at + 1, start, end, 0.7)) < len(nodes):
            found.add(nodes[at].obstacle)
        apart = (abs(centers - (start + end) / 2) - abs(end - start) / 2 - 0.5).max(axis=1)
        assert found == set(np.flatnonzero(apart <= 0.7))
    assert len(build_solids([], 2).nodes) == 0


def test_a_way_is_clear_by_the_radius():
    shapes = [ss.Ellipsoid.ball((x, 0), 0.5) for x in (-3, 0, 3)] + [
        ss.Polytope.box((8, -1), (9, 0.5))
    ]
    solids = build_solids(shapes, 2)
    for x in (-3, 0, 3, 8.5):
        assert turns_at(0.7, lambda y, x=x: not is_clear(solids, v(x, 2), v(x, y), 0.2))
    assert is_clear(solids, v(0.6, 0.6), v(2.4, 0.6), 0.2)
    assert not is_clear(solids, v(0.6, 0.6), v(3, 0.6), 0.2)
    assert not is_clear(solids, v(-2.4, 0.6), v(0, 0.6), 0.2)
    assert not blocks(solids, solids.nodes[-1], v(50, 0), v(51, 0), 0.2)
    wedge = build_solids([ss.Polytope.from_vertices([(0, 0), (4, 0), (0, 3)])], 2)
    assert turns_at(0.6, lambda radius: is_clear(wedge, v(2, 2.25), v(3, 3), radius))


BODY = record(
    start=3,
    position=3,
    start_angle=float,
    angle=float,
    jumped=bool,
    met_obstacle=bool,
    in_obstacle=bool,
)
KIND = record(axes=3, half=3, is_box=bool, agent=int)


def test_the_gap_of_two_round_bodies_in_another_simulator():
    own, other = (
        row(BODY, start=(-7, 2, 1), position=(3, 2, 1)),
        row(BODY, start=(1, 0, 1), position=(2, 0, 1)),
    )
    kinds = row(KIND, axes=(0.1, 0.2, 0.1)), row(KIND, axes=(0.3, 0.4, 0.3))

    def gap(share, enough):
        return pair_gap(own, kinds[0], other, kinds[1], share, enough)

    assert near(gap(0.5, 9.0), 1.4)
    assert 1.45 < gap(0.05, 9.0) < 1.5
    assert near(gap(0.05, 1.0), 5**0.5 - 0.45 - 0.6)
    own.start = math.nan
    assert math.isnan(gap(0.5, 9.0))


@functools.cache
def passes_by_a_turning_box():
    """In the box's own axes, the last half of each step is from ``start`` to ``end``."""
    rng, cases = np.random.default_rng(5), []
    for start, end in rng.uniform(-1, 1, (40, 2, 2)):
        middle, last = (complex(*p) * np.exp(1j * a) for p, a in ((start, 0.5), (end, 0.8)))
        first = 2 * middle - last
        own = row(
            BODY, start=(first.real + 1, first.imag, 0), position=(last.real, last.imag + 2, 0)
        )
        cases.append((own, least(functools.partial(to_box, half=HALF[:2]), start, end)))
    return cases


def test_the_gap_to_a_box_that_moves_and_turns():
    other = row(BODY, start=(1, 0, 0), position=(0, 2, 0), start_angle=0.2, angle=0.8)
    kinds = row(KIND, axes=(0.1, 0.1, 0)), row(KIND, is_box=True, half=HALF)
    for own, distance in passes_by_a_turning_box():
        assert abs(pair_gap(own, kinds[0], other, kinds[1], 0.5, 0.0) - distance + 0.1) < 1e-7
    assert math.isnan(pair_gap(row(BODY, start=math.nan), kinds[0], other, kinds[1], 0.5, 0.0))


def test_a_step_that_enters_a_box_by_any_side():
    kinds = row(KIND, axes=(0.1, 0.1, 0)), row(KIND, is_box=True, half=HALF)
    for start, end in (((0.4, 1), (0.4, -1)), ((-0.6, 0), (3, 0)), ((0, 0.25), (0, 2))):
        own = row(BODY, start=v(*start), position=v(*end))
        assert pair_gap(own, kinds[0], row(BODY), kinds[1], 1.0, 0.0) == -0.1


def overlaps(obstacles, axes, start, end, jumped=False):
    """Of an agent that is the second body of the second world."""
    kinds = table(KIND, {"agent": -1}, {"agent": 0, "axes": v(*axes)})
    bodies = np.zeros((2, 2), BODY)
    bodies[1] = row(BODY, start=v(*start), position=v(*end), jumped=jumped)
    find_obstacle_overlaps(
        bodies, kinds, *tabulate_scenery(obstacles, kinds["axes"][:, : len(axes)])
    )
    assert not bodies["met_obstacle"][:, 0].any()
    return bodies[1, 1].met_obstacle, bodies[1, 1].in_obstacle


PLAIN = [ss.Ellipsoid.ball((x, 0), 0.5) for x in (-3, 0)] + [ss.Polytope.box((3, -1), (4, 0.5))]


def test_overlaps_with_balls_and_polytopes():
    for x in (-3, 0, 3.5):
        assert turns_at(0.7, lambda y, x=x: overlaps(PLAIN, (0.1, 0.2), (x, 2), (x, y))[1])
    assert overlaps(PLAIN, (0.2, 0.2), (-2.4, 0.6), (2, 0.6)) == (True, False)
    assert overlaps(PLAIN, (0.2, 0.2), (-2.4, 0.6), (2, 0.6), jumped=True) == (False, False)
    assert overlaps(PLAIN, (0.2, 0.2), (math.inf, 0), (0, 0)) == (False, False)
    assert overlaps(PLAIN[2:], (0.2, 0.2), (4.15, 0.65), (4.15, 0.65)) == (False, False)
    assert overlaps(PLAIN[2:], (0.2, 0.2), (4.1, 0.6), (4.1, 0.6)) == (True, True)
    assert overlaps(PLAIN, (0.2, 0.2), (-2.4, 0.6), (-2.4, 0.6)) == (False, False)
    assert overlaps([*PLAIN, ss.Ellipsoid.ball((9, 0), 0.5)], (0.2, 0.2), (-2.4, 0.6), (0, 0.6))[1]
    assert tabulate_scenery([], np.ones((1, 2))) == ()


def test_overlaps_with_a_flat_ellipsoid():
    rod = [ss.Ellipsoid((1, 2), np.outer((0.6, 0.8), (0.6, 0.8)) - 1e-16 * np.eye(2))]
    assert turns_at(
        0.2, lambda d: overlaps(rod, (0.2, 0.2), (1.8, 1.4), (1 + 0.8 * d, 2 - 0.6 * d))[0], 1e-6
    )


def test_overlaps_with_an_ellipsoid_that_is_turned():
    for turn in (
        Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix(),
        np.array([[0.6, 0.8], [-0.8, 0.6]]),
    ):
        dim = len(turn)
        ovals = [ss.Ellipsoid(MIDDLE[:dim], turn.T @ np.diag(HALF[:dim] ** 2) @ turn)]
        for way, half, radius in [
            *zip(turn, HALF, [0.2] * 3, strict=False),
            (turn[0], 0.5, 0),
            (turn[0], 0.5, 0.6),
        ]:

            def meets(distance, ovals=ovals, way=way, radius=radius):
                start, end = (ovals[0].center + d * way for d in (2, distance))
                return overlaps(ovals, [radius] * len(way), start, end)[0]

            assert turns_at(half + radius, meets, 1e-6)
