"""Where a scan is placed in the world, and how wrong that can be."""

import cmath
import math

import numpy as np

import safeshield as ss
from safeshield.robot.scans.views import Coverage, coverage_of, fault_of, hits_of, place
from tests.kernels.rows import near, turns_at

HERE = np.array([5.0, 6.0])


def scan(ranges=(1, 2, 3, 2, 1), **fields):
    return ss.Scan(ranges, **{"angle_min": 0.3, "angle_increment": 0.1, "range_max": 4} | fields)


def view(**fields):
    return place(scan(**fields), HERE, 0.7, 0.2)


def test_the_drift_is_how_far_the_robot_can_have_been_from_where_it_is_taken_to_be():
    moving = {"position": (1, 2), "sweep": 0.1}
    found = view(), view(age=0.5), view(sweep=0.3), view(**moving), view(**moving, velocity=(3, 4))
    assert near([each.age for each in found], [0.2, 0.5, 0.3, 0.2, 0.2])
    assert near([each.drift for each in found], [0.14, 0.35, 0.21, 0.07, 0.25])
    assert near([each.center for each in found[2:]], [(5, 6), (1, 2), (1.15, 2.2)])


def test_the_beams_of_a_sensor_on_a_robot_that_turns():
    fields = {"heading": 0.4, "mount": (0.3, 0.4, 0.2), "sweep": 0.1, "turn_rate": -0.8}
    found = view(**fields, angle_error=0.01, angle_max=0.73)
    origin = complex(*HERE) + (0.3 + 0.4j) * cmath.exp(0.36j)
    assert near([found.origin, found.drift], [(origin.real, origin.imag), 0.14 + 0.05 * 0.5])
    assert near([found.first, found.step, found.span, found.skew], [0.9, 0.08, 0.32, 0.04])
    flipped = view(ranges=(1, 2, 3), upside_down=True, **fields)
    assert near([flipped.first, flipped.step, flipped.ranges], [0.3 - 0.28, 0.14, (3, 2, 1)])
    assert near(view(ranges=[1], **fields).step, 0.02)
    assert (found.scan.range_max, found.older_by(1).age) == (4, 1.2)


def test_each_fault_of_a_scan_is_named():
    def named(words, **fields):
        fault = fault_of(scan(**fields), 0.2)
        assert not fault or words in fault
        return fault

    for name in ("heading", "turn_rate", "age"):
        assert named("NaN or infinity", **{name: math.nan})
    for name in ("position", "velocity"):
        assert named("NaN or infinity", **{name: (0, math.inf)})
    assert turns_at(math.tau, lambda rate: not named("too fast", turn_rate=-rate, sweep=0.5))
    assert named("stamped 0.5 s in the future", age=-0.5)
    assert named("", age=0.0) == ""
    mounted = {"error": 0.1, "mount": (0.3, 0.4, 9)}
    assert turns_at(0.8, lambda reading: named("may be dead", ranges=[reading], **mounted))
    assert turns_at(0.4, lambda error: not named("uncertain", angle_error=error, angle_max=0.8))


def test_the_directions_that_views_cover():
    def covered(*arcs):
        """Each arc has 11 beams, and so counts as 12 steps wide."""
        ranges = np.ones(11)
        return coverage_of([view(ranges=ranges, angle_min=a, angle_increment=s) for a, s in arcs])

    assert near(covered((1.1, 0.1)), (1.6, 1.2, math.tau - 1.2))
    assert near(covered((1.1, 0.1), (3.2, 0.2), (1.6, 0.01)), (4.2, 2.4, math.tau - 3.6))
    assert near(covered((1.2, 0.2), (5.1, 0.1), (3.6, 0.01)), (2.2, 2.4, math.tau - 3.72))
    assert near(covered((-0.4, 0.1), (0.6, 0.1)), (0.6 + math.tau, 2.2, math.tau - 2.2))
    assert covered((0, 0.3), (3, 0.3)) == (0, math.tau, 0)
    assert near(
        [Coverage(1, 6, 0).cone(), Coverage(1, 3, 0).cone()], [(1, 3 - math.pi / 3), (1, 0.5)]
    )


def test_the_hits_are_the_returns_from_beyond_the_robot():
    found = view(ranges=(0.5, 2, 4 - 1e-7, math.nan, 0.6, 0.8), range_min=0.5, error=0.1)
    points, ranges = hits_of(found, 0.6)
    places = [complex(*HERE) + cmath.rect(*beam) for beam in ((2, 0.4), (0.8, 0.8))]
    assert near([points, ranges], [[(z.real, z.imag) for z in places], (2, 0.8)])
    assert len(hits_of(found, 0.1)[0]) == 3
