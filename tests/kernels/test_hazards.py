"""Who and what a plan must heed, with every tube and allowance, and the fences around it."""

import math

import numpy as np

import safeshield as ss
from safeshield.geometry.obstacles import index_obstacles
from safeshield.geometry.table import SET
from safeshield.shield.braking.fences import is_inside, stays_within
from safeshield.shield.braking.hazards import Known, survey
from safeshield.shield.braking.records import HAZARD, MOTION, PIECE, VEHICLE, Scratch
from safeshield.shield.records import AGENT, FENCE, SETTINGS
from safeshield.shield.result import Cause
from tests.kernels.rows import NO_OBSTACLES, POLYTOPES, ball, near, row, sides, table, turns_at, v

HERE, ROUND, FLAT = v(5, 6), (0.2, 0.2, 0), (0.2, 0.1, 0)
DISCS = index_obstacles([ss.Ellipsoid.ball(c, 0.1) for c in [(0, 0), (5.6, 6), (5, 6.7)]], 1)[0]
UNKNOWN = {"velocity_error": math.inf, "max_acceleration": math.inf}
MOVES = {"max_step": 0.1, "tube": 0.05, "padding": 0.07} | UNKNOWN


def around(*others, body=ROUND, motions=None, obstacles=NO_OBSTACLES, rows=9, at=HERE, **vehicle):
    """For plans of up to 4 steps and 0.6 m, with a margin of 0.02 and a tube of 0.03."""
    agent = row(AGENT, position=at, body=body, first=1, count=len(others), clear=9)
    motions = table(MOTION, {}, *(motions or [MOVES] * len(others)))
    known = Known(table(SET, ball(at), *others), motions, obstacles, np.zeros(0, FENCE), POLYTOPES)
    scratch = Scratch(np.full(rows, 7, HAZARD), np.zeros(8, PIECE), POLYTOPES.planes)
    settings = row(SETTINGS, margin=0.02, keep_out=0.5, stretch=2)
    return survey(agent, row(VEHICLE, tube=0.03, **vehicle), settings, known, scratch, 4.0, 0.6)


def test_a_neighbour_is_kept_out_by_both_tubes_and_grown_by_theirs():
    found = around(ball((5, 7), 0.1), bias=(0, 0.2, 0))
    hazard = found.hazards[0]
    assert found[1:5] == (1, 0.6, 4.0, False)
    assert near([hazard.keep_out, hazard.padding, hazard.max_step], [0.5, 0.12, 0.1])
    assert near([hazard.convex.center, hazard.point], [(0, 1.2, 0)] * 2)
    assert near([hazard.normal, hazard.distance], [(0, 1, 0), 1.2 - 0.1 - 0.5])
    assert (found.polytopes, len(found.fences), len(found.pieces)) == (POLYTOPES, 0, 8)


def test_the_allowances_for_rounding():
    hazard = around(ball((5, 7), 0.1), body=FLAT).hazards[0]
    assert near(hazard.slack, 1e-14 * (2 + 0.2 + 2 * 1.12 + 0.6))
    assert near(1 - 0.1 - hazard.keep_out - hazard.distance, hazard.slack, 0.01)
    creep = 2 * np.spacing(2.0**40) * 4**2
    far = around(ball((2**40, 1)), at=v(2**40, 0))
    assert near([far.hazards[0].keep_out, far.room], [0.5 + creep, 8.44 - 2 * creep])


def test_a_neighbour_has_their_own_body():
    found = around(ball((5, 7), body=(0.3, 0.3, 0)), ball((5, 7), body=(0, 0, 0)))
    assert near(found.hazards["keep_out"][:2], [0.6, 0.3])


def test_whoever_cannot_come_near_is_left_out():
    assert turns_at(0.1 + 0.5 + 0.6 + 0.12 + 0.4, lambda y: around(ball((5, 6 + y), 0.1)).count)


def test_each_hazard_has_its_cause():
    found = around(ball((5, 60)), *(ball((5, 7), reach=reach) for reach in (-1, 0, -2, -3)))
    causes = [Cause.AGENT, Cause.BYSTANDER, Cause.OBSTACLE, Cause.UNSEEN]
    assert found.hazards["cause"][: found.count].tolist() == causes


def test_a_velocity_is_kept_only_if_it_tells_something():
    def given(error):
        known = {"velocity": (0.03, 0.04, 0), "velocity_error": error, "max_acceleration": 0.01}
        return around(ball((5, 7)), ball((5, 7)), motions=[MOVES | known, MOVES])

    assert turns_at(0.14, lambda error: given(error).timed)
    told, vague = given(0.02).hazards[0], given(0.2).hazards[0]
    assert near([told.velocity, told.velocity_error], [(0.03, 0.04, 0), 0.03])
    assert told.max_acceleration == 0.01
    assert near([vague.velocity, vague.velocity_error], [(0, 0, 0), math.inf])


def test_an_obstacle_stands_still_and_gets_the_own_tube_alone():
    found = around(ball((5, 7)), obstacles=DISCS, bias=(0, 0.2, 0))
    assert found.count == 3
    for hazard, center in zip(found.hazards[1:3], [(0.6, 0, 0), (0, 0.7, 0)], strict=True):
        assert near([hazard.convex.center, hazard.keep_out], [center, 0.25])
        assert (hazard.max_step, hazard.padding, hazard.velocity_error) == (0, 0, math.inf)
        assert (hazard.cause, hazard.velocity.any()) == (Cause.OBSTACLE, False)
    assert turns_at(0.85 + 0.02**0.5, lambda y: around(obstacles=DISCS, at=v(5, 6.7 + y)).count)


def test_the_room_before_whoever_is_unseen():
    assert near(around(unseen_tube=0.05).room, 9 - 0.5 - 2 * (0.03 + 0.05) - 0.05)


def test_with_too_few_rows_there_is_no_room():
    assert around(ball((5, 7)), obstacles=DISCS, rows=3).room > 0
    short = around(ball((5, 7)), obstacles=DISCS, rows=2)
    assert (short.count, short.room) == (0, 0)


WALL = {"point": (6, 0, 0), "normal": (1, 0, 0)}
OVAL = {"point": (4, 6, 0), "inverse": (0.09, 0.16, 0, 0, 0, 0)}
ROOM = sides((0, 0), (6, 0), (6, 9), (0, 9))


def passes(fence, start, end, at=HERE, outside=0.0, bulge=0.02):
    piece = row(PIECE, start=v(*start), end=v(*end), bulge=bulge)
    return stays_within(row(FENCE, **fence), at, 0.03, piece, outside)


def test_a_piece_with_its_bulge_and_the_tube_stays_within_a_fence():
    for fence, limit in ((WALL, 0.95), (ROOM[1], 0.95), (OVAL, (1 - 0.05 * 0.5) / 0.3 - 1)):
        assert turns_at(limit, lambda x, fence=fence: passes(fence, (0, 0), (x, 0)))
        assert turns_at(limit, lambda x, fence=fence: passes(fence, (x, 0), (0, 0)))


def test_a_fence_moves_out_to_a_body_that_is_beyond_it():
    for fence, outside in ((WALL, 0), (ROOM[1], 1)):
        assert passes(fence, (0, 0), (0, 1), v(7, 6), outside, bulge=0)
        assert passes(fence, (0, 1), (-1, 0), v(7, 6), outside, bulge=0)
        assert not passes(fence, (0, 0), (0.001, 0), v(7, 6), outside, bulge=0)


def test_a_piece_may_pass_the_end_of_a_side_by_the_tube_and_its_bulge():
    def clears(gap):
        return passes(sides((9, 6.5), (5 + gap, 6.5))[0], (0, 0), (0, 1))

    assert turns_at(0.05, lambda gap: not clears(gap), 1e-6)


def test_the_tube_is_inside_only_if_no_fence_has_to_move():
    def inside(fences, x):
        return is_inside(table(FENCE, *fences), v(x, 6), 0.03)

    assert turns_at(5.97, lambda x: inside([WALL, OVAL], x))
    assert turns_at(5.97, lambda x: inside([OVAL, WALL], x))
    assert turns_at(5.97, lambda x: inside(ROOM, x))
    assert not inside([WALL, *ROOM], 7)
    assert inside([], 7)
    assert inside(sides((0, 0), (9, 0), (9, 6.01), (5.1, 6.01), (5.1, 9), (0, 9)), 5)
    assert not is_inside(table(FENCE, *ROOM), v(6.5, 6), 0.0)
