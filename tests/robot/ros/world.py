"""A base with a laser in a room. It fills in ROS's messages, or anything with their fields."""

import math
from collections import deque

import numpy as np

RADIUS, DT, START = 0.2, 0.05, 100.0
HALF_ROOM = np.array([3.0, 2.0])
BEAMS = 360


class Fields:
    """Stands in for a message where there is no ROS."""

    def __getattr__(self, name):
        setattr(self, name, Fields())
        return vars(self)[name]


class Base:
    """It acts a tick late, lags, and has limits, all as in the shipped parameters.

    Args:
        mount: The laser's x, y and yaw.
        spin: -1 if the laser is upside down.
    """

    def __init__(self, pose=(0.0, 0.0, 0.0), mount=(0.0, 0.0, 0.0), spin=1):
        self.pose, self.rates, self.time = np.array(pose, float), np.zeros(3), START
        self._mount, self._spin, self._on_the_way = mount, spin, deque([np.zeros(3)])
        self.least_gap, self.posts = math.inf, []

    @property
    def speed(self):
        return math.hypot(*self.rates[:2])

    @property
    def gap(self):
        posts = [math.dist(self.pose[:2], center) - radius for center, radius in self.posts]
        return min([*(HALF_ROOM - np.abs(self.pose[:2])), *posts]) - RADIUS

    def step(self, forward, left, turn):
        self._on_the_way.append(np.array([forward, left, turn]))
        command, fine, most = self._on_the_way.popleft(), DT / 10, np.array([1.3, 1.3, 5.0])
        for _ in range(10):
            self.rates += fine * ((command - self.rates) / 0.05).clip(-most, most)
            velocity = complex(*self.rates[:2]) * np.exp(1j * self.pose[2])
            self.pose += fine * np.array([velocity.real, velocity.imag, self.rates[2]])
            self.least_gap = min(self.least_gap, self.gap)
        self.time = round(self.time + DT, 6)

    def odometry(self, message):
        message.header.frame_id, message.child_frame_id = "odom", "base_link"
        pose, (x, y, heading) = message.pose.pose, self.pose.tolist()
        pose.position.x, pose.position.y = x, y
        q = pose.orientation
        q.x, q.y, q.z, q.w = 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)
        fill_twist(message.twist.twist, self.rates)
        return stamp(message, self.time)

    def scan(self, message):
        (x, y, heading), (ahead, left, yaw) = self.pose, self._mount
        origin = complex(x, y) + complex(ahead, left) * np.exp(1j * heading)
        angles = np.linspace(-math.pi, math.pi, BEAMS, endpoint=False)
        ways = np.exp(1j * (heading + yaw + self._spin * angles))
        parts = np.column_stack([ways.real, ways.imag]) + 1e-300
        ranges = ((np.sign(parts) * HALF_ROOM - [origin.real, origin.imag]) / parts).min(axis=1)
        for center, radius in self.posts:
            seen = (complex(*center) - origin) / ways
            hits = (seen.real > 0) & (np.abs(seen.imag) < radius)
            depths = seen.real[hits] - np.sqrt(radius**2 - seen.imag[hits] ** 2)
            ranges[hits] = np.minimum(ranges[hits], depths)
        message.angle_min, message.angle_max = angles[[0, -1]].tolist()
        message.angle_increment, message.time_increment = math.tau / BEAMS, 0.0
        message.range_min, message.range_max, message.ranges = 0.05, 12.0, ranges.tolist()
        return stamp(message, self.time)

    def command(self, message, rates):
        fill_twist(message.twist, rates)
        return stamp(message, self.time)


def fill_twist(twist, rates):
    twist.linear.x, twist.linear.y, twist.angular.z = map(float, rates)
    return twist


def stamp(message, time):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(time * 1e9), 10**9)
    return message
