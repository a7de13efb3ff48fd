"""Robots with a Vehicle, on a plant that is simulated here in steps of 5 ms."""

import copy
import math
from collections import deque

import numpy as np
import pytest

import safeshield as ss
from tests.reference import least_distance

ball = ss.Ellipsoid.ball
FINE = 0.005
SAFE = (ss.Status.UNCHANGED, ss.Status.PROJECTED, ss.Status.HELD)


def flat_out(position, goal, neighbors):
    return 100 * (goal - position)


class Plant:
    """A base that acts late, has limited acceleration, and brakes when its watchdog bites."""

    def __init__(self, position, acceleration=1.0, delay=0.0, watchdog=math.inf, wheeled=False):
        self.position, self.velocity = np.array(position, float), np.zeros(2)
        self.acceleration, self.delay, self.watchdog = acceleration, delay, watchdog
        self.heading = 0.0 if wheeled else None
        self.queue, self.since, self.command = deque(), 0.0, np.zeros(2)

    def send(self, command, now):
        wheeled = self.heading is not None
        rates = np.array([command.linear, command.angular]) if wheeled else command.velocity
        self.queue.append((now + self.delay, rates))

    def advance(self, now):
        while self.queue and self.queue[0][0] <= now + 1e-9:
            self.since, self.command = self.queue.popleft()
        change = self.command * (now - self.since < self.watchdog) - self.velocity
        effort = abs(change[0]) if self.heading is not None else np.linalg.norm(change)
        self.velocity = self.velocity + change * min(
            self.acceleration * FINE / (effort or 1e-99), 1
        )
        if self.heading is None:
            self.position = self.position + self.velocity * FINE
        else:
            self.heading += self.velocity[1] * FINE
            facing = np.array([math.cos(self.heading), math.sin(self.heading)])
            self.position = self.position + self.velocity[0] * FINE * facing


def ram(robots, plants, seconds, dts, gaps=None):
    """Each rams the next, on its own clock. Returns the closest approach, and all commands."""
    due, closest, commands = [0.0] * len(robots), math.inf, []
    for step in range(round(seconds / FINE)):
        now, before = step * FINE, np.array([plant.position for plant in plants])
        for i, (robot, plant, dt) in enumerate(zip(robots, plants, dts, strict=True)):
            if now >= due[i] - 1e-9:
                seen = {k: ball(place, 0) for k, place in enumerate(before) if k != i}
                prey = before[(i + 1) % len(before)]
                command = robot.step(before[i], prey, seen, dt, now=now, heading=plant.heading)
                plant.send(command, now)
                commands.append(command)
                due[i] = now + (gaps() if gaps else dt)
            plant.advance(now)
        closest = min(closest, least_distance(before, np.array([p.position for p in plants])))
    return closest, commands


def alone(robot, plant, ticks, start=0, goal=(50, 0), seen=None):
    commands = []
    for tick in range(start, start + ticks):
        commands.append(
            robot.step(plant.position, goal, seen or {}, 0.1, now=tick / 10, heading=plant.heading)
        )
        plant.send(commands[-1], tick / 10)
        for fine in range(20):
            plant.advance(tick / 10 + fine * FINE)
    return commands


def robot_with(tracking_error=0.08, options=None, **more):
    vehicle = ss.Vehicle(tracking_error=tracking_error, **more)
    return ss.SafeController(flat_out, vehicle=vehicle, **options or {})


@pytest.mark.parametrize(("vehicle", "touch"), [(True, False), (False, True)])
def test_robots_that_brake_slowly_and_late_need_a_vehicle(vehicle, touch):
    robots = [robot_with(delay=0.5) if vehicle else ss.SafeController(flat_out) for _ in range(2)]
    plants = [Plant((x, 0), delay=0.5) for x in (-3, 3)]
    closest, commands = ram(robots, plants, 8, [0.1, 0.1])
    assert (closest < 0.4) == touch
    assert not any(robot.violations for robot in robots)
    assert all(np.linalg.norm(command.velocity) <= 1 + 1e-9 for command in commands)


def test_robots_that_ram_keep_their_references_both_tubes_apart():
    robots = [robot_with(0.1, {"neighbor_speed": 1.0}, position_error=0.1) for _ in range(2)]
    _, commands = ram(robots, [Plant((x, 0), 50) for x in (-1, 1)], 5, [0.02, 0.02])
    apart = math.dist(*(command.result.point for command in commands[-2:]))
    assert apart == pytest.approx(0.4 + 2 * 0.2 + (0.2 + 0.1 + 0.02), abs=0.02)


def test_a_late_robot_stops_before_where_a_bystander_could_be():
    robot, plant = robot_with(delay=0.5), Plant((0, 0), delay=0.5)
    alone(robot, plant, 100, seen={"walker": ss.Measurement(ball((4, 0), 0), bystander=True)})
    assert 4 - plant.position[0] == pytest.approx(0.4 + 0.08 + 0.5 + 0.1, abs=0.02)


def test_a_fleet_of_every_kind_on_its_own_clocks():
    tube = {"neighbor_tube": 0.1}
    robots = [
        robot_with(0.1, tube, max_acceleration=0.5, delay=0.2),
        robot_with(0.08, tube, max_acceleration=2.0, max_turn_rate=3.0),
        ss.SafeController(flat_out, **tube),
    ]
    plants = [Plant((-2, 0), 0.5, 0.2), Plant((0, 2), 2.0, wheeled=True), Plant((2, 0), math.inf)]
    closest, _ = ram(robots, plants, 10, [0.1, 0.035, 0.07])
    assert 0.4 <= closest < 1
    assert not any(robot.violations or robot.conflicts for robot in robots)


def test_a_robot_with_no_vehicle_grows_its_radius_and_its_measurements_by_their_tube():
    robot, position = ss.SafeController(flat_out, neighbor_tube=0.1), np.zeros(2)
    for _ in range(60):
        position = robot.step(position, (9, 0), {1: ball((2, 0), 0)}, 0.1).result.point
    assert 2 - position[0] == pytest.approx(0.4 + 2 * 0.1 + 0.1, abs=1e-3)


@pytest.mark.parametrize("max_hold", [None, 0.3])
def test_uneven_ticks_are_safe_up_to_the_stated_hold(max_hold, rng):
    robots = [robot_with(0.12, max_hold=max_hold) for _ in range(2)]
    plants = [Plant((x, 0), watchdog=0.3) for x in (-3, 3)]
    longest = round((max_hold or 0.1) / FINE)
    closest, commands = ram(robots, plants, 9, [0.1, 0.1], lambda: FINE * rng.integers(3, longest))
    assert 0.4 <= closest < 1.3
    assert all(command.result.status in SAFE for command in commands)


def test_a_base_that_holds_its_command_until_the_watchdog_does_not_hit_the_wall():
    wall = ss.Polytope.box((3, -1), (4, 1))
    for last_tick in range(10, 40, 3):
        robot = robot_with(options={"obstacles": wall}, max_hold=0.5)
        plant = Plant((0, 0), watchdog=0.5)
        alone(robot, plant, last_tick)
        for fine in range(400):
            plant.advance(last_tick / 10 + fine * FINE)
        assert plant.position[0] <= 2.8


@pytest.mark.parametrize("wheeled", [False, True])
@pytest.mark.parametrize(
    ("fault", "words"),
    [("jump", "from its reference"), ("late", "A tick came after"), ("clock", "clock went back")],
)
def test_after_a_fault_it_brakes_says_so_and_recovers(fault, words, wheeled):
    robot = robot_with(max_turn_rate=3.0 if wheeled else None)
    plant = Plant((0, 0), wheeled=wheeled)
    assert all(command.result.status in SAFE for command in alone(robot, plant, 20))
    plant.position[1] += 0.5 * (fault == "jump")
    plant.queue.clear()
    first, *rest = alone(robot, plant, 40, start={"jump": 20, "late": 21, "clock": 0}[fault])
    assert (first.result.status, first.velocity.any()) == (ss.Status.UNGUARANTEED, False)
    assert words in first.reason
    assert (rest[-1].result.status, rest[-1].reason) == (ss.Status.UNCHANGED, "")
    assert np.linalg.norm(rest[-1].velocity) > 0.9
    assert robot.late_ticks == (fault == "late")


def test_the_status_is_not_safe_until_it_has_seen_that_it_is_clear():
    robot, plant = robot_with(), Plant((0, 0))
    commands = alone(robot, plant, 20, goal=(-9, 0), seen={1: ball((0.5, 0), 0)})
    for command in commands:
        if command.result.status in SAFE:
            assert command.result.point[0] <= 0.5 - 0.4 - 3 * 0.08
    assert (commands[0].result.status, commands[-1].result.status) == (ss.Status.UNGUARANTEED, 0)
    assert "not yet seen that it is clear" in commands[0].reason
    assert robot_with().step((0, 0), (1, 0), None, 0.1).result.status is ss.Status.UNGUARANTEED


@pytest.mark.parametrize("truth", [{"acceleration": 0.3}, {"delay": 0.6}])
def test_a_vehicle_that_flatters_its_robot_shows(truth):
    robot = robot_with(0.03)
    alone(robot, Plant((0, 0), **truth), 30)
    assert robot.violations > 0


def test_it_slows_down_as_it_nears_the_edge_of_its_tube():
    robot, plant = robot_with(0.1), Plant((0, 0), 50)
    for tick in range(40):
        (command,) = alone(robot, plant, 1, start=tick)
        plant.position = command.result.point + np.array([0, 0.09 * (tick >= 20)])
    assert (robot.violations, command.result.step[0]) == (0, pytest.approx(0.03, abs=0.002))


def test_on_wheels_the_reference_slides_to_a_body_that_is_beside_it():
    robot, plant = robot_with(max_turn_rate=3.0), Plant((0, 0), wheeled=True)
    robot = ss.SafeController(lambda *_: (0, 0), vehicle=robot.vehicle, output="twist")
    alone(robot, plant, 2)
    plant.position[1] = 0.07
    assert alone(robot, plant, 20, start=2)[-1].result.point[1] > 0.04


def test_ticks_on_which_the_controller_raises_count_as_late():
    robot, plant = robot_with(0.3, max_hold=0.15), Plant((0, 0))
    alone(robot, plant, 20)
    robot._controller = lambda *_: 1 / 0
    with pytest.raises(ZeroDivisionError):
        alone(robot, plant, 1, start=20)
    (command,) = alone(robot, plant, 1, start=21)
    assert (command.result.status, robot.late_ticks) == (ss.Status.UNGUARANTEED, 1)
    assert robot.violations == 0


@pytest.mark.parametrize(("x", "safe"), [(0.95, False), (0.9, True)])
@pytest.mark.parametrize("concave", [False, True])
def test_it_is_clear_only_with_its_tube_in_bounds(x, safe, concave):
    corners = [(-1, -1), (1, -1), (1, 1), (0, 1), (0, 0.5), (-1, 0.5)]
    arena = ss.Polygon(corners) if concave else ss.Polytope.box((-1, -1), (1, 1))
    command = robot_with(options={"within": arena}).step((x, 0), (x, 0.5), {}, 0.1)
    assert (command.result.status in SAFE) == safe


def test_a_measurement_that_contradicts_its_estimate_tells_nothing_of_velocity():
    robot = robot_with(options={"neighbor_acceleration": 1.0})
    for tick, x in enumerate([3, 3, 3, 3, 4]):
        robot.step((0, 0), (0, 0), {1: ball((x, 0), 0.01)}, 0.1, now=tick / 10)
    motions = robot._around.tracks.moving(0.1, 0.0)[1]
    assert (robot.conflicts, motions["velocity_error"][0]) == (1, math.inf)


@pytest.mark.filterwarnings("ignore:neighbor_acceleration")
def test_it_is_bolder_the_more_it_knows_of_velocities():
    def way(acceleration, velocity):
        robot, plant = robot_with(0.08, {"neighbor_acceleration": acceleration}), Plant((0, 0))
        parked = {k: ss.Measurement(ball((k, 1), 0.05), velocity=velocity) for k in range(9)}
        alone(robot, plant, 50, seen=parked)
        return plant.position[0]

    unknown, filtered, measured = way(math.inf, None), way(0.3, None), way(0.3, (0, 0))
    assert unknown + 0.6 < filtered + 0.3 < measured


def test_a_waypoint_is_reached_without_overshoot_and_a_copy_goes_on_alike():
    vehicle = ss.Vehicle(delay=0.1, tracking_error=0.08)
    robot = ss.SafeController(lambda _, goal, __: goal, vehicle=vehicle, output="waypoint")
    plant = Plant((0, 0), delay=0.1)
    alone(robot, plant, 10, goal=(2, 0))
    runs = [
        alone(*pair, 40, 10, (2, 0)) for pair in (copy.deepcopy((robot, plant)), (robot, plant))
    ]
    assert max(command.result.point[0] for command in runs[0]) == pytest.approx(2, abs=0.01)
    assert np.array_equal(*([command.velocity for command in run] for run in runs))


@pytest.mark.parametrize("times", [(10, 1, 1.1), (math.nan, 1, 1.1), (0, math.inf, 0.2)])
def test_a_bad_clock_holds_one_tick_of_a_robot_with_no_vehicle(times):
    robot = ss.SafeController(flat_out)
    commands = [robot.step((0, 0), (1, 0), {1: ball((0, 3), 0.1)}, 0.1, now=t) for t in times]
    (held,) = (command for command in commands if not command.velocity.any())
    assert (held.result.status, "clock" in held.reason) == (ss.Status.INVALID, True)
    assert commands[-1].result.status is ss.Status.UNCHANGED


@pytest.mark.parametrize("options", [{}, {"vehicle": ss.Vehicle(delay=0.3), "sensing_range": 0.8}])
def test_a_range_that_leaves_no_room_is_reported(options):
    robot = ss.SafeController(flat_out, **{"sensing_range": 0.5} | options)
    with pytest.warns(RuntimeWarning, match="no room to move.*needs more than"):
        command = robot.step((0, 0), (1, 0), {}, 0.1)
    assert not command.velocity.any()
    assert "has not been seen" in command.reason


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.Vehicle(0), "max_acceleration must"),
        (lambda: ss.Vehicle(math.inf), "max_acceleration must"),
        (lambda: ss.Vehicle(delay=-1), "delay must"),
        (lambda: ss.Vehicle(lag=math.nan), "lag must"),
        (lambda: ss.Vehicle(tracking_error="5 cm"), "tracking_error must"),
        (lambda: ss.Vehicle(max_turn_rate=0), "max_turn_rate must"),
        (lambda: ss.Vehicle(max_turn_acceleration=1), "Give its max_turn_rate"),
        (lambda: ss.SafeController(flat_out, vehicle={}), "must be a Vehicle"),
        (lambda: robot_with(options={"synchronized": True}), "do not mix"),
        (lambda: ss.SafeController(flat_out, synchronized=True, neighbor_tube=1), "do not mix"),
        (lambda: robot_with(options={"output": "twist"}), "needs a vehicle that has a max_turn"),
        (lambda: robot_with(options={"radius": (0.2, 0.3)}, max_turn_rate=1), "one number"),
        (lambda: robot_with(max_turn_rate=1).step((0, 0), (1, 0), {}, 0.1), "Pass a heading"),
        (lambda: robot_with().step((0, 0), (1, 0), {}, 0.1, heading=0), "Pass a heading"),
        (lambda: robot_with(max_hold=0.05).step((0, 0), (1, 0), {}, 0.1), "max_hold"),
        (lambda: robot_with(0, {"radius": (0.5, 0.1), "neighbor_radius": 0.1}), "proportions"),
        (lambda: robot_with(0, {"neighbor_acceleration": 2}).step((0, 0), (1, 0), {}, 1), "now="),
        (lambda: ss.SafeController(flat_out, neighbor_acceleration=1), "has a vehicle"),
    ],
)
def test_what_is_impossible_or_unproved_is_refused_by_name(make, message):
    with pytest.raises(ss.InputError, match=message):
        make()
