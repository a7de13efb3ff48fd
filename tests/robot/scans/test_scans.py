"""Scans as drivers give them, the three promises, and what a robot says when it holds."""

import copy
import math
import pickle

import numpy as np
import pytest

import safeshield as ss
from safeshield.policies import Policy
from safeshield.simulation.observation import decode_observation
from tests.robot.scans.lasers import World, flat_out

ROOM = World(boxes=[((-4, -4), (4, -3)), ((-4, 3), (4, 4)), ((-4, -4), (-3, 4)), ((3, -4), (4, 4))])
CORRIDOR = World(boxes=[((-9, 0.6), (30, 0.65)), ((-9, -0.65), (30, -0.6))])
AROUND = {"angle_min": 0.0, "angle_increment": math.tau / 360, "range_max": 6.0}
VEHICLE = ss.Vehicle(1.2, tracking_error=0.01)


def first_command(scans, goal=(1, 0), dt=0.1, **settings):
    return ss.SafeController(flat_out, **settings).step((0, 0), goal, scans, dt)


def drive(robot, goal, sense, ticks):
    """The path of a body that does as it is told."""
    path = [np.zeros(2)]
    for tick in range(ticks):
        path.append(
            path[-1] + 0.1 * robot.step(path[-1], goal, sense(path[-1], tick), 0.1).velocity
        )
    return np.array(path)


def spoiled(beams, reading, **more):
    ranges = ROOM.cast((0, 0), np.radians(np.arange(360)))
    ranges[beams] = reading
    return ss.Scan(ranges, **AROUND, **more)


@pytest.mark.parametrize("reading", [math.nan, 0, math.inf, -math.inf, 0.05, 0.15, 81.83])
def test_one_bad_beam_does_not_stop_the_robot_but_a_wide_gap_does(reading):
    assert first_command(spoiled(0, reading, range_min=0.05)).velocity == pytest.approx((1, 0))
    command = first_command(spoiled(np.arange(-100, 100), reading, range_min=0.05))
    assert not command.velocity.any()
    assert "could be hidden" in command.reason
    assert ("infinity_is_free" in command.reason) == (reading > 6)


def test_infinity_is_free_only_if_the_user_says_so():
    scan = spoiled(np.arange(-100, 100), math.inf, infinity_is_free=True)
    assert first_command(scan).velocity == pytest.approx((1, 0))


def test_range_max_is_free_in_single_precision_too():
    scan = ss.Scan(np.full(360, 5.6, np.float32), **AROUND | {"range_max": 5.6})
    assert first_command(scan).velocity == pytest.approx((1, 0))


@pytest.mark.parametrize(
    ("scan", "reason"),
    [
        (spoiled(slice(None), math.inf, infinity_is_free=True), "may be dead"),
        (ss.Scan([0.1] + [math.inf] * 359, **AROUND, infinity_is_free=True), "may be dead"),
        (spoiled(slice(None), math.nan), "may be dead"),
        (ss.Scan([], **AROUND), "may be dead"),
        (spoiled(0, 3, age=-0.5), "0.5 s in the future"),
        (spoiled(0, 3, age=5), "older than forget_after"),
        (spoiled(0, 3, heading=math.nan), "NaN"),
        (spoiled(0, 3, position=(math.inf, 0)), "NaN"),
        (spoiled(0, 3, angle_max=math.pi), "angle_max"),
    ],
)
@pytest.mark.parametrize("vehicle", [None, VEHICLE])
def test_bad_data_brakes_the_robot_and_is_named(scan, reason, vehicle):
    robot = ss.SafeController(flat_out, vehicle=vehicle, neighbor_speed=0)
    path = drive(robot, (9, 0), lambda at, tick: ROOM.scan(at) if tick < 3 else scan, 8)
    assert path[3, 0] > 0
    assert path[-1] == pytest.approx(path[5 if vehicle else 3])
    assert reason in robot.step(path[-1], (9, 0), scan, 0.1).reason


@pytest.mark.parametrize("nothing", [None, [], {}])
@pytest.mark.parametrize(("speed", "farthest"), [(1.0, 1.5), (0.0, 2.11)])
def test_without_a_new_scan_the_last_one_grows_old(nothing, speed, farthest):
    robot = ss.SafeController(flat_out, neighbor_speed=speed)
    path = drive(robot, (9, 0), lambda at, tick: nothing if tick else ROOM.scan(at), 30)
    assert 1 < path[-1, 0] < farthest


def test_a_robot_that_expects_scans_waits_for_one():
    assert first_command([], least_width=0.1).reason == "No scan has come yet."


def test_a_thing_that_is_hit_is_heeded_however_thin():
    robot = ss.SafeController(flat_out, neighbor_speed=0, least_width=0.4)
    step = robot.step((0, 0), (1, 0), spoiled(0, 0.5), 1.0).result.step
    way = np.linspace(0, 1, 200)[:, None] * step
    assert np.linalg.norm(way - (0.5, 0), axis=1).min() > 0.2
    assert step.any()


def test_a_count_that_is_one_off_is_only_an_error_of_angle():
    assert first_command(spoiled(0, 3, angle_max=math.tau)).velocity == pytest.approx((1, 0))


@pytest.mark.parametrize("upside_down", [False, True])
@pytest.mark.parametrize("turn_rate", [-2.0, 2.0])
def test_a_scan_is_placed_by_its_mounting_and_its_sweep(upside_down, turn_rate):
    """The robot turns and moves as it scans a pillar. It must stop short of that, and no other."""
    world, times = World([(0.0, 1.0, 0.3)], ROOM.boxes), np.linspace(0, 0.1, 360)
    headings, velocity = 1.0 + turn_rate * times, np.array([0.3, 0.0])
    origins = times[:, None] * velocity + 0.12 * np.column_stack(
        [np.cos(headings), np.sin(headings)]
    )
    angles = headings + 2.5 + np.radians(np.arange(360)) * (-1 if upside_down else 1)
    scan = ss.Scan(
        world.cast(origins, angles), **AROUND, position=(0, 0), heading=1.0, mount=(0.12, 0, 2.5),
        upside_down=upside_down, sweep=0.1, velocity=velocity, turn_rate=turn_rate,
    )  # fmt: skip
    for goal in np.array([(0.0, 1.0), (0.3, 1.0), (-0.3, 1.0)]):
        step = first_command(scan, goal, 1.0, neighbor_speed=0).result.step
        assert 0.2 < world.distance(np.linspace(0, 1, 100)[:, None] * step).min() < 0.3


def test_a_sweep_that_a_body_could_slip_through_is_warned_of():
    with pytest.warns(RuntimeWarning, match="0.2 m during a sweep"):
        first_command(spoiled(0, 3, sweep=0.2))


@pytest.mark.parametrize("goal", [(1, 0), (0, 1), (-1, 1), (-1, -1), (1, -1)])
def test_sensors_on_two_corners_see_all_round(goal):
    scans = []
    for sign in (1, -1):
        mount, angles = (0.14 * sign, 0.14 * sign, math.atan2(sign, sign)), np.arange(-135, 136)
        ranges = ROOM.cast(mount[:2], mount[2] + np.radians(angles))
        scans.append(ss.Scan(ranges, **AROUND | {"angle_min": math.radians(-135)}, mount=mount))
    assert first_command(scans, goal, vehicle=VEHICLE, neighbor_speed=0).result.status == 0
    assert first_command(scans, goal, 0.02).result.status == ss.Status.UNCHANGED


def test_a_blind_sector_must_be_stated_and_is_never_entered():
    scan, blind = ROOM.scan(beams=180, view=math.pi), {"blind_sector": math.pi}
    assert "No scan covers 179°, but blind_sector is 0°" in first_command(scan).reason
    assert not first_command(scan, blind_sector=math.pi / 2).velocity.any()
    assert first_command(scan, **blind).velocity == pytest.approx((1, 0))
    assert "must turn first" in first_command(scan, (-1, 0), **blind).reason
    for angle in np.linspace(-3, 3, 13):
        x, y = first_command(scan, (math.cos(angle), math.sin(angle)), **blind).velocity
        assert abs(y) <= x * math.tan(math.radians(30.6))


def test_a_drive_with_half_a_view_turns_round_and_does_not_reverse():
    vehicle = ss.Vehicle(1.2, max_turn_rate=2.0, tracking_error=0.03)
    robot = ss.SafeController("straight", vehicle=vehicle, blind_sector=math.pi)
    at, heading = np.zeros(2), 0.0
    for _ in range(70):
        scan = ROOM.scan(at, 180, math.pi, heading)
        command = robot.step(at, (-1.5, 0.2), scan, 0.1, heading=heading)
        assert command.linear > -0.05  # Feedback may still nudge it.
        middle, heading = heading + 0.05 * command.angular, heading + 0.1 * command.angular
        at = at + 0.1 * command.linear * np.array([math.cos(middle), math.sin(middle)])
    assert math.dist(at, (-1.5, 0.2)) < 0.2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"neighbor_speed": 0}, "never touches what stands still"),
        ({"blind_sector": 1.0}, "never moves into its blind sector"),
        ({}, "never moves into anybody"),
    ],
)
def test_the_robot_says_which_promise_holds(settings, words):
    assert words in ss.SafeController(flat_out, **settings).promise


def test_a_map_makes_walls_fixed_but_not_somebody_beside_them():
    def speed(world, **settings):
        robot = ss.SafeController(flat_out, vehicle=VEHICLE, **settings)
        return np.diff(drive(robot, (30, 0), lambda at, _: world.scan(at), 14)[:, 0])[-1] / 0.1

    person = World([(1.5, 0.45, 0.15)], CORRIDOR.boxes)
    assert speed(CORRIDOR, obstacles=CORRIDOR.map()) > 0.9 > 0.5 > speed(CORRIDOR) > 0
    assert speed(person, obstacles=CORRIDOR.map()) < 0.6


@pytest.mark.parametrize("leaves", np.arange(0.0, 2.4, 0.2))
def test_it_never_moves_into_somebody_who_runs_out_from_behind_a_corner(leaves):
    wall = World(boxes=[((-5, 0.45), (1.5, 5))])
    robot, at = ss.SafeController(flat_out, vehicle=VEHICLE, obstacles=wall.map()), np.zeros(2)
    for time in np.arange(0, 4, 0.1):
        shares = np.linspace(0, 0.1, 11)
        theirs = np.column_stack([[1.56] * 11, (1.2 - (time + shares - leaves).clip(0)).clip(0)])
        scan = World([(*theirs[0], 0.05)], wall.boxes).scan(at)
        velocity = robot.step(at, (9, 0), scan, 0.1).velocity
        offsets = theirs - (at + shares[:, None] * velocity)
        assert not ((np.hypot(*offsets.T) < 0.25) & (offsets @ velocity > 1e-9)).any()
        at = at + 0.1 * velocity
    assert at[0] > 0.8


def test_detections_beside_a_scan_are_heeded_too():
    glass = ss.Ellipsoid.ball((0.45, 0), 0.0)
    for seen in ([ROOM.scan(), glass], {"lidar": ROOM.scan(), "glass": glass}):
        assert first_command(seen).result.cause == ss.Cause.AGENT


def test_a_hit_that_holds_the_robot_is_located():
    pocket = World(boxes=[((0.22, -2), (1, 2)), ((-2, 0.22), (2, 1)), ((-2, -1), (2, -0.22))])
    assert "0.22 m away, is in the way" in first_command(pocket.scan(), neighbor_speed=0).reason


def test_a_robot_with_scans_can_be_copied_under_way():
    robot = ss.SafeController("sidestep", vehicle=VEHICLE, obstacles=ROOM.map())
    at = drive(robot, (2, 1), lambda at, _: ROOM.scan(at), 5)[-1]
    twins = robot, copy.deepcopy(robot), pickle.loads(pickle.dumps(robot))
    assert len({tuple(twin.step(at, (2, 1), None, 0.1).velocity) for twin in twins}) == 1


class Watcher(Policy):
    def act(self, observations):
        self.seen = observations[0]
        return np.zeros((len(observations), 2))


def test_a_policy_is_shown_bodies_walls_and_ranges():
    world, policy = World([(0.0, 1.5, 0.2)], [((0.8, -2), (1, 0.5))]), Watcher()
    policy.lidar, policy.lidar_range = 8, 3.0
    ss.SafeController(policy).step((0, 0), (3, 0), world.scan(beams=720), 0.1)
    seen = decode_observation(policy.seen, 8)
    assert seen.centers[seen.mask] == pytest.approx(np.array([(0, 1.5)]), abs=0.03)
    # The wall may move, so it is shown nearer by its way in a tick.
    assert seen.obstacles[seen.obstacle_mask] == pytest.approx(np.array([(0.7, 0)]), abs=0.03)
    truth = world.cast((0, 0), np.arange(8) * math.tau / 8).clip(max=3)
    assert policy.seen[-8:] == pytest.approx(truth, abs=0.01)


def test_a_policy_is_led_out_of_a_pocket():
    pocket = World(boxes=[((1, -1), (1.2, 1)), ((0, 0.8), (1.2, 1)), ((0, -1), (1.2, -0.8))])
    robot = ss.SafeController("straight", neighbor_speed=0)
    assert math.dist(drive(robot, (3, 0), lambda at, _: pocket.scan(at), 90)[-1], (3, 0)) < 0.2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.Scan([[1.0]], **AROUND), "ranges must have shape"),
        (lambda: ss.Scan([1.0] * 360, **AROUND | {"angle_increment": 1.0}), "radians"),
        (lambda: ss.Scan([1.0], **AROUND | {"angle_increment": 0.0}), "not zero"),
        (lambda: ss.Scan([1.0], **AROUND, range_min=7), "below range_max"),
        (lambda: ss.Scan([1.0], **AROUND, mount=(0, 0)), "mount"),
        (lambda: ss.Scan([1.0], **AROUND, error=-1), "error"),
        (lambda: first_command(ROOM.scan(), blind_sector=180), "radians"),
        (lambda: first_command(ROOM.scan(), least_width=0), "least_width"),
        (lambda: first_command(ROOM.scan(), radius=(0.2, 0.3)), "one number"),
        (lambda: first_command(ROOM.scan(), synchronized=True), "synchronized"),
        (lambda: ss.SafeController(flat_out).step((0, 0, 0), (1, 0, 0), ROOM.scan(), 0.1), "3D"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(ss.InputError, match=message):
        make()


def closest_scrape(seed, wheeled):
    """A robot with half a view from its nose swerves at a post once it has lost sight of it."""
    random = np.random.default_rng(seed)
    post = World([(0.8, random.uniform(0.33, 0.38), 0.05)], ROOM.boxes)
    vehicle = ss.Vehicle(1.2, 2.0 if wheeled else None, tracking_error=0.02)
    robot = ss.SafeController(
        flat_out, max_speed=0.3, vehicle=vehicle, neighbor_speed=0, blind_sector=math.pi
    )
    at, heading, least, goal = np.zeros(2), 0.0, math.inf, (3, 0)
    for _ in range(70):
        nose = at + 0.18 * np.array([math.cos(heading), math.sin(heading)])
        ranges = post.cast(nose, heading + np.radians(np.arange(-90, 91)))
        scan = ss.Scan(
            ranges, **AROUND | {"angle_min": -math.pi / 2}, heading=heading, mount=(0.18, 0, 0)
        )
        goal = (3, 1.3) if at[0] > 0.67 else goal
        command = robot.step(at, goal, scan, 0.1, heading=heading if wheeled else None)
        at, heading = at + 0.1 * command.velocity, heading + 0.1 * (command.angular or 0)
        least = min(least, post.distance(at))
    assert at[0] > 0.7
    return least


@pytest.mark.parametrize("wheeled", [False, True])
def test_what_slides_into_the_blind_sector_is_remembered(wheeled):
    assert min(closest_scrape(seed, wheeled) for seed in range(3)) > 0.22


def test_a_robot_with_two_blind_sectors_enters_neither():
    scans = [ROOM.scan(beams=160, view=2.8), ROOM.scan(beams=120, view=2.1, facing=2.9)]
    for angle in np.linspace(-3, 3, 25):
        x, y = first_command(scans, (math.cos(angle), math.sin(angle)), blind_sector=1.5).velocity
        assert abs(y) <= x * math.tan(0.48)
    assert first_command(scans, blind_sector=1.5).velocity == pytest.approx((1, 0))


@pytest.mark.parametrize("vehicle", [None, VEHICLE])
def test_a_robot_that_has_lost_its_position_holds(vehicle):
    robot = ss.SafeController("sidestep", vehicle=vehicle, blind_sector=1.0, obstacles=ROOM.map())
    robot.step((0, 0), (1, 0), [ROOM.scan()] * 2, 0.1)
    command = robot.step((math.nan, 0), (1, 0), [ROOM.scan()] * 2, 0.1)
    assert not command.velocity.any()
    assert "NaN" in command.reason


@pytest.mark.parametrize("vehicle", [None, VEHICLE])
@pytest.mark.parametrize("speed", [0.0, 1.0])
def test_a_scan_that_is_passed_again_does_not_travel_with_the_robot(vehicle, speed):
    robot, last = ss.SafeController(flat_out, vehicle=vehicle, neighbor_speed=speed), ROOM.scan()
    path = drive(robot, (9, 0), lambda *_: last, 50)
    assert 0.2 < path[-1, 0] < 2.8
    assert "Only a new Scan" in robot.step(path[-1], (9, 0), last, 0.1).reason
    last.ranges[:] = ROOM.scan(path[-1]).ranges
    assert robot.step(path[-1], (-9, 0), last, 0.1).result.step[0] < 0


@pytest.mark.parametrize(("apart", "overlap", "passes"), [(0.15, 0, False), (0.05, 15, True)])
def test_a_strip_between_two_views_is_no_blind_sector(apart, overlap, passes):
    """One sensor looks left and one right, with a post straight ahead."""
    world = World([(1.0, 0.0, 0.08)], ROOM.boxes)

    def sense(at, _):
        for side in (1, -1):
            angles = side * np.radians(np.arange(-overlap, 91))
            header = {"angle_min": angles[0], "angle_increment": math.radians(side)}
            ranges = world.cast(np.add(at, (0, side * apart)), angles)
            yield ss.Scan(ranges, **header, range_max=6, mount=(0, side * apart, 0))

    robot = ss.SafeController(flat_out, neighbor_speed=0, blind_sector=math.pi)
    path = drive(robot, (2, 0), lambda *now: list(sense(*now)), 20)
    assert world.distance(path).min() > 0.2
    assert (path[-1, 0] > 0.5) == passes


@pytest.mark.parametrize(
    ("given", "needed"), [({"mount": (0.1, 0, 0)}, "heading"), ({"sweep": 0.05}, "turn_rate")]
)
def test_a_robot_that_turns_must_say_how_its_scan_was_turned(given, needed):
    robot = ss.SafeController(flat_out, vehicle=ss.Vehicle(1.2, max_turn_rate=2.0))
    with pytest.raises(ss.InputError, match=f"needs its {needed}="):
        robot.step((0, 0), (1, 0), ROOM.scan(**given), 0.1, heading=0.0)
    scan = ROOM.scan(**given, **{needed: 0.0})
    assert robot.step((0, 0), (1, 0), scan, 0.1, heading=0.0).linear > 0
