"""A vehicle from the log of a robot in ir-sim or MuJoCo keeps a fleet of them safe and moving."""

import pytest

from benchmarks.robots.calibrated import BODIES, calibrated
from benchmarks.robots.fleet import run, unshielded_time


@pytest.mark.parametrize(
    "name", ["ir-sim, holonomic", "ir-sim, differential drive", "MuJoCo, lagging servo"]
)
def test_rammers_stay_in_their_tubes_and_never_touch(name):
    outcome = run(calibrated(BODIES[name])._replace(robots=4, width=3.0), "ram", 5)
    assert (outcome.contacts, outcome.violations, outcome.closest < 1.6) == (0, 0, True)


def test_seven_cross_the_ring_in_three_times_the_unshielded_time():
    fleet = calibrated(BODIES["MuJoCo, a mass at 1.2 m/s²"])
    allowed = 3 * unshielded_time(fleet)
    outcome = run(fleet, "sidestep", allowed + 1)
    assert (outcome.contacts, outcome.violations, outcome.crossed <= allowed) == (0, 0, True)
