"""The braking rule's certificate, at the very distances at which a plan begins to pass."""

import math

import numpy as np

from safeshield.geometry.vectors import ONES, ZERO
from safeshield.shield.braking import certificate
from safeshield.shield.braking.certificate import CERTIFIED, cause_of, is_parted, objection
from safeshield.shield.braking.clearance import is_clear
from safeshield.shield.braking.hazards import Surroundings
from safeshield.shield.braking.plan import Command
from safeshield.shield.braking.records import HAZARD, PIECE, VEHICLE
from safeshield.shield.records import AGENT, FENCE
from safeshield.shield.result import Cause
from tests.kernels.rows import (
    POLYTOPES,
    ball,
    holding,
    near,
    row,
    sides,
    square,
    table,
    turns_at,
    v,
)

EAST, STRETCH = v(1, 0), v(2, 3, 1)
TIMED = {"velocity": (-0.03, 0.01, 0), "velocity_error": 0.02, "max_acceleration": 0.02}


def hazard(source, stretch=ONES, **fields):
    """With no plane kept from before."""
    usual = {"keep_out": 0.5, "max_step": 0.1, "padding": 0.07, "slack": 0.001}
    usual |= {"velocity_error": math.inf, "distance": -math.inf}
    made = holding(row(HAZARD, **usual | fields), source, stretch)
    made.point = made.convex.center
    return made


def piece(**fields):
    usual = {"start": (0.1, 0, 0), "end": (0.4, 0, 0), "direction": EAST, "begins": 2, "ends": 5}
    return row(PIECE, **usual | {"bulge": 0.02} | fields)


def test_the_way_of_somebody_is_the_integral_of_their_speed():
    for way, time in ((v(-1, 0), 1.5), (v(-1, 0), 4), (v(0, 1), 3), (v(1, 0), 9)):
        times = (np.arange(2000) + 0.5) / 2000 * time
        speeds = np.minimum(0.1, np.dot(way, TIMED["velocity"]) + 0.02 + 0.02 * times)
        found = certificate._approach(hazard(ball(ZERO), **TIMED), way, time)
        assert near(found, speeds.mean() * time, 1e-6)
    fast = hazard(ball(ZERO), **TIMED | {"velocity_error": 0.3})
    assert near(certificate._approach(fast, EAST, 3.0), 0.3)


def test_the_support_of_a_half_ball():
    assert near([certificate._half_ball(2.0, c) for c in (0.8, -0.8, -1)], [2, 1.2, 2e-7])


def needed(witness, latest=0.0, swerve=0.0, **fields):
    made = hazard(ball(ZERO), STRETCH, **fields)
    return certificate._needed(made, piece(swerve=swerve, direction=v(0.8, 0.4)), witness, latest)


def test_how_far_a_plane_must_be():
    """Along x every length is doubled, and the piece faces along (0.8, 0.6)."""
    fixed = 2 * (0.02 + 0.07) + 0.001
    assert near(needed(EAST), 2 * (0.4 + 0.5) + fixed + 0.5)
    assert near(needed(EAST, latest=7), 2 * (0.4 + 0.7) + fixed + 0.5)
    assert near(needed(EAST, **TIMED), 2 * (0.4 + 0.5 - 0.05 * 2.5 / 2) + fixed + 0.5)
    back = v(-1, 0)
    assert near(needed(back), 2 * (-0.1 + 0.2) + fixed + 0.3)
    assert near(needed(back, max_step=0.2), 2 * (-0.4 + 1) + fixed + 0.3)
    assert near(needed(back, max_step=0.05), 2 * (-0.1 + 0.1) + fixed + 0.3)
    assert near(needed(back, latest=7), 2 * (-0.1 + 0.7) + fixed + 0.3)
    assert near(needed(back, swerve=0.2 / 3), 2 * (-0.1 + 0.2) + fixed + 0.4)
    leaving = TIMED | {"velocity": (0.09, 0, 0), "max_acceleration": 0.01}
    assert near(needed(EAST, **leaving), 2 * (0.4 - 0.14 + 0.02) + fixed + 0.5)


def test_a_plane_that_is_kept_parts_a_whole_ball_at_top_speed():
    kept = hazard(ball(ZERO), STRETCH)
    certificate._keep_plane(kept, v(0.6, 0.8), 3.501)
    assert near([kept.normal, kept.distance], [np.array([1, 2, 0]) / 5**0.5, 3 / 7.2**0.5])

    def fails(distance, normal, latest):
        made = hazard(ball(ZERO), normal=normal, distance=distance)
        return not is_parted(made, piece(), POLYTOPES, latest, True)

    assert turns_at(0.4 + 0.09 + 0.5, lambda distance: fails(distance, EAST, 0.0))
    assert turns_at(-0.1 + 0.09 + 0.7, lambda distance: fails(distance, (-1, 0, 0), 7.0))


def refused(source, at_end=True, latest=0.0, stretch=ONES, **fields):
    return not is_parted(hazard(source, stretch, **fields), piece(), POLYTOPES, latest, at_end)


def test_a_witness_is_found_whenever_there_is_one():
    reach, close = 0.591, 1e-4
    assert turns_at(reach + 0.6, lambda d: refused(ball((0.4 + 0.6 * d, 0.8 * d), 0.1)), close)
    assert turns_at(reach + 0.4 + 0.75, lambda x: refused(square((x, 0.2))), close)
    still = {"at_end": False, "max_step": 0.0}
    assert turns_at(0.591 + 0.25, lambda y: refused(square((0.3, y)), **still), close)
    assert turns_at(0.191, lambda d: refused(ball((0.1 - d, 0.3), 0.1), **still), close)
    rod = {"shape": (0, 1, 0, 0, 0, 0), "extent": 1}
    assert turns_at(0.991, lambda x: refused(ball((x, 0.7), **rod), **still), close)


def test_the_witness_that_passed_is_kept():
    made = hazard(ball((3, 0), 0.1))
    assert is_parted(made, piece(), POLYTOPES, 0.0, True)
    assert near([made.normal, made.distance], [EAST, 2.9 - 0.501])


def test_where_the_best_witness_starts():
    def facing(point, at_end=False, swerve=0.0):
        made = hazard(ball(ZERO), STRETCH)
        return certificate._facing(made, piece(swerve=swerve), v(*point), at_end)

    assert near([facing((3, 1)), facing((0.5, 2), swerve=0.1)], [(0.8, 0, 0), (0.5, 0, 0)])
    assert near([facing((-1, 0.3)), facing((-1, 2))], [(0.2, 0.3, 0), (0.2, 0.5, 0)])
    assert near(facing((0.5, 2), at_end=True), (0.8, 0.5, 0))
    assert turns_at(0.6, lambda swerve: facing((-1, 1.6), swerve=swerve).y > 0)


def test_the_point_that_the_next_witness_aims_at():
    def nearer(source, facing=(1, 0)):
        return certificate._nearer_point(hazard(source), POLYTOPES, v(*facing), v(0.6, 0.8))

    assert near(nearer(ball((4, 0), 0.5)), (3.7, -0.4, 0))
    assert near(nearer(ball((3, 0), 0.5)), (2.5, 0, 0))
    assert near([nearer(square((9, 0.1))), nearer(ball((4, 1)))], [(8.75, 0, 0), (4, 1, 0)])


def surroundings(*hazards, fences=(), reach=9, horizon=99, room=99, timed=False):
    rows = np.array([*hazards, hazard(ball(ZERO))], HAZARD)  # The last is left from before.
    fences, pieces = table(FENCE, *fences), np.full(8, 7, PIECE)
    return Surroundings(rows, len(hazards), reach, horizon, timed, room, fences, POLYTOPES, pieces)


def objected(around, speed=0.25, turn=0.0, suspect=0, at=(5, 6, 0), **vehicle):
    """With no other settings, the plan covers 0.45 in 3 steps."""
    agent = row(AGENT, position=at, max_acceleration=0.1)
    vehicle = row(VEHICLE, max_turn_acceleration=9, **vehicle)
    return objection(agent, vehicle, around, Command(EAST, speed, turn), suspect)


def test_the_tail_the_delay_and_the_hold_all_count():
    def refuses(x, timed=False, **vehicle):
        return objected(surroundings(hazard(ball((x, 0))), timed=timed), **vehicle) == 0

    assert turns_at(0.45 + 0.3 + 0.571, refuses)
    assert turns_at(0.45 + 0.3 + 0.571, lambda x: refuses(x, timed=True))
    assert turns_at(0.45 + 0.5 + 0.571, lambda x: refuses(x, delay=2))
    assert turns_at(0.575 + 0.35 + 0.571, lambda x: refuses(x, overrun=0.5))
    assert turns_at(0.171, lambda x: refuses(-x, timed=True, delay=1), 1e-5)
    assert turns_at(0.35 + 0.071, lambda x: refuses(-x, overrun=0.5), 1e-5)


def test_every_piece_of_an_arc_is_checked():
    """The plan goes once around a circle of radius 3, and each post stands on one piece."""
    for angle in (0.1, 0.7, 1.6, 2.6, 3.6, 4.7, 5.5, 6.1):
        post = hazard(ball((3 * math.sin(angle), 3 - 3 * math.cos(angle))), max_step=0.0)
        assert objected(surroundings(post, reach=99), speed=1.88, turn=1.88 / 3) == 0
    assert (
        objected(surroundings(hazard(ball((0, 3)), max_step=0.0), reach=99), 1.88, 1.88 / 3) == -1
    )
    around = surroundings(hazard(ball((0.95, 0)), max_step=0.0), timed=True)
    assert objected(around, speed=0.15) == -1
    behind = hazard(ball((-0.1, 0)), max_step=0.0, padding=0.1)
    assert (
        objected(surroundings(behind, timed=True), speed=0.15) == 0
    )  # Only the first piece fails.


def test_rounding_widens_the_way_that_a_piece_may_face():
    objected(around := surroundings(timed=True), turn=0.1, at=(2**40, 0, 0))
    blur = 2 * np.spacing(2.0**40) * 3**2 / 0.25
    assert near(around.pieces["swerve"][:4], [0.05 + blur, 0.03 + blur, 0.01 + blur, 7])


def test_a_plan_must_fit_in_what_was_surveyed_and_seen():
    def unseen(around, **vehicle):
        found = objected(around, **vehicle)
        return found != CERTIFIED and cause_of(around, found) == Cause.UNSEEN

    assert turns_at(0.45, lambda reach: unseen(surroundings(reach=reach)))
    assert turns_at(3, lambda horizon: unseen(surroundings(horizon=horizon)))
    assert turns_at(1.05, lambda room: unseen(surroundings(room=room), unseen_speed=0.2))
    assert not unseen(surroundings(horizon=3), view_cosine=0.5)
    assert objected(surroundings(room=-1), speed=0.0) == CERTIFIED == -1
    for turn, limit in ((0.2, 0.6), (-0.2, math.cos(math.acos(0.6) + 0.18))):
        view = {"turn": turn, "view": (0.6, 0.8, 0)}
        assert turns_at(
            limit, lambda c, view=view: not unseen(surroundings(), view_cosine=c, **view)
        )


def test_every_hazard_is_tried_whichever_is_the_suspect():
    clear, close = hazard(ball((9, 0))), hazard(ball((0.6, 0)), cause=Cause.BYSTANDER)
    for suspect in range(-1, 4):
        for i in range(4):
            around = surroundings(*[clear] * i, close, *[clear] * (3 - i))
            assert objected(around, suspect=suspect) == i
            assert cause_of(around, i) == Cause.BYSTANDER
        assert objected(surroundings(*[close] * 4), suspect=suspect) == max(suspect, 0)


def test_every_piece_stays_within_every_fence():
    def cause(wall):
        around = surroundings(fences=sides((0, 0), (wall, 0), (wall, 9), (0, 9)), timed=True)
        found = objected(around, tube=0.03)
        return found != CERTIFIED and cause_of(around, found) == Cause.BOUNDS

    assert turns_at(5.48, cause)
    outside = surroundings(fences=sides((5.1, 0), (9, 0), (9, 9), (5.1, 9)))
    assert objected(outside) == CERTIFIED


def test_a_new_reference_is_clear_of_a_whole_ball_around_it():
    def clear(*hazards, time=2, **options):
        vehicle = row(VEHICLE, clear_in=time, unseen_speed=0.3, tube=0.03)
        return is_clear(row(AGENT, position=(5, 6, 0)), vehicle, surroundings(*hazards, **options))

    far = hazard(ball((9, 0)))
    for x, y in ((1, 0), (-1, 0), (0, 1)):
        assert turns_at(0.771, lambda d, x=x, y=y: not clear(far, hazard(ball((d * x, d * y)))))
    assert turns_at(0.871, lambda d: not clear(hazard(square((d, 0))), time=0.5))
    assert turns_at(2, lambda horizon: not clear(horizon=horizon))
    assert turns_at(0.6, lambda room: not clear(room=room))
    assert clear(horizon=2, room=0.6)
    assert turns_at(5.03, lambda x: not clear(fences=[{"point": (x, 0, 0), "normal": EAST}]))
