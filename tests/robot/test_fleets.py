"""Fleets in ir-sim, MuJoCo and rotorpy. `benchmarks.robots` runs more of them, and for longer."""

import dataclasses

import pytest

from benchmarks.robots.fleet import run, unshielded_time
from benchmarks.robots.fleets import FLEETS

RADIUS = 0.2


def close_by(name):
    """A ring that is so small that they meet at once, and the seconds for which to run it."""
    fleet = FLEETS[name]
    return (
        (fleet._replace(robots=2, width=2.0), 2.5)
        if fleet.dim == 3
        else (fleet._replace(robots=4, width=3.0), 5)
    )


@pytest.mark.parametrize("controller", ["ram", "random", "goal"])
@pytest.mark.parametrize("name", FLEETS)
def test_they_never_touch(name, controller):
    fleet, seconds = close_by(name)
    outcome = run(fleet, controller, seconds)
    assert (outcome.contacts, outcome.violations) == (0, 0)
    assert 2 * RADIUS < outcome.closest < 1.6


@pytest.mark.parametrize("name", FLEETS)
def test_they_touch_with_the_shield_off(name):
    fleet, seconds = close_by(name)
    assert run(fleet, "ram", seconds, shielded=False).contacts > 0


@pytest.mark.parametrize("name", ["ir-sim, holonomic", "MuJoCo, lagging servo"])
def test_they_touch_with_no_vehicle(name):
    assert run(FLEETS[name]._replace(robots=2, vehicle=None), "ram", 5).contacts > 0


def test_a_vehicle_that_leaves_out_the_lag_has_violations():
    fleet = FLEETS["MuJoCo, lagging servo"]
    flattering = dataclasses.replace(fleet.vehicle, delay=0.0, lag=0.0)
    assert run(fleet._replace(robots=2, vehicle=flattering), "goal", 3).violations > 0


@pytest.mark.parametrize(
    ("name", "times"),
    [("ir-sim, holonomic", 2), ("MuJoCo, lagging servo", 2), ("ir-sim, differential drive", 3)],
)
def test_seven_cross_a_ring_in_good_time(name, times):
    fleet = FLEETS[name]
    outcome = run(fleet, "sidestep", 30)
    assert (outcome.contacts, outcome.violations) == (0, 0)
    assert outcome.crossed <= times * unshielded_time(fleet)
