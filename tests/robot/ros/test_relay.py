"""The node's decisions, in a closed loop with a base, and with no ROS."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

import safeshield as ss
import safeshield.robot.ros
from safeshield.robot.ros.inputs import Inbox, pose_at, scan_of
from safeshield.robot.ros.parameters import Parameters, read_parameters
from safeshield.robot.ros.relay import Level, Relay
from safeshield.robot.ros.wiring import Endpoint, miswirings
from tests.robot.ros.world import DT, Base, Fields, stamp

AHEAD = (0.5, 0.0, 0.0)
HOLONOMIC = {
    "holonomic": True,
    "vehicle.max_turn_rate": None,
    "vehicle.max_turn_acceleration": None,
}


def flat(values, prefix=""):
    for name, value in values.items():
        yield from (
            flat(value, f"{prefix}{name}.") if type(value) is dict else [(prefix + name, value)]
        )


def values_in(path):
    return dict(flat(yaml.safe_load(path.read_text("utf-8"))["safeshield"]["ros__parameters"]))


FILE = Path(safeshield.robot.ros.__file__).with_name("params.yaml")
SHIPPED = values_in(FILE)


def parameters(changes=None):
    """None takes a parameter out."""
    return read_parameters({k: v for k, v in (SHIPPED | (changes or {})).items() if v is not None})


def drive(relay, base, seconds, rates=AHEAD, spoil=lambda messages: None):
    """The outputs. ``spoil`` may change or remove each tick's messages."""
    outputs = []
    for _ in range(round(seconds / DT)):
        messages = {"odom": base.odometry(Fields()), "command": base.command(Fields(), rates)}
        messages |= {name: base.scan(Fields()) for name in relay.scans}
        spoil(messages)
        puts = {"odom": relay.odometry.put, "command": relay.put_command}
        for name, message in messages.items():
            (puts.get(name) or relay.scans[name].put)(message, base.time)
        outputs.append(relay.tick(base.time))
        base.step(*outputs[-1][:3])
    return outputs


def shifted(name, seconds):
    def spoil(messages):
        old = messages[name].header.stamp
        stamp(messages[name], old.sec + 1e-9 * old.nanosec + seconds)

    return spoil


def setting(path, value):
    def spoil(messages):
        name, *steps, last = path.split(".")
        holder = messages[name]
        for step in steps:
            holder = getattr(holder, step)
        setattr(holder, last, value)

    return spoil


def test_a_safe_command_passes_through():
    relay, base = Relay(parameters()), Base()
    last = drive(relay, base, 3, (0.3, 0, 0.8))[-1]
    assert last == pytest.approx((0.3, 0, 0.8, Level.OK, "Shielding."), abs=0.01)
    assert relay.figures()["promise"] == "It never touches what stands still."


@pytest.mark.parametrize(
    ("mount", "actual", "spin"),
    [
        ([0, 0, 0, 0, 0, 0], (0, 0, 0), 1),
        ([-0.15, 0.05, 0.3, 0, 0, 2.0], (-0.15, 0.05, 2.0), 1),
        ([0.1, 0, 0, math.pi, 0, 0.7], (0.1, 0, 0.7), -1),
        ([0.1, 0, 0, 0, math.pi, 0.7], (0.1, 0, 0.7 + math.pi), -1),
    ],
)
def test_it_stops_just_short_of_a_post_however_the_laser_is_mounted(mount, actual, spin):
    relay, base = Relay(parameters({"scans.laser.mount": mount})), Base((0, 0, 0.5), actual, spin)
    base.posts.append(((1.3 * math.cos(0.5), 1.3 * math.sin(0.5)), 0.3))
    last = drive(relay, base, 4)[-1]
    assert (0 < base.least_gap < 0.2, base.speed < 0.02, relay.robot.violations) == (1, 1, 0)
    assert (last.level, "is in the way" in last.message) == (Level.WARN, True)


def test_a_holonomic_base_is_told_in_its_own_axes():
    relay, base = Relay(parameters(HOLONOMIC)), Base((0, 0, 1.0))
    assert drive(relay, base, 2, (0, 0.3, 0.5))[-1][:3] == pytest.approx((0, 0.3, 0.5), abs=0.03)
    drive(relay, base, 8, (0, 0.5, 0))
    assert (0 < base.least_gap < 0.2, relay.robot.violations) == (True, 0)


FAULTS = {
    "Idle. The last message on cmd_vel": lambda messages: messages.pop("command"),
    "last message on odom": lambda messages: messages.pop("odom"),
    "last message on scan": lambda messages: messages.pop("laser"),
    "message on scan is": shifted("laser", -0.5),
    "message on cmd_vel is": shifted("command", -0.5),
    "scan is stamped 5 s in the future": shifted("laser", 5),
    "odom is stamped 0.1 s in the future": shifted("odom", 0.1),
    "cmd_vel is stamped": shifted("command", 1e9),
    "scan: ": setting("laser.ranges", [math.inf] * 360),
    "scan: angle_increment": setting("laser.angle_increment", 0.0),
    "odom holds NaN": setting("odom.pose.pose.position.x", math.nan),
    "odom holds NaN, infinity": setting("odom.twist.twist.angular.z", math.inf),
    "not a unit": setting("odom.pose.pose.orientation.w", 0.0),
    "cmd_vel holds NaN": setting("command.twist.angular.z", math.nan),
    "holonomic is false": setting("command.twist.linear.y", 0.1),
}


@pytest.mark.parametrize("words", FAULTS)
def test_it_brakes_for_a_bad_input_says_why_and_recovers(words):
    relay, base = Relay(parameters({"scans.laser.infinity_is_free": True})), Base((-2, 0, 0))
    drive(relay, base, 1)
    assert base.speed > 0.4
    last = drive(relay, base, 2.2, spoil=FAULTS[words])[-1]
    assert (last[:3], words in last.message) == ((0, 0, 0), True)
    assert last.level == (Level.OK if last.message.startswith("Idle") else Level.ERROR)
    assert base.pose[0] < -1.2
    assert drive(relay, base, 2)[-1].level == Level.OK
    assert (base.speed > 0.4, relay.robot.violations) == (True, 0)


def test_it_brakes_if_one_of_two_lasers_stops():
    rear = {name.replace("laser", "rear"): value for name, value in SHIPPED.items()}
    relay, base = Relay(parameters(rear | {"scans.rear.topic": "rear_scan"})), Base()
    assert drive(relay, base, 1)[-1].forward > 0.4
    last = drive(relay, base, 2, spoil=lambda messages: messages.pop("rear"))[-1]
    assert (last.forward, "rear_scan" in last.message) == (0, True)


def test_a_command_with_no_stamp_counts_from_when_it_came():
    def plain(messages):
        messages["command"] = messages["command"].twist

    assert drive(Relay(parameters({"stamped_in": False})), Base(), 1, spoil=plain)[-1].forward > 0.4
    outputs = drive(Relay(parameters()), Base(), 1, spoil=lambda m: stamp(m["command"], 0))
    assert outputs[-1].forward > 0.4


def test_a_clock_that_goes_back_stops_it_and_drops_what_it_knew():
    relay = Relay(parameters())
    drive(relay, Base(), 1)
    output = relay.tick(50.0)
    assert (output[:3], "Nothing has come on odom" in output.message) == ((0, 0, 0), True)
    base = Base((1, 1, 2))
    base.time = 50 + DT
    assert drive(relay, base, 2)[-1].forward > 0.4


@pytest.mark.parametrize("changes", [{}, HOLONOMIC])
def test_a_violation_stops_it_with_an_error_that_stays_in_the_figures(changes):
    relay, base = Relay(parameters(changes)), Base()
    drive(relay, base, 1)
    base.pose[1] += 0.1
    assert drive(relay, base, 2, (0.5, 0, 0.5))[0][:4] == (0, 0, 0, Level.ERROR)
    assert relay.figures()["violations"] == "1"
    assert "tracking_error" in relay.figures()["last_error"]


def test_a_map_holds_walls_that_the_laser_misses_and_needs_odometry_in_its_frame(tmp_path):
    Image.new("L", (40, 40), 254).save(tmp_path / "room.pgm")
    about = {"image": "room.pgm", "resolution": 0.05, "origin": [-1, -1, 0], "negate": 0}
    about |= {"occupied_thresh": 0.65, "free_thresh": 0.2}
    (tmp_path / "room.yaml").write_text(yaml.safe_dump(about))
    relay, base = Relay(parameters({"map": str(tmp_path / "room.yaml")})), Base()
    assert "in the frame 'odom', but the map is in 'map'" in drive(relay, base, 0.2)[-1].message
    drive(relay, base, 6, spoil=setting("odom.header.frame_id", "map"))
    assert 0.6 < base.pose[0] < 0.8


@pytest.fixture
def spinning():
    """Odometry at 20 Hz up to 100.5 s, of a base that turns at 2 rad/s through ±π as it slides."""
    inbox, base = Inbox("odom", 0.2, 0.0, memory=1.0), Base()
    for time in np.arange(11) * DT:
        base.time, base.pose = 100 + time, np.array([time, 0, 2.5 + 2 * time])
        base.rates = np.array([math.cos(base.pose[2]), -math.sin(base.pose[2]), 2])
        inbox.put(base.odometry(Fields()), base.time)
    inbox.update(100.501)
    return inbox.kept


@pytest.mark.parametrize("time", [-0.02, 0.12, 0.33, 0.5, 0.53])
def test_a_pose_is_interpolated_or_carried_on(spinning, time):
    point, heading = pose_at(spinning, 100 + time)
    assert point == pytest.approx([time, 0], abs=1e-3)
    assert math.remainder(heading - 2.5 - 2 * time, math.tau) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("stamped", "sweep"), [(100.25, 0.1), (100.35, 0.1), (100.35, -0.1)])
def test_a_scan_is_placed_where_the_robot_was_as_it_was_swept(spinning, stamped, sweep):
    """Each came at 100.35 s, so its sweep began at 100.25 s, whichever end has the stamp."""
    message, inbox = stamp(Base().scan(Fields()), stamped), Inbox("scan", 1.0, 0.0)
    message.time_increment = sweep / 359
    inbox.put(message, 100.35)
    inbox.update(100.5)
    scan = scan_of(inbox.kept[-1], parameters().scans["laser"], spinning, 100.5)
    found = scan.age, scan.sweep, *scan.position, scan.heading, *scan.velocity, scan.turn_rate
    assert found == pytest.approx((0.25, 0.1, 0.25, 0, 3.0, 1, 0, 2), abs=1e-6)
    assert scan.angle_min == (message.angle_min if sweep > 0 else message.angle_max)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict.fromkeys(SHIPPED) | {"use_sim_time": True}, "has no parameters"),
        ({"neighbour_speed": 1.0}, "Did you mean 'neighbor_speed'"),
        ({"scans.laser.eror": 0.1}, "scans.laser.eror. Did you mean 'error'"),
        ({"vehicle.dealy": 0.1}, "Did you mean 'delay'"),
        ({"scans.laser.mount": None}, "scans.laser.mount is missing"),
        ({"scans.laser.mount": [0, 0, 0, 0, 0.1, 0]}, "tilted"),
        ({"vehicle.tracking_error": None}, "tracking_error is missing"),
        ({"vehicle.delay": -1}, "delay must be"),
        ({"vehicle.max_hold": 0.05}, "longer than a tick"),
        ({"holonomic": True}, "only if, holonomic is false"),
        ({"version": 2}, "version: Input should be 1"),
        ({"radius": "0,2"}, "radius: "),
        ({"rate": math.nan}, "rate: "),
        ({"blind_sector": 90}, "in radians"),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(changes, words):
    with pytest.raises(ss.InputError, match=words):
        Relay(parameters(changes))


def test_a_stored_file_of_version_1_opens_whole():
    stored = read_parameters(values_in(FILE.parents[3] / "tests/fixtures/ros_parameters_v1.yaml"))
    assert (stored.radius, stored.make_vehicle().delay, list(stored.scans)) == (
        0.2,
        0.05,
        ["laser"],
    )
    Relay(stored)


def test_every_parameter_is_documented():
    text = (FILE.parents[3] / "docs/ros.md").read_text("utf-8")
    assert [name for name in Parameters.model_fields if f"`{name}" not in text] == []


def test_wrong_types_and_other_publishers_are_named():
    ours, plain = Endpoint("safeshield", "TwistStamped"), Endpoint("teleop", "Twist")
    assert not list(miswirings(parameters(), [ours], [ours], [ours, plain]))
    assert "Nothing subscribes" in next(miswirings(parameters(), [ours], [ours], []))
    rivals, source, sink = miswirings(parameters(), [plain], [ours, plain], [plain])
    assert "(safeshield, teleop)" in rivals
    assert ("stamped_in" in source, "stamped_out" in sink) == (True, True)
