"""Robots that have only ir-sim's lidar, judged by its positions and its contacts."""

import math

import pytest

from benchmarks.robots.lidar import corridor, cruising_speed, door, ring, run

pytest.importorskip("irsim")


@pytest.mark.parametrize("wheeled", [False, True])
def test_rammers_touch_nothing(wheeled):
    trial = ring(wheeled=wheeled)
    outcome = run(trial._replace(starts=trial.starts / 2), "ram", 8)
    assert (outcome.contacts, outcome.violations) == (0, 0)
    assert outcome.gap < 0.5


def test_rammers_whose_lidar_lies_do_touch():
    assert run(ring(), "ram", 3.5, blind=True).contacts


@pytest.mark.parametrize(("seed", "wheeled"), [(0, False), (2, True)])
def test_five_cross_a_ring_around_a_concave_wall(seed, wheeled):
    outcome = run(ring(seed, wheeled=wheeled), "sidestep", 60, seed)
    assert outcome.contacts == 0
    assert outcome.crossed < math.inf


@pytest.mark.parametrize(
    ("width", "settings"), [(1, {"mapped": True}), (0.8, {"neighbor_speed": 0})]
)
def test_one_passes_a_door_and_keeps_its_pace_in_a_corridor(width, settings):
    through = run(door(width, 0.3, wheeled=True, **settings), "sidestep", 30)
    along = run(corridor(**settings), "sidestep", 20)
    assert through.contacts == along.contacts == 0
    assert through.crossed < math.inf
    assert cruising_speed(along) > 0.7
