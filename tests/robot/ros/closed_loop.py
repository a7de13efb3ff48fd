"""Plays the planner, the base and the laser for the real node, and prints what happened as JSON."""

from tests.robot.ros import isolation

isolation.enter()

# ruff: noqa: E402
import json
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from tests.robot.ros.world import DT, Base, fill_twist

PARAMETERS = isolation.ROOT / "safeshield/robot/ros/params.yaml"
AHEAD = (0.5, 0.0, 0.0)
DEADLINE = time.monotonic() + 900  # Only so that a hang ends. The node may have to compile first.


class Bench:
    def __init__(self, kind, *settings):
        words = ["-m", "safeshield.robot.ros", "--ros-args", "--params-file", PARAMETERS]
        words += [word for setting in settings for word in ("-p", setting)]
        self.shield = subprocess.Popen([sys.executable, *words], stdout=sys.stderr)
        self.node = node = rclpy.create_node("bench")
        self.commands, self.statuses = [], []
        node.create_subscription(kind, "cmd_vel_safe", self.commands.append, 10)
        node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda array: self.statuses.extend(array.status), 10
        )
        self.planner = node.create_publisher(kind, "cmd_vel", 1)
        self.odometry = node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self.laser = node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        publishers = self.planner, self.odometry, self.laser
        self.until(lambda: self.statuses and all(p.get_subscription_count() for p in publishers))
        self.until(lambda: "Nothing subscribes" not in self.statuses[-1].message)

    def until(self, done, meanwhile=lambda: None):
        while not done():
            assert self.shield.poll() is None, "The node has ended."
            assert time.monotonic() < DEADLINE, f"Waited in vain, after {self.statuses[-1:]}."
            meanwhile()
            rclpy.spin_once(self.node, timeout_sec=0.05)

    def end(self):
        self.shield.terminate()
        status = self.shield.wait()
        for _ in range(50):
            rclpy.spin_once(self.node, timeout_sec=0.002)
        self.node.destroy_node()
        return status


def in_simulated_time():
    """Flat out at a post, with a laser that is upside down and looks backward, and fails midway."""
    mount = "scans.laser.mount:=[0.1, 0.0, 0.2, 3.14159, 0.0, 2.5]"
    bench = Bench(TwistStamped, "use_sim_time:=true", mount)
    base = Base((-2.0, 0.0, 0.2), mount=(0.1, 0.0, 2.5), spin=-1)
    base.posts.append(((1.4, 0.7), 0.4))
    clock, first, trace = bench.node.create_publisher(Clock, "/clock", 10), bench.statuses[0], []
    for tick in range(round(13 / DT)):
        odometry = base.odometry(Odometry())
        now = odometry.header.stamp
        bench.until(
            lambda now=now: bench.commands and bench.commands[-1].header.stamp == now,
            lambda now=now: clock.publish(Clock(clock=now)),
        )
        bench.odometry.publish(odometry)
        if tick % 2 == 0 and not 2.5 <= tick * DT < 5:
            bench.laser.publish(base.scan(LaserScan()))
        bench.planner.publish(base.command(TwistStamped(), AHEAD))
        time.sleep(0.005)
        twist = bench.commands[-1].twist
        base.step(twist.linear.x, twist.linear.y, twist.angular.z)
        trace.append([base.speed, base.gap, twist.linear.x])
    frame, seen = bench.commands[-1].header.frame_id, len(bench.statuses)
    bench.until(lambda: len(bench.statuses) > seen + 1)
    return {
        "trace": trace,
        "frame": frame,
        "first": first.message,
        "errors": [status.message for status in bench.statuses if status.level == status.ERROR],
        "figures": {pair.key: pair.value for pair in bench.statuses[-1].values},
        "groups": Path("/proc/net/igmp").read_text(),
        "exit": bench.end(),
    }


def on_the_walls_clock():
    """With plain twists, another publisher on the output, and a signal while it drives."""
    patient = "vehicle.max_hold:=2.0", "vehicle.tracking_error:=1.0", "odom_timeout:=2.0"
    patient += "scan_timeout:=2.0", "command_timeout:=2.0", "max_speed:=0.2"
    bench, base = Bench(Twist, "stamped_in:=false", "stamped_out:=false", *patient), Base()
    bench.node.create_publisher(Twist, "cmd_vel_safe", 1)

    def feed():
        base.time = time.time()
        bench.odometry.publish(base.odometry(Odometry()))
        bench.laser.publish(base.scan(LaserScan()))
        bench.planner.publish(fill_twist(Twist(), AHEAD))
        time.sleep(0.01)

    bench.until(lambda: "several publishers" in bench.statuses[-1].message, feed)
    bench.until(lambda: bench.commands and bench.commands[-1].linear.x > 0.1, feed)
    complaint, status = bench.statuses[-1].message, bench.end()
    return {"complaint": complaint, "exit": status, "last": bench.commands[-1].linear.x}


if __name__ == "__main__":
    rclpy.init()
    found = globals()[sys.argv[1]]()
    print(json.dumps(found))
    rclpy.shutdown()
