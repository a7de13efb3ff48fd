"""The shell around a `Relay`: topics, timers and signals."""

import signal
import threading
import time
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan

from safeshield.errors import InputError
from safeshield.robot.ros.parameters import read_parameters
from safeshield.robot.ros.relay import Level, Output, Relay
from safeshield.robot.ros.wiring import Endpoint, miswirings

_REPORT_EVERY = 1.0  # Seconds on the wall's clock.
_LINGER = 0.1  # Seconds for the last command to leave.
_NO_TICKS = "The clock stands still. With use_sim_time, something must publish /clock."


class ShieldNode(Node):
    """Takes a velocity command, odometry and scans. Gives a safe command and diagnostics."""

    def __init__(self) -> None:
        super().__init__("safeshield", automatically_declare_parameters_from_overrides=True)
        declared = self.get_parameters_by_prefix("")
        given = read_parameters({name: parameter.value for name, parameter in declared.items()})
        self._source, self._sink = map(
            self.resolve_topic_name, (given.cmd_vel_in_topic, given.cmd_vel_out_topic)
        )
        if self._source == self._sink:
            raise InputError(f"The node would take its own commands, on {self._sink}.")
        self.get_logger().info("Loading. The first time, compiling takes a few minutes.")
        self._relay = relay = Relay(given)
        self.get_logger().info(relay.robot.promise)
        self._latest = Output(0.0, 0.0, 0.0, Level.OK, "")
        self._reported, self._miswirings, self._ticks_seen = Level.OK, list[str](), 0

        self._commands = self.create_publisher(_twist(given.stamped_out), self._sink, 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._listen(_twist(given.stamped_in), self._source, relay.put_command, 1)
        for inbox in (relay.odometry, *relay.scans.values()):
            kind = Odometry if inbox is relay.odometry else LaserScan
            self._listen(kind, inbox.topic, inbox.put, qos_profile_sensor_data)
        self.create_timer(1 / given.rate, self._tick)
        self.create_timer(_REPORT_EVERY, self._check, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.add_on_set_parameters_callback(
            lambda _: SetParametersResult(successful=False, reason="Restart the node to change it.")
        )

    def send(self, forward: float, left: float, turn: float) -> None:
        message = TwistStamped()
        message.header.stamp = self.get_clock().now().to_msg()
        message.header.frame_id = self._relay.base_frame
        twist = message.twist
        twist.linear.x, twist.linear.y, twist.angular.z = float(forward), float(left), float(turn)
        self._commands.publish(message if self._relay.parameters.stamped_out else twist)

    def _listen(self, kind: type, topic: str, put: Callable[[Any, float], None], qos: Any) -> None:
        self.create_subscription(kind, topic, lambda message: put(message, self._now()), qos)

    def _now(self) -> float:
        return 1e-9 * self.get_clock().now().nanoseconds

    def _tick(self) -> None:
        before, self._latest = self._latest, self._relay.tick(self._now())
        self.send(*self._latest[:3])
        if self._latest.level != before.level:
            self._report()

    def _check(self) -> None:
        ends = (
            self.get_publishers_info_by_topic(self._source),
            self.get_publishers_info_by_topic(self._sink),
            self.get_subscriptions_info_by_topic(self._sink),
        )
        named = ([Endpoint(e.node_name, e.topic_type.split("/")[-1]) for e in end] for end in ends)
        self._miswirings = list(miswirings(self._relay.parameters, *named))
        if self._ticks_seen == self._relay.robot.ticks:
            self._latest = self._latest._replace(level=Level.ERROR, message=_NO_TICKS)
        self._ticks_seen = self._relay.robot.ticks
        self._report()

    def _report(self) -> None:
        level = Level.ERROR if self._miswirings else self._latest.level
        text = " ".join([*self._miswirings, self._latest.message])
        if level == Level.ERROR != self._reported:
            self.get_logger().error(text)
        self._reported = level
        status = DiagnosticStatus(
            level=bytes([level]),
            name=self.get_fully_qualified_name(),
            message=text,
            values=[KeyValue(key=key, value=value) for key, value in self._relay.figures().items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)


def main() -> None:
    """Run until a signal or an error, and leave the base with a command to stop."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # Theirs would cut off that command.
    node, executor, ending = ShieldNode(), SingleThreadedExecutor(), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: ending.set())
    executor.add_node(node)
    try:
        while not ending.is_set():
            executor.spin_once(timeout_sec=0.05)
    finally:
        node.send(0.0, 0.0, 0.0)
        time.sleep(_LINGER)
        node.destroy_node()
        rclpy.shutdown()


def _twist(stamped: bool) -> type:
    return TwistStamped if stamped else Twist
