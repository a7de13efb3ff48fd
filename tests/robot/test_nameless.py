"""Detections in a plain list: shuffled, missed, merged and doubled."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import safeshield as ss
from safeshield.robot.neighbors.association import pair
from tests.reference import least_distance

ball = ss.Ellipsoid.ball


def flat_out(position, goal, neighbors):
    return 100 * (goal - position)


def holds(robot, point):
    return any(estimate.contains(point) for estimate in robot.estimates.values())


@pytest.mark.parametrize("seed", range(8))
def test_everybody_stays_in_some_estimate(seed):
    """Points swarm so closely, and are seen so badly, that most guesses would be wrong."""
    random, robot = np.random.default_rng(seed), ss.SafeController(flat_out, forget_after=0.75)
    truth, missed = random.uniform(-0.4, 0.4, (5, 2)), np.zeros(5, int)
    for tick in range(150):
        missed = (missed + 1) * ((random.random(5) < 0.3) & (missed < 3) & (tick > 0))
        seen = [ball(at + random.uniform(-0.07, 0.07, 2), 0.1) for at in truth[missed == 0]]
        robot.step((9, 9), (9, 9), [seen[i] for i in random.permutation(len(seen))], 0.1)
        assert all(holds(robot, at) for at in truth)
        truth = (truth + random.choice([-0.07, 0.07], (5, 2))).clip(-0.4, 0.4)
        if tick % 6 == 5:  # Now and then a frame is whole.
            missed[:] = 3


def test_whole_frames_leave_no_ghosts_and_keep_their_labels():
    robot = ss.SafeController(flat_out)
    for tick in range(10):
        seen = [ball((1 + 0.1 * tick, y), 0.02) for y in (1, 2, 3)]
        robot.step((0, 0), (0, 0), seen[:: (-1) ** tick], 0.1)
    assert list(robot.estimates) == ["unnamed 0", "unnamed 1", "unnamed 2"]
    assert [repr(estimate) for estimate in robot.estimates.values()] == list(map(repr, seen))


def test_two_that_merge_are_both_kept_until_they_part():
    robot, both = ss.SafeController(flat_out), [ball((2, 0.1), 0.02), ball((2, -0.1), 0.02)]
    for seen in (both, [ball((2, 0), 0.02)], [ball((2, 0), 0.02)]):
        robot.step((0, 0), (0, 0), seen, 0.1)
        assert holds(robot, (2, 0.1)) and holds(robot, (2, -0.1))
    robot.step((0, 0), (0, 0), both, 0.1)
    assert sorted(map(repr, robot.estimates.values())) == sorted(map(repr, both))


def test_a_double_is_forgotten_but_the_body_is_not():
    robot, one = ss.SafeController(flat_out, forget_after=0.45), ball((2, 0), 0.02)
    for seen in [[one, one]] + [[one]] * 5 + [[]]:
        robot.step((0, 0), (0, 0), seen, 0.1)
        assert holds(robot, (2, 0))
    robot.step((0, 0), (0, 0), [one], 0.1)
    assert list(map(repr, robot.estimates.values())) == [repr(one)]


def test_rammers_that_miss_a_third_of_their_detections_never_touch():
    random, robots = np.random.default_rng(0), [ss.SafeController(flat_out) for _ in range(5)]
    path = [np.column_stack([np.cos(np.arange(5) * 1.25), np.sin(np.arange(5) * 1.25)])]
    for tick in range(100):
        here, steps = path[-1], []
        for i, robot in enumerate(robots):
            shown = [
                j
                for j in random.permutation(5)
                if j != i and (tick == 0 or random.random() > 1 / 3)
            ]
            seen = [ball(here[j] + random.uniform(-0.02, 0.02, 2), 0.03) for j in shown]
            steps.append(robot.step(here[i], here[i - 2], seen, 0.05).result.step)
        path.append(here + steps)
    assert 0.4 <= min(map(least_distance, path[:-1], path[1:])) < 0.6


def test_an_estimate_is_a_whole_ellipsoid():
    robot, seen = ss.SafeController(flat_out), ss.Ellipsoid((1, 2), [[0.2, 0.1], [0.1, 0.3]])
    robot.step((9, 9), (9, 9), [seen], 0.1)
    (estimate,) = robot.estimates.values()
    for same in (estimate, copy.copy(estimate), pickle.loads(pickle.dumps(estimate))):
        assert repr(same) == repr(seen)
        assert ss.project((0, 0), (1, 2), same).point == pytest.approx(
            ss.project((0, 0), (1, 2), seen).point
        )


def test_a_long_row_of_detections_with_one_missing_keeps_them_all():
    robot, row = ss.SafeController(flat_out), [ball((5, 0.05 * i), 0.01) for i in range(1100)]
    for seen in (row, row[1:]):
        robot.step((0, 0), (1, 0), seen, 0.1)
    assert holds(robot, (5, -0.09))


def test_as_many_are_paired_as_can_be(rng):
    for _ in range(50):
        known, seen = rng.random((9, 2)), rng.random((8, 2))
        possible = np.linalg.norm(known[:, None] - seen, axis=-1) <= 0.35
        tracks, detections, _ = pair(known, np.full(9, 0.35), seen, np.zeros(8))
        assert possible[tracks, detections].all() and len(set(tracks)) == len(tracks)
        assert len(tracks) == possible[linear_sum_assignment(possible, maximize=True)].sum()
