"""Each kind of constraint in a cell, against its formula in docs/method.md."""

import math

import numpy as np

import safeshield as ss
from safeshield.geometry.obstacles import index_obstacles
from safeshield.geometry.table import SET
from safeshield.shield import cells
from safeshield.shield.cells import build_cell, is_beyond, keep_out_of
from safeshield.shield.records import (
    AGENT,
    BALL,
    CONE,
    CONSTRAINT,
    FENCE,
    HALF_SPACE,
    INSIDE,
    MOMENTUM,
    SETTINGS,
    VORONOI,
)
from safeshield.shield.result import Cause
from tests.kernels.rows import (
    NO_OBSTACLES,
    POLYTOPES,
    ball,
    near,
    row,
    sides,
    square,
    table,
    turns_at,
    v,
)

HERE, ROUND, FLAT = v(5, 6), (0.2, 0.2, 0), (0.2, 0.1, 0)
DISCS = index_obstacles([ss.Ellipsoid.ball(c, 0.1) for c in [(0, 0), (5.6, 6), (5, 6.7)]], 1)[0]
FIXED = {"reach": -2.0}


def cell(*others, body=FLAT, wish=(0, 0.3), clear=math.inf, fences=(), rows=6, **settings):
    """For steps up to 0.3 and a margin of 0.02. `FLAT` twins stretch y by 2, and keep out 0.44."""
    obstacles = settings.pop("obstacles", NO_OBSTACLES)
    agent = row(AGENT, position=HERE, body=body, first=1, count=len(others), clear=clear)
    settings = row(SETTINGS, **{"margin": 0.02, "stretch": 1} | settings)
    stale = table(
        CONSTRAINT, *[dict.fromkeys(("kind", "cause", "source", "bend", "slack"), 7)] * rows
    )
    stale["distance"] = stale["room"] = 7
    estimates, fences = table(SET, ball(HERE), *others), table(FENCE, *fences)
    return build_cell(
        agent, settings, v(*wish), 0.3, estimates, obstacles, fences, stale, POLYTOPES
    )


def last(*others, **options):
    made = cell(*others, **options)
    assert (made.size, made.trapped, made.polytopes) == (2, False, POLYTOPES)
    return made.constraints[1]


def north(gap, radius=0.05, **fields):
    return ball((5, 6 + gap + radius), radius, **fields)


def test_the_keep_out_region_of_a_pair():
    assert near(keep_out_of(v(1, 1), v(2, 2), 0.5), [(1, 1, 1), 3, 3.5])
    assert near(keep_out_of(v(1, 1, 1), v(2, 2, 2), 0.5), [(1, 1, 1), 3, 3.5])
    assert near(keep_out_of(v(1, 2), v(2, 4), 0.5), [(2, 1, 1), 6, 7])
    assert near(keep_out_of(v(2, 2, 0.5), v(2, 2, 0.5), 0.5), [(1, 1, 4), 4, 6])
    assert near(keep_out_of(v(0.4, 0.4, 0.1), v(0, 0), 0.5), [(1, 1, 4), 0.4, 2.4])
    assert near(keep_out_of(v(0, 0), v(0, 0), 0.5), [(1, 1, 1), 0, 0.5])


def test_a_set_is_beyond_only_by_more_than_rounding():
    def matters(x):
        return not is_beyond(row(SET, **ball((x, 6), 0.5)), v(0, 6), 2.5)

    assert turns_at(3 + 3e-14, matters, 3e-15)


def test_the_first_constraint_is_the_step_limit():
    made = cell()
    first = made.constraints[0]
    assert (made.size, made.trapped) == (1, False)
    assert (first.kind, first.room, first.slack, first.source, first.cause) == (BALL, 0.3, 0, -1, 0)


def test_a_buffered_cell_takes_half_of_the_free_distance():
    made = last(north(0.4))
    assert (made.kind, made.cause, made.source, made.bend) == (CONE, Cause.AGENT, 1, 0)
    assert near(
        [made.keep_out, made.distance, made.room, made.toward], [0.44, 0.8, 0.18, (0, 1, 0)]
    )
    assert near(made.slack, 1e-14 * (0.9 + 0.1 + 0.6) * 0.6 / 0.8)
    assert near(0.8 - last(north(0.4, 0)).distance, 1e-14 * (0.8 + 0.6), 0.2)
    assert last(north(0.1)).room == 0
    assert cell(north(-0.01)).trapped


def test_a_neighbour_has_their_own_body():
    assert near(last(north(0.4, body=(0.6, 0.3, 0))).keep_out, 0.84)
    assert near(last(north(0.3, body=(0, 0, 0))).keep_out, 0.24)


def test_the_distance_is_that_of_the_nearest_point():
    """The centre's direction would prove less."""
    rod = ball((5.5, 6.9), 0, shape=(0, 0.8**2, 0, 0, 0, 0), extent=0.8)
    for inflated in (False, True):
        assert near(last(rod, body=ROUND, inflated=inflated).distance, math.hypot(0.5, 0.1))


def test_a_polytope_gives_the_distance_to_its_face():
    def made(gap, **fields):
        return last(square((5.1, 6.25 + gap), **fields), body=ROUND, wish=(0, 0.1))

    assert near([made(0.5).distance, made(0.5, reach=0).room], [0.5, 0.08])
    assert near([made(0.3, **FIXED).room, made(0.2, **FIXED).distance], [0.08, 0.2])


def test_an_inflated_cell_has_all_of_the_free_distance_as_its_room():
    made = last(north(0.4), inflated=True)
    assert (made.kind, made.cause) == (VORONOI, Cause.AGENT)
    assert near([made.keep_out, made.room, made.slack], [0.44, 0.36, 1.6e-14])
    assert turns_at(0.22, lambda gap: cell(north(gap), inflated=True).trapped)


def test_a_neighbour_is_left_out_beyond_two_steps():
    assert turns_at((0.44 + 1.2) / 2, lambda gap: cell(north(gap)).size == 2)
    assert turns_at(0.42 + 0.6, lambda gap: cell(north(gap), body=ROUND).size == 2)


def test_momentum_adds_the_squared_term():
    assert near(last(north(0.4), drive=MOMENTUM).bend, 1 / 1.2)
    farthest = (0.44 + 2 * (0.6 + 0.6**2 / 1.2)) / 2
    assert turns_at(farthest, lambda gap: cell(north(gap), drive=MOMENTUM).size == 2)


def test_an_obstacle_gives_all_of_the_free_distance():
    made = last(north(0.3, **FIXED))
    assert (made.kind, made.cause, made.bend) == (HALF_SPACE, Cause.OBSTACLE, 0)
    assert near([made.room, made.toward, made.slack], [0.6 - 0.24, (0, 2, 0), 1.4e-14])
    assert turns_at(0.42, lambda gap: cell(north(gap, **FIXED)).size == 2)
    assert turns_at(0.52, lambda gap: cell(north(gap, **FIXED), body=ROUND).size == 2)


def test_an_obstacles_plane_faces_the_wish_if_that_leaves_room():
    def toward(wish, **options):
        return last(north(0.2, 0, **FIXED), wish=wish, **options).toward

    assert near(toward((-0.15, 0.1)), (0.6, 1.6, 0))
    assert near(toward((-0.15, 0.19)), (0, 2, 0))
    assert near(toward((-0.15, 0.1), drive=MOMENTUM), (0, 2, 0))


def test_deep_in_an_obstacles_margin_no_step_may_approach_it():
    assert turns_at(0.11, lambda gap: last(north(gap, **FIXED)).kind == CONE)
    assert last(north(0.105, **FIXED)).room == last(north(0.115, **FIXED)).room == 0
    assert near(last(north(0.1, **FIXED)).slack, 1e-14 * (0.3 + 0.1 + 0.6) * 0.6 / 0.2)


def test_a_bystander_is_grown_by_their_step():
    made = last(north(0.4, reach=0.05))
    assert (made.kind, made.cause) == (HALF_SPACE, Cause.BYSTANDER)
    assert near(made.room, 0.8 - 0.44 - 0.1)
    assert near(last(north(0.4, reach=0)).room, 0.8 - 0.44)
    assert near(last(north(0.5, reach=0, body=(0.6, 0.3, 0))).room, 1 - 0.84)
    assert near(last(north(0.4, reach=0, body=(0, 0, 0))).room, 0.8 - 0.24)
    assert turns_at(0.27, lambda gap: cell(north(gap, reach=0.05)).trapped)


def test_every_estimate_and_every_listed_obstacle_is_heeded():
    made = cell(north(9), north(0.5), north(0.6), obstacles=DISCS, body=(0.35,) * 3, wish=(0, 0))
    assert made.constraints["source"][: made.size].tolist() == [-1, 2, 3, -1, -1]
    assert near(made.constraints["room"][3:5], [0.13, 0.23])


def test_a_trap_ends_the_cell_and_so_does_a_lack_of_rows():
    assert cell(north(-0.01)).constraints[1].cause == Cause.AGENT
    assert cell(north(0.4), north(-0.01), north(0.4))[1:] == (3, True, POLYTOPES)
    crowded = {"obstacles": DISCS, "fences": [{"normal": (1, 0, 0)}]}
    assert not cell(north(9), rows=5, **crowded).trapped
    assert cell(north(9), rows=4, **crowded)[1:] == (1, True, POLYTOPES)
    assert len(cell(north(9), rows=4, **crowded).constraints) == 4


def test_the_step_is_fair_toward_whoever_is_unseen():
    def limit(**options):
        first = cell(clear=1.3, keep_out=0.5, stretch=2, **options).constraints[0]
        assert first.cause == Cause.UNSEEN
        return first.room

    assert near([limit(), limit(bystander_step=0.3)], [0.2, 0.1])
    assert near(limit(bend=0.5), 1.4**0.5 - 1)  # The root of z + z**2 / 2 = 0.2.
    assert cells._unseen_limit(math.inf, row(SETTINGS, stretch=1, bend=0.5)) == math.inf
    assert turns_at(0.6 - 6e-15, lambda clear: cell(clear=clear).constraints[0].cause, 3e-15)
    for clear in (0, -9, math.nan):
        assert cell(clear=clear).trapped
        assert cell(clear=clear, bend=0.5).trapped


def test_a_plane_of_a_fence_moves_out_to_the_agent():
    made = last(fences=[{"point": (5.2, 9, 0), "normal": (1, 0, 0)}])
    assert (made.kind, made.cause, made.source, made.slack) == (HALF_SPACE, Cause.BOUNDS, -1, 0)
    assert near([made.room, made.toward], [0.2, (1, 0, 0)])
    assert last(fences=[{"point": (4, 9, 0), "normal": (1, 0, 0)}]).room == 0
    assert last(fences=[{"point": (4, 9, 0), "normal": (1, 0, 0), "relative": True}]).room == 4


def test_an_ellipsoid_of_a_fence_grows_to_the_agent():
    inverse = np.array([0.25, 1, 0, 0, 0, 0])
    inside, outside = (last(fences=[{"point": (x, 6, 0), "inverse": inverse}]) for x in (5.5, 9))
    assert (inside.kind, outside.room) == (INSIDE, 0)
    assert near([inside.room, inside.convex.center], [0.75, (0.5, 0, 0)])
    assert near([inside.convex.shape, outside.convex.shape], [inverse, inverse / 4])


def test_only_the_near_sides_of_an_arena_count():
    made = last(fences=sides((0, 0), (5.2, 0), (5.2, 9), (0, 9)))
    assert near([made.room, made.toward], [0.2, (1, 0, 0)])
    made = last(fences=sides((0, 0), (4, 0), (4, 9), (0, 9)))  # From outside.
    assert near([made.room, made.toward], [0, (1, 0, 0)])
    past_a_corner = sides((0, 0), (9, 0), (9, 6.2), (5.1, 6.2), (5.1, 9), (0, 9))
    made = cell(fences=past_a_corner, rows=7)
    assert all(0.3 * each.toward[1] <= each.room for each in made.constraints[1 : made.size])
