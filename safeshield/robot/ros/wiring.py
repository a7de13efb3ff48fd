"""Mistakes in how the node is connected, of which ROS itself says nothing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from safeshield.robot.ros.parameters import Parameters


class Endpoint(NamedTuple):
    """A publisher or a subscription: its node's name, and its type such as ``Twist``."""

    node: str
    kind: str


def miswirings(
    parameters: Parameters,
    planners: Sequence[Endpoint],
    drivers: Sequence[Endpoint],
    bases: Sequence[Endpoint],
) -> Iterator[str]:
    """Given who publishes the input, who publishes the output, and who subscribes to that."""
    source, sink = parameters.cmd_vel_in_topic, parameters.cmd_vel_out_topic
    if len(drivers) > 1:
        names = ", ".join(sorted(driver.node for driver in drivers))
        yield (
            f"{sink} has several publishers ({names}), so nothing is guaranteed. Send the others' "
            f"commands to {source}."
        )
    for node, kind in planners:
        if kind != _kind(parameters.stamped_in):
            yield f"{node} publishes {kind} on {source}. Change its type, or stamped_in."
    if not bases:
        yield f"Nothing subscribes to {sink}. The base must take that, and not {source}."
    elif all(base.kind != _kind(parameters.stamped_out) for base in bases):
        yield f"{bases[0].node} expects {bases[0].kind} on {sink}. Change stamped_out."


def _kind(stamped: bool) -> str:
    return "TwistStamped" if stamped else "Twist"
