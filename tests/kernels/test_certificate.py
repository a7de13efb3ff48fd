"""The cells' certificate and the pruning, against formulas for balls."""

import math

import numpy as np

from safeshield.geometry.planes import PLANE
from safeshield.geometry.table import SET
from safeshield.geometry.vectors import ZERO
from safeshield.shield import certificate, pruning
from safeshield.shield.cells import Cell
from safeshield.shield.certificate import excess, first_violated, is_plainly_safe, pull_back
from safeshield.shield.records import (
    AGENT,
    BALL,
    CONE,
    CONSTRAINT,
    HALF_SPACE,
    INSIDE,
    SETTINGS,
    UNICYCLE,
    VORONOI,
)
from safeshield.shield.safe_step import Proposal
from tests.kernels.rows import POLYTOPES, ball, holding, near, row, square, table, turns_at, v

VERTICES = POLYTOPES.vertices
STRETCH, DISC, SQUARE = v(2, 2, 2), ball((1.5, 0), 0.25), square((1.5, 0))
"""Once stretched, both are 1 across, about (3, 0)."""


def voronoi(about=DISC):
    made = row(CONSTRAINT, kind=VORONOI, keep_out=0.7, slack=0.01, room=1.7)
    return holding(made, about, STRETCH)


def cone(bend=0.0, about=DISC):
    made = row(CONSTRAINT, kind=CONE, toward=(1, 0, 0), distance=2.5, slack=0.01, room=0.3)
    made.bend = bend
    return holding(made, about, STRETCH)


def lean(x, y):
    """The most that a step has along a direction toward that ball."""
    return math.hypot(x, y) * math.cos(math.atan2(y, x) - math.asin(0.5 / 3))


def test_the_excess_of_a_plane_and_of_an_ellipsoid():
    plane = row(CONSTRAINT, kind=HALF_SPACE, toward=(0.6, 0.8, 0), room=0.3)
    assert near(excess(plane, POLYTOPES, v(1, 2)), 1.9)
    inside = row(CONSTRAINT, kind=INSIDE)
    inside.convex.center, inside.convex.shape = (1, 0, 0), (4, 9, 0, 0, 0, 0)
    assert near(excess(inside, POLYTOPES, v(3, 1)), 4)


def test_the_excess_of_a_voronoi_cell():
    free = math.hypot(3 - 1.2, 0.8) - 0.5 - 0.71
    assert near(excess(voronoi(), POLYTOPES, v(0.6, 0.4)), (1.2**2 + 0.8**2 - free**2) / 1.7)
    assert near(excess(voronoi(), POLYTOPES, v(1, 0)), 2**2 / 1.7)
    assert excess(voronoi(), POLYTOPES, v(0.3, 0.1)) == 0
    assert near(excess(voronoi(SQUARE), POLYTOPES, v(0.6, 0.1)), (1.2**2 + 0.2**2 - 0.59**2) / 1.7)


def test_the_excess_of_a_cone():
    assert near(excess(cone(), POLYTOPES, v(0.3, 0.4)), lean(0.6, 0.8) + 0.01 - 0.3)
    by_corner = (0.6 * 2.5 + 0.8 * 0.5) / math.hypot(2.5, 0.5)
    assert near(excess(cone(about=SQUARE), POLYTOPES, v(0.3, 0.4)), by_corner + 0.01 - 0.3)
    bent = lean(0.3 + 3.5 / 2.5 * 0.2 * 0.5**2, 0.4)
    assert near(excess(cone(0.2), POLYTOPES, v(0.15, 0.2)), bent + 0.01 - 0.3)


def test_a_poor_witness_only_raises_the_bound_on_a_cone():
    step = v(0.6, 0.8)
    assert near(certificate._cone_excess(cone(), VERTICES, step, v(0, 0.5)), 0.11 + 0.45**0.5 - 0.3)
    assert near(certificate._cone_excess(cone(), VERTICES, step, v(-0.6, 0.3)), 1.3 - 0.3)
    assert math.isnan(certificate._cone_excess(cone(), VERTICES, step, v(math.nan, 0)))


def test_what_is_plainly_in_a_cone():
    longest = (math.sqrt(1 + 4 * 0.2 * 0.29) - 1) / (2 * 0.2) - 0.05
    assert turns_at(longest, lambda x: is_plainly_safe(cone(0.2), VERTICES, v(0, x), 0.05))


def test_what_is_plainly_in_a_voronoi_cell():
    assert turns_at(0.895, lambda x: is_plainly_safe(voronoi(), VERTICES, v(x, 0), 0.0))
    assert turns_at(0.87, lambda x: is_plainly_safe(voronoi(), VERTICES, v(x, 0), 0.05))
    loose = voronoi()  # Now only the plane that faces the centre can tell.
    loose.convex.extent = 2.0
    longest = (1.79**2 - 4 * 0.05**2) / (2 * 1.79 + 4 * 0.05)
    assert turns_at(longest, lambda x: is_plainly_safe(loose, VERTICES, v(x, 0), 0.05))


def walled(limit=2.0, trapped=False, wall=0.3):
    rows = table(
        CONSTRAINT,
        {"kind": BALL, "room": limit},
        {"kind": HALF_SPACE, "toward": (1, 0, 0), "room": wall},
        {"kind": HALF_SPACE, "toward": (0, 1, 0), "room": 0.5},
        {"kind": HALF_SPACE, "toward": (0, 0, 1), "room": 0.0},  # Left from another cell.
    )
    return Cell(rows, 3, trapped, POLYTOPES)


def test_the_first_violated_constraint():
    assert certificate.CERTIFIED == -1
    for step in (ZERO, v(0.3, 0.5, 1), v(0, 0, 2)):
        assert first_violated(walled(), step) == (-1, 0)
    assert near(first_violated(walled(), v(0, 0, 2.1)), (0, 0.1))
    assert near(first_violated(walled(), v(0.4, 0.7)), (1, 0.1))
    assert near(first_violated(walled(), v(0, 0.7)), (2, 0.2))
    assert first_violated(walled(), v(math.nan, 0))[0] == 0
    assert first_violated(walled(wall=math.nan), v(0.1, 0))[0] == 1


def test_a_cell_with_a_polytope():
    cell = walled()
    cell.constraints[1] = voronoi(SQUARE)
    assert turns_at(0.4475, lambda x: first_violated(cell, v(x, 0))[0] == -1)


def test_a_trapped_agent_may_only_stay():
    assert first_violated(walled(trapped=True), ZERO) == (-1, 0)
    for step in (v(-1, 0, 0), v(0, -1, 0), v(0, 0, 1)):
        assert first_violated(walled(trapped=True), step) == (2, math.inf)
        assert pull_back(walled(trapped=True), v(5, 6), step) == v(5, 6)


def test_a_step_is_pulled_back_to_just_inside():
    point = pull_back(walled(), v(5, 6), v(0.4, 1.5))
    assert near(point, (5 + 0.4 / 3, 6.5, 0), 1e-11)
    assert point.y < 6.5
    assert pull_back(walled(), v(5, 6), v(0.25, 0.25)) == v(5.25, 6.25)


def test_a_step_is_checked_after_rounding():
    """Floats are an eighth apart here, and 0.33 rounds up to 0.375."""
    assert pull_back(walled(wall=0.33), v(2**49, 0), v(0.33, 0)).x - 2**49 == 0.25
    assert pull_back(walled(wall=0.30007), v(2**40, 0), v(0.4, 0)).x - 2**40 == 1229 / 4096


def reach_among(count, drive=0, planes=30, nearest=0.5, claim=0.4):
    """The first estimate is somebody else's, and the last is straight ahead."""
    others = [ball((5.01, 6)), *[ball((2, 6))] * (count - 1), ball((5 + nearest, 6))]
    agent = row(AGENT, position=(5, 6, 0), first=1, count=count)
    proposal = Proposal(ZERO, v(claim, 0), ZERO, claim)
    tables = table(SET, *others), np.zeros(planes, PLANE)
    return pruning.likely_reach(agent, row(SETTINGS, drive=drive), proposal, *tables)


def test_the_guess_in_a_crowd_is_the_way_to_the_bisector():
    assert near([reach_among(24), reach_among(30)], [0.25, 0.25])
    assert near(reach_among(24, nearest=0.002, claim=0.0016), 0.001)
    assert near(reach_among(24, nearest=0.78), 0.39)


def test_there_is_no_guess_where_it_would_not_help():
    assert reach_among(23) == reach_among(31) == reach_among(24, UNICYCLE) == 0.4
    assert reach_among(24, nearest=0.9) == reach_among(24, nearest=0.796) == 0.4


def test_a_guess_stands_only_if_something_else_ended_the_step():
    def stands(length, cause=1):
        return pruning.falls_short(row(AGENT, step=(length, 0, 0), cause=cause), 0.4)

    assert turns_at(0.396, stands)
    assert not stands(0.1, cause=0)
