"""One run of a fleet across a ring."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import safeshield as ss
from benchmarks.robots.simulators import RADIUS, SPEED, Bodies
from safeshield.policies import load_policy

NOISE = 0.02
"""The most by which a measurement of another robot is wrong, beside the robot's own error."""


class Fleet(NamedTuple):
    """Robots that are alike.

    Attributes:
        bodies: Makes them in their simulator, from their starts and the length of a tick.
        vehicle: What their owner says of them.
        late: Ticks by which commands reach them.
        jitter: The most by which the positions that they report are wrong.
    """

    bodies: Callable[[Any, float], Bodies]
    vehicle: ss.Vehicle | None
    dt: float = 0.1
    late: int = 0
    jitter: float = 0.0
    robots: int = 7
    width: float = 6.0
    dim: int = 2


class Outcome(NamedTuple):
    """``crossed`` is when the last robot came within its radius of its goal, or infinity."""

    contacts: int
    closest: float
    crossed: float
    violations: int


def run(
    fleet: Fleet, controller: str, seconds: float, seed: int = 0, shielded: bool = True
) -> Outcome:
    """Run ``"ram"``, ``"random"``, ``"goal"`` or a policy. Unshielded, nobody sees anybody."""
    random, count, dt = np.random.default_rng(seed), fleet.robots, fleet.dt
    angles = (np.arange(count) + random.uniform(-0.1, 0.1, count)) * math.tau / count
    ring = np.column_stack([np.cos(angles), np.sin(angles), random.uniform(-0.05, 0.05, count)])
    starts = fleet.width / 2 * ring[:, : fleet.dim]
    bodies, aims = fleet.bodies(starts, dt), -starts
    robots = [_robot(fleet, controller, seed * count + i) for i in range(count)]
    on_the_way, arrived, crossed = deque[Any](), np.zeros(count, bool), math.inf
    for tick in range(round(seconds / dt)):
        truth = bodies.positions()
        arrived |= np.linalg.norm(truth + starts, axis=1) <= RADIUS
        if arrived.all() and controller not in ("ram", "random"):
            crossed = tick * dt
            break
        aims = _aims(controller, aims, truth, random, anew=tick % round(1.5 / dt) == 0)
        errors = _within(random, fleet.jitter, truth.shape)
        commands = [
            robot.step(
                truth[i] + errors[i],
                aims[i],
                _seen(truth + errors[i], i, random) if shielded else {},
                dt,
                heading=heading,
            )
            for i, (robot, heading) in enumerate(zip(robots, bodies.headings(), strict=True))
        ]
        on_the_way.append([bodies.command_of(command) for command in commands])
        waiting = len(on_the_way) <= fleet.late
        bodies.step(0 * np.array(on_the_way[0]) if waiting else on_the_way.popleft())
    violations = sum(robot.violations for robot in robots)
    return Outcome(bodies.contacts, bodies.closest, crossed, violations)


def unshielded_time(fleet: Fleet) -> float:
    """How long one such body needs alone, if it is sent straight across at top speed."""
    start = np.eye(fleet.dim)[:1] * fleet.width / 2
    bodies, ticks = fleet.bodies(start, fleet.dt), fleet.late
    while bodies.positions()[0, 0] > RADIUS - fleet.width / 2:
        bodies.step([bodies.westward(ticks * fleet.dt)])
        ticks += 1
    return ticks * fleet.dt


def _robot(fleet: Fleet, controller: str, seed: int) -> ss.SafeController:
    if controller in ("ram", "random"):
        return ss.SafeController(_flat_out, RADIUS, SPEED, vehicle=fleet.vehicle)
    if controller == "goal":
        return ss.SafeController(_the_goal, RADIUS, SPEED, vehicle=fleet.vehicle, output="waypoint")
    policy = load_policy(controller)
    robot = ss.SafeController(policy, RADIUS, SPEED, vehicle=fleet.vehicle)
    policy.reset(np.array([seed], np.uint64))
    return robot


def _flat_out(position: Any, goal: Any, neighbors: Any) -> Any:
    return 100 * (goal - position)


def _the_goal(position: Any, goal: Any, neighbors: Any) -> Any:
    return goal


def _aims(controller: str, aims: Any, truth: Any, random: Any, anew: bool) -> Any:
    """A rammer knows where its nearest neighbour truly is."""
    if controller == "ram":
        distances = np.linalg.norm(truth[:, None] - truth, axis=-1)
        return truth[distances.argsort(axis=1)[:, 1]]
    return random.uniform(-1, 1, truth.shape) if controller == "random" and anew else aims


def _within(random: Any, radius: float, shape: tuple[int, ...]) -> Any:
    directions = random.normal(size=shape)
    lengths = radius * random.random((shape[0], 1)) ** (1 / shape[1])
    return directions * lengths / np.linalg.norm(directions, axis=1, keepdims=True)


def _seen(points: Any, own: int, random: Any) -> dict[int, ss.Ellipsoid]:
    measured = points + _within(random, NOISE, points.shape)
    return {k: ss.Ellipsoid.ball(point, NOISE) for k, point in enumerate(measured) if k != own}
