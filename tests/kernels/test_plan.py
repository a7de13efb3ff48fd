"""A plan of the braking rule, against one that is stepped through tick by tick."""

import cmath
import itertools
import math

import numpy as np

from safeshield.shield.braking import plan
from safeshield.shield.braking.plan import Command, cut_into_pieces, extent, tail
from safeshield.shield.braking.records import MAX_PIECES, PIECE, VEHICLE
from safeshield.shield.records import AGENT
from tests.kernels.rows import near, row, v

AHEAD = v(0.6, 0.8)


def speeds_after(speed, slowing, damping):
    found = []
    while (speed := speed * (1 - damping) - slowing) > 0:
        found.append(speed)
    return found


def on_arc(length, curvature):
    """The place and the direction after so long a way."""
    start = complex(*AHEAD[:2])
    ahead = start * cmath.exp(1j * curvature * length)
    place = (ahead - start) / (1j * curvature) if curvature else start * length
    return (place.real, place.imag, 0), (ahead.real, ahead.imag, 0)


def test_the_braking_tail_is_the_sum_of_its_steps():
    for speed, damping, most in itertools.product((0.01, 0.04, 0.2, 0.95), (0, 0.1), (0, 3, 99)):
        speeds = speeds_after(speed, 0.03, damping)[:most]
        assert near(tail(speed, 0.03, damping, most), (len(speeds), sum(speeds)))
    assert tail(1.0, 2.0**-20, 0.0, math.inf)[0] == 2**20 - 1
    assert tail(0.0, 0.03, 0.0, 9) == (0, 0)
    assert tail(math.inf, 0.03, 0.0, 9)[0] == 9


def test_a_plan_lasts_for_its_delay_its_hold_and_its_tail():
    vehicle = row(VEHICLE, delay=1.5, overrun=0.7, damping=0.1)
    speeds = speeds_after(0.2, 0.03, 0.1)
    assert near(extent(vehicle, 0.2, 0.03), (1.5 + 1.7 + len(speeds), 1.7 * 0.2 + sum(speeds)))


def test_a_tail_that_is_too_long_to_count_never_ends():
    assert tail(1.0, 1e-9, 1e-9, math.inf) == (math.inf, math.inf)


def test_the_body_counts_as_moving_for_longer_than_it_does():
    for damping, (left, counted, moves) in itertools.product(
        (0, 0.5), [(0.4e-9, 0, False), (0.6e-9, 1, False), (1.1e-9, 1, True)]
    ):
        speed = 0.03 * (1 + left) / (1 - damping)
        assert tail(speed, 0.03, damping, 9)[0] == counted
        assert near(plan.slower(speed, 0.03, damping) / 0.03 / left, moves, 1e-5)


def test_a_drive_brakes_no_harder_than_it_can_stop_turning():
    agent, vehicle = row(AGENT, max_acceleration=0.03), row(VEHICLE, max_turn_acceleration=0.05)
    commands = (0.1, -0.5), (1, 2), (0.1, 0.1), (0.1, 0), (0, 0.5), (0.1, 1)
    found = [plan.deceleration(agent, vehicle, Command(AHEAD, *each)) for each in commands]
    assert near(found, [0.01, 0.025, 0.03, 0.03, 0.03, 0.005])


def test_rounding_is_two_spacings_of_the_largest_coordinate():
    assert plan.rounding(row(AGENT, position=(3, -1024, 0))) == 2 * np.spacing(1024.0)


def test_arcs_and_lines_in_space():
    assert near(plan.chord(AHEAD, 2.0, 1.0), on_arc(2.0, 0.5)[0])
    assert near(plan.turned(AHEAD, 1.0), on_arc(2.0, 0.5)[1])
    assert plan.chord(v(0, 0, 1), 2.0, 0.0) == plan.turned(v(0, 0, 2), 0.0) == v(0, 0, 2)


def pieces_of(speed, turn, timed, damping=0.0):
    vehicle, pieces = row(VEHICLE, delay=1.5, overrun=0.7, damping=damping), np.ones(9, PIECE)
    pieces = pieces[: cut_into_pieces(pieces, vehicle, Command(AHEAD, speed, turn), 0.03, timed)]
    ways = [0, *np.cumsum([1.7 * speed, *speeds_after(speed, 0.03, damping)])]
    times = [1.5, *3.2 + np.arange(len(ways) - 1)]
    ticks = [0] + [round(piece.ends - 2.2) for piece in pieces]
    assert ticks[-1] == len(ways) - 1
    for piece, (first, last) in zip(pieces, itertools.pairwise(ticks), strict=True):
        assert first < last
        assert near([piece.begins, piece.ends], [times[first], times[last]])
        begins, ends, bend = ways[first], ways[last], turn / speed
        assert near([piece.start, piece.end], [on_arc(begins, bend)[0], on_arc(ends, bend)[0]])
        assert near(piece.direction, on_arc((begins + ends) / 2, bend)[1])
        angle = abs(bend) * (ends - begins)
        assert near([piece.swerve, piece.bulge], [angle / 2, angle * (ends - begins) / 8])
    return ticks[1:]


def test_the_pieces_are_the_whole_plan_in_place_and_in_time():
    assert pieces_of(0.5, 0.0, False) == [17]
    assert pieces_of(0.5, 0.0, True) == [2, 5, 10, 17]
    assert pieces_of(0.07, 0.0, True) == [1, 2, 3]
    assert len(pieces_of(0.5, -0.05, False)) == 3  # The plan turns by 0.48.
    assert len(pieces_of(0.5, 0.02, False, damping=0.1)) == 1
    assert len(pieces_of(0.5, 1.0, False)) == MAX_PIECES
