"""A robot's tube, its clock and its reference, as seen through `SafeController`."""

import cmath
import math
import pickle

import numpy as np

import safeshield as ss
from safeshield.robot.planning import Others, Request
from safeshield.robot.reference import Plan, Pose, Reference
from tests.kernels.rows import near, turns_at

DT, HERE, EAST = 0.25, np.array([5.0, 6.0]), (9, 0)
PUSH = 0.9 * 0.8 * DT**2
"""By how much the reference's step can change in a tick."""
TOP = 0.96 * 0.7 * DT / PUSH
"""Its longest step, in those."""
BASE = {"max_acceleration": 0.8, "tracking_error": 0.04}
WHEELS = {"max_turn_rate": 1.2, "max_turn_acceleration": 2.0}
UNGUARANTEED = ss.Status.UNGUARANTEED


class Robot:
    """Its controller asks for whatever it is given as a goal."""

    def __init__(self, vehicle=None, **options):
        vehicle = ss.Vehicle(**BASE | (vehicle or {}))
        options = {"neighbor_speed": 0.3, "neighbor_tube": 0.07, "margin": 0.01} | options
        self.safe = ss.SafeController(
            lambda _, wish, __: wish, 0.2, 0.7, vehicle=vehicle, **options
        )
        self.heading = 0.5 if vehicle.max_turn_rate else None

    def tick(self, now, at=HERE, wish=EAST, others=(), heading=None):
        seen = {i: ss.Ellipsoid.ball(center, 0) for i, center in enumerate(others)}
        return self.safe.step(at, wish, seen, DT, now=now, heading=heading or self.heading)

    def drive(self, wishes, others=()):
        """With a body that is always just at its reference."""
        at, commands = HERE, []
        for i, wish in enumerate(wishes):
            commands.append(self.tick(i * DT, at, wish, others))
            at = commands[-1].result.point
            self.heading = self.heading and self.heading + commands[-1].result.turn
        return commands


def test_a_first_step_needs_room_for_both_tubes_the_delay_and_the_hold():
    def held_by(gap, **vehicle):
        return Robot(vehicle).tick(0, others=[HERE + np.array([gap, 0])]).result.intervened

    plain = 0.41 + 0.04 + 2 * 0.07 + PUSH + 0.3 * DT
    assert turns_at(plain, held_by, 1e-6)
    assert turns_at(plain + 2 * 0.03, lambda gap: held_by(gap, position_error=0.03), 1e-6)
    assert turns_at(plain + 0.3 * 0.4, lambda gap: held_by(gap, delay=0.4), 1e-6)
    assert turns_at(plain + 0.3 * 0.5 + 2 * PUSH, lambda gap: held_by(gap, max_hold=0.5), 1e-6)


def test_it_needs_as_much_room_before_whoever_is_unseen():
    def held_by(sight):
        return Robot({"position_error": 0.03}, sensing_range=sight).tick(0).result.intervened

    assert turns_at(0.41 + 0.1 + 2 * 0.07 + PUSH + 0.3 * DT, held_by, 1e-6)


def test_the_reference_brakes_in_time_to_keep_its_tube_off_a_wall():
    robot = Robot(obstacles=ss.Polytope.box((6, 0), (7, 9)))
    results = [command.result for command in robot.drive([EAST] * 12)]
    steps = np.array([result.step for result in results])
    assert near(steps[:4, 0], [PUSH, 2 * PUSH, 3 * PUSH, 0.96 * 0.7 * DT], 1e-6)
    assert np.linalg.norm(np.diff(steps, axis=0), axis=1).max() <= PUSH * (1 + 1e-9)
    assert 5.74 < max(result.point[0] for result in results) <= 6 - 0.2 - 0.01 - 0.04
    assert (robot.safe.violations, robot.safe.late_ticks) == (0, 0)


def test_the_tube_is_checked_at_every_tick():
    def passes(error):
        robot = Robot({"position_error": 0.03})
        command = robot.tick(DT, robot.tick(0).result.point + np.array([0, error]))
        assert (command.result.status == UNGUARANTEED) == bool(command.reason)
        assert robot.safe.violations == bool(command.reason)
        return not command.reason or "tracking_error is 0.04" not in command.reason

    assert turns_at(0.04, passes, 1e-6)


def test_a_late_tick_is_a_fault():
    def in_time(late, **vehicle):
        robot = Robot(vehicle)
        robot.tick(3, wish=(0, 0))
        robot.tick(3.1, wish=(0, 0))
        command = robot.tick(3.1 + late)
        assert robot.safe.late_ticks == (command.result.status == UNGUARANTEED)
        return "A tick came after" not in command.reason

    assert turns_at(1.25 * DT, in_time, 1e-6)
    assert turns_at(0.6, lambda late: in_time(late, max_hold=0.6), 1e-6)


def stopped(*later, **vehicle):
    """The commands after a push at time 1, for ticks that are each a time and an offset."""
    robot = Robot({"delay": 0.2, "lag": 0.1, "max_hold": 9} | vehicle)
    robot.tick(0, wish=(0, 0))
    return [robot.tick(now, HERE + np.array([x, 1])) for now, x in [(1, 0), *later]], robot


def test_after_a_fault_it_waits_until_it_must_be_at_rest_and_is_seen_to_be():
    def waits(*later, **vehicle):
        return stopped(*later, **vehicle)[0][-1].result.status == UNGUARANTEED

    assert turns_at(1 + 0.2 + 0.7 / 0.8 + 0.3, lambda now: waits((1.1, 0), (now, 0)))
    assert turns_at(5.3, lambda now: waits((5, 0), (now, 0)))
    assert turns_at(5.3, lambda now: waits((2, 1), (5, 0), (5.2, 0), (now, 0)))
    assert not waits((2, 1), (3, 2), (4, 0), (4.5, 0))
    for blur, jitter in ((0.01, 0.023), (0.03, 0.043)):
        assert turns_at(jitter, lambda x, b=blur: not waits((4, 0), (5, x), position_error=b))
    assert waits((1.1, 0), (2, math.nan), (2.1, 0), (3.3, 0))


def test_meanwhile_it_sends_zero_and_holds_the_first_position():
    (first, second), _ = stopped((1.1, 0.5))
    assert second.setpoint.tolist() == first.result.point.tolist() == [5, 7]
    assert [part.tolist() for part in (second.velocity, *second.result[5:7])] == [[0, 0]] * 3
    assert (*second.result[1:5], *second.result[7:]) == (UNGUARANTEED, True, 0, 0, 0, 0)
    wheeled = stopped(**WHEELS)[0][0]
    assert (wheeled.linear, wheeled.angular, second.linear) == (0, 0, None)
    lost = Robot()
    lost.tick(0, (math.nan, 0))
    assert lost.tick(0.1).result.status == ss.Status.UNCHANGED  # It has never been driven.


def test_a_new_reference_has_no_guarantee_until_it_is_clear_all_round():
    def unclear(gap):
        behind = [HERE - np.array([gap, 0])]
        command = Robot({"delay": 0.4}).tick(0, others=behind)
        assert (command.result.status == UNGUARANTEED) == ("not yet seen" in command.reason)
        return bool(command.reason)

    assert turns_at(0.41 + 0.04 + 2 * 0.07, unclear, 1e-6)
    robot = stopped((4, 0))[1]
    robot.safe.forget(0)
    assert robot.tick(5, HERE + np.array([0, 1]), others=[(4.5, 7)]).result.status == UNGUARANTEED


def test_a_reference_that_moves_must_be_clear_when_its_next_plan_begins():
    def unclear(gap):
        robot = Robot({"delay": DT})
        first = robot.tick(0, others=[HERE - np.array([0.58, 0])])
        assert first.result.status == UNGUARANTEED
        robot.safe.forget(0)
        return robot.tick(DT, others=[first.result.point - np.array([gap, 0])]).reason

    assert turns_at(0.59 + 0.3 * DT, unclear, 1e-6)
    robot = Robot()
    at = robot.tick(0).result.point  # Once it has been clear, others may come near.
    assert robot.tick(DT, at, others=[at - np.array([0.5, 0])]).result.status != UNGUARANTEED


def blinded(gaps, ticks=3, **vehicle):
    """After some ticks of speeding up no plan passes, and ticks come so many dt apart."""
    robot, found = Robot({"tracking_error": 9} | vehicle, neighbor_speed=0, neighbor_tube=0), []
    robot.drive([EAST] * ticks)
    for now in DT * (ticks - 1 + np.cumsum(gaps)):
        result = robot.safe.step(HERE, (math.nan, 0), {}, DT, now=now).result
        found.append((result.point - result.step - HERE)[0] / PUSH)
    return found


def test_the_reference_keeps_to_its_plan_in_time_whenever_ticks_come():
    """The last plan begins at 3, and has steps of 3, 2 and 1."""
    assert near(blinded([0.5, 1.2, 0.9, 1.2, 1]), [4.5, 7.4, 8.6, 9, 9])
    assert near(blinded([1, 1, 1, 0.9, 1], ticks=4)[-1], 6 + 4 * TOP - 6)


def test_with_a_stated_hold_it_holds_each_command_and_brakes_by_samples_of_the_ramp():
    assert near(blinded([0.5, 2, 0.25, 1, 1], max_hold=1), [4.5, 9.5, 9.625, 9.875, 9.875])
    assert near(blinded([2, 1.9, 1], ticks=4, max_hold=1)[-1], 6 + 2 * TOP + 1.9 * (TOP - 2))


def test_a_plan_ends_at_rest_and_so_does_the_reference():
    plan = Plan(1.0, 0.7, 1.0, 0.25)
    assert near([plan.distance(1.375), plan.distance(9)], [0.175 + 0.45 / 8, 1.35 / 4])
    reference = Reference(Pose(HERE, 0.0), 0.0, held=False)
    reference.adopt(plan, np.array([1.0, 0]), 0.0, 0.0)
    assert turns_at(1.75, lambda time: not reference.rests_from(time), 1e-6)


def test_an_early_tick_may_change_the_speed_only_by_its_share():
    robot = Robot()
    robot.tick(7)
    assert near(
        robot.tick(7 + 0.4 * DT, HERE + np.array([0.4 * PUSH, 0])).result.step[0], 1.4 * PUSH
    )


def test_a_differential_drive_keeps_to_its_arcs():
    robot = Robot(WHEELS | {"max_turn_acceleration": 1.0}, output="twist")
    results = [c.result for c in robot.drive([(0, 9)] + [(9, 9)] * 5 + [(math.nan, 0)] * 6)]
    swing, at, heading = 0.75 * DT**2, complex(*HERE), 0.5
    turns = swing * np.array([1, 2, 3, 4, 4.8, 4.8, 3.8, 2.8, 1.8, 0.8, 0, 0])
    speeds = [0, PUSH, 2 * PUSH, 3 * PUSH, 0.168, *(turns[5:] / turns[5] * 0.168)]
    for result, speed, turn in zip(results, speeds, turns, strict=True):
        assert abs(result.turn - turn) + abs(result.advance - speed) < 1e-6
        at += (
            speed / turn * (cmath.exp(1j * turn) - 1) * cmath.exp(1j * heading) / 1j if turn else 0
        )
        heading += turn
        assert abs(complex(*result.point) - at) < 1e-6


def test_a_drive_at_rest_slides_its_reference_toward_the_body_if_that_is_certified():
    side = np.array([-math.sin(0.5), math.cos(0.5)])

    def slide(error, others=(), wish=(0, 0.1)):
        robot = Robot(WHEELS, output="twist")
        robot.tick(0, wish=(0, 0))
        return robot.tick(DT, HERE + error * side, wish, others).result

    assert turns_at(0.012, lambda error: not slide(error).step.any(), 1e-6)
    assert near([slide(0.03).step, slide(-0.0122).step], [0.05 * DT * side, -0.0122 * side])
    assert near(slide(0.03).turn, 0.1 * DT)
    south = Robot(WHEELS, output="twist")
    south.heading = -math.pi / 2
    south.tick(0, wish=(0, 0))
    assert near(south.tick(DT, (5.03, 6), (0, 0)).result.step, (0.05 * DT, 0))
    assert not slide(0.03, [HERE + 0.6 * side]).step.any()
    assert abs(slide(0.03, wish=(0.1, 0)).step @ side) < 1e-12


def test_every_fault_is_counted():
    robot = Robot()
    for now, x in (
        (0, 0),
        (0.1, 1),
        (3, 1),
        (4, 1),
        (4.1, 2),
        (7, 2),
        (8, 2),
        (9, 2),
        (12, 2),
        (13, 2),
        (14, 2),
    ):
        robot.tick(now, HERE + np.array([x, 0]), (0, 0))
    assert (robot.safe.violations, robot.safe.late_ticks) == (2, 2)


def test_a_tick_that_comes_later_has_no_more_acceleration():
    robot = Robot({"max_hold": 1, "tracking_error": 9})
    robot.tick(0, wish=(0, 0))
    assert near(robot.tick(2 * DT).result.step[0], PUSH)
    assert near(robot.tick(2.5 * DT).result.step[0], 1.5 * PUSH)


def test_a_body_that_is_on_its_reference_is_sent_the_references_motion():
    robot, step = Robot(), np.array([0.6, 0.8]) * PUSH
    command = robot.tick(0, wish=(6, 8))
    assert near([command.velocity, robot.safe._pilot.velocity(1.0)], [step / DT] * 2)
    assert near(Robot({"lag": DT / math.log(2)}).tick(0, wish=(6, 8)).setpoint, HERE + 2 * step)
    assert (command.result.cause, command.result.correction) == (ss.Cause.NONE, 0)
    assert near(command.result.proposed, step)
    robot = Robot(WHEELS | {"delay": DT}, output="twist")
    command = robot.tick(0, np.zeros(2), (0.1, 0.2))
    assert near(robot.safe._pilot.velocity(0.5), command.velocity)
    assert near([command.linear, command.angular], [0.1, 0.2])
    assert near(command.velocity, (0.1 * math.cos(0.5), 0.1 * math.sin(0.5)))


def test_a_base_that_holds_its_commands_brakes_along_its_arc_and_then_may_turn():
    robot = Robot(WHEELS | {"max_hold": 1}, output="twist")
    commands = robot.drive([(0.3, 0.3)] * 3 + [(math.nan, 0)] * 4)
    center = commands[1].result.point + np.array([-math.sin(0.65), math.cos(0.65)])
    assert near([math.dist(command.result.point, center) for command in commands[2:]], [1] * 5)
    assert [bool(command.result.step.any()) for command in commands[3:]] == [True] + [False] * 3
    side = np.array([-math.sin(robot.heading), math.cos(robot.heading)])
    slid = robot.tick(7 * DT, commands[-1].result.point + 0.03 * side, (0, 0)).result
    assert near(slid.step, 0.05 * DT * side)


def test_it_comes_to_rest_at_a_waypoint_and_slows_when_it_strains():
    steps = [c.result.step[0] for c in Robot(output="waypoint").drive([(5 + 4 * PUSH, 6)] * 4)]
    assert near(np.round(steps, 12) / PUSH, [1, 2, 1, 0], 1e-6)
    assert near(Robot(output="waypoint").tick(0, wish=(5.01, 6)).result.step[0], 0.01)
    robot = Robot({"max_acceleration": 90, "lag": 0.75})
    at = robot.tick(0, wish=(0, 0)).result.point + np.array([0, 0.8 * 0.04])
    assert near(robot.tick(DT, at).result.step[0], 0.5 * 0.96 * 0.7 * DT / 4, 1e-6)


def test_a_plan_begins_where_the_commands_already_sent_will_end():
    robot = Robot({"delay": DT})
    robot.tick(0)
    robot.tick(DT)
    assert near(robot.safe._pilot.start().point, (5 + PUSH, 6))


def test_the_planner_keeps_to_a_cone_and_to_the_range_that_is_clear_about_another_point():
    planner = Robot().safe._planner
    nobody = Others(*Robot().safe._around.tracks.moving(DT, 0.0), HERE, math.inf, 0.3, 0.07)

    def passes(**changes):
        request = Request(Pose(HERE, 0.0), np.zeros(2), np.array([9.0, 0]), 0.7)
        return not planner.decide(
            request, nobody._replace(**changes), 0, DT, False
        ).result.intervened

    assert turns_at(0.3, lambda middle: passes(cone=(middle, 0.3)))
    limit = 0.41 + 0.04 + 0.14 + PUSH + 0.3 * DT + 0.5
    assert turns_at(limit, lambda clear: not passes(clear=clear, origin=HERE + 0.5**1.5))
    assert pickle.loads(pickle.dumps(planner))._blanks == {}


def test_the_reach_is_that_of_the_longest_plan():
    others = Others(None, None, HERE, math.inf, 0.3, 0.07)
    for vehicle, waiting, braking in (
        ({}, DT, 0.6 / 0.72),
        (
            {"delay": 0.1, "max_hold": 0.5, "max_turn_rate": 3, "max_turn_acceleration": 2},
            0.85,
            1.5,
        ),
    ):
        way = 0.6 * (waiting + braking / 2) + 0.3 * (waiting + braking)
        assert near(Robot(vehicle).safe._planner.reach(0.6, others, DT), 1.01 * (way + 0.63))
