"""Lets a policy for our environments drive a robot, by showing it the same observation."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.table import padded
from safeshield.policies.base import Policy
from safeshield.policies.saved import required_size
from safeshield.robot.following import ACCELERATION_SHARE
from safeshield.robot.neighbors.filters import new_tracks
from safeshield.robot.reference import Pose, facing
from safeshield.robot.scans.detour import way_round
from safeshield.robot.scans.scanner import Scanner
from safeshield.robot.scans.sight import Sight, look, nearest_points, ranges_along
from safeshield.robot.vehicle import Vehicle
from safeshield.scenarios.scenario import Scenario
from safeshield.sensing.rng import spawn_seeds
from safeshield.shield.engine import Engine
from safeshield.shield.records import AGENT
from safeshield.shield.shield import Shield
from safeshield.simulation.observation import Observation, decode_observation, observation_size
from safeshield.simulation.planning.nearest_obstacles import observe_obstacles

_DEFAULTS = Scenario()
_VIEW = 6.5  # In radii, as in the simulator at its default sizes.
_ENTRIES = {2: [0, 1, 3], 3: [0, 1, 2, 3, 4, 5]}  # Of a `SET`'s shape, in an observation.


class Senses(NamedTuple):
    """Rows of `TRACK`, any scans, and the radius of a neighbour that only those show."""

    tracks: Table
    scanner: Scanner | None
    their_radius: float


class PolicyDriver:
    """Turns a policy's action into a velocity.

    Policies know steps, not seconds. So that one meets the proportions of its training at any
    control rate, a step is the time in which the robot covers the same share of its radius.
    With a vehicle, the policy is also asked only once in each such step.
    """

    _vehicle: Vehicle | None = None
    _sight: Sight | None = None
    _way = 0.0  # The direction of the last waypoint.

    def __init__(
        self, policy: Policy, shield: Shield, max_speed: float, vehicle: Vehicle | None = None
    ) -> None:
        self._vehicle, self._waited, self._answer = vehicle, math.inf, np.zeros(0)
        self._policy, self._shield, self._max_speed = policy, shield, max_speed
        radius = float(shield.radius.max())
        self._step = radius * _DEFAULTS.max_step / _DEFAULTS.radius or 1.0  # type: ignore[operator]
        self._view = _VIEW * radius
        self._size = required_size(policy)
        while isinstance(inner := getattr(policy, "policy", None), Policy):
            policy = inner
        if task := getattr(policy, "task", None):
            raise InputError(
                f"The policy takes what the task {task} observes, which a robot cannot show it. "
                "Give a function (position, goal, neighbors) that builds that and calls the policy."
            )

    @property
    def needs_scans(self) -> bool:
        return self._policy.lidar > 0

    def compile(self) -> None:
        nothing = Senses(new_tracks(0, True), None, 0.0)
        for dim in (2, 3):
            # The policy or the shield may have the other dimension.
            with contextlib.suppress(InputError):
                self._ask(Pose(np.zeros(dim), 0.0), np.ones(dim), np.zeros(dim), nothing, 0.0, 0.1)
        self._policy.reset(spawn_seeds(None, 1))

    def compile_for_scans(self) -> None:
        way_round(np.zeros((0, 2)), 1.0, 0.0, 0.0, 1.0, 2.0)

    def __call__(
        self, pose: Pose, goal: Floats, velocity: Floats, senses: Senses, elapsed: float, dt: float
    ) -> Floats:
        if not self._vehicle:
            return self._ask(pose, goal, velocity, senses, elapsed, dt)
        self._waited += elapsed
        if self._waited + elapsed / 2 >= self._step / self._max_speed:
            self._answer = self._ask(pose, goal, velocity, senses, self._waited, dt)
            self._waited = 0.0
        return self._answer

    def _ask(
        self, pose: Pose, goal: Floats, velocity: Floats, senses: Senses, elapsed: float, dt: float
    ) -> Floats:
        position, vehicle, beams = pose.point, self._vehicle, self._policy.lidar
        dim, seconds = len(position), self._step / self._max_speed
        size = self._size or observation_size(dim, _DEFAULTS.n_neighbors, bool(vehicle)) + beams
        flat = np.zeros(size, np.float32)
        seen = decode_observation(flat, beams)
        if seen.dim != dim:
            raise InputError(f"The policy is {seen.dim}D, but the robot is {dim}D.")
        seen.goal[:], seen.velocity[:] = goal - position, velocity * seconds
        seen.semi_axes[:], seen.max_step[...] = self._shield.radius, self._step
        if vehicle and vehicle.max_turn_rate:
            seen.heading[:2] = facing(pose.heading)
        if seen.limits is not None:
            seen.limits[:] = self._limits(seconds, dt)
        self._add_obstacles(self._shield._for("position", dim)[0], position, flat)
        tracks, scanner = senses.tracks, senses.scanner
        if scanner:
            self._sight = look(scanner, senses.their_radius, self._sight, elapsed)
            tracks = _with_bodies(tracks, self._sight, senses.their_radius)
            self._add_surfaces(seen, self._sight, position, self._standoff(scanner, dt))
        if scanner and self._sight and self._sight.surfaces and not beams:
            seen.goal[:] = self._waypoint(scanner, self._sight, position, goal, dt)
        if scanner and beams:
            far = self._policy.lidar_range
            flat[-beams:] = ranges_along(scanner, position, pose.heading, beams, far)
        _add_neighbors(seen, tracks, position, seconds)
        return self._policy(flat) * self._max_speed

    def _waypoint(
        self, scanner: Scanner, sight: Sight, position: Floats, goal: Floats, dt: float
    ) -> Floats:
        """Relative to the robot."""
        vehicle, radius = self._vehicle, scanner.premises.radius
        tight = radius + sight.doubt + (vehicle.tube if vehicle else 0.0)
        roomy = tight + max(radius, self._step)
        if standoff := self._standoff(scanner, dt):
            speed, tight = scanner.premises.neighbor_speed, tight + standoff
            roomy += tight - radius
            roomy += speed * self._max_speed / vehicle.max_acceleration / 2 if vehicle else 0.0
        points = np.concatenate(sight.surfaces) - position
        x, y = (goal - position).tolist()
        self._way, length = way_round(points, x, y, self._way, tight, roomy)
        return length * facing(self._way)

    def _standoff(self, scanner: Scanner, dt: float) -> float:
        """How much farther the shield keeps the robot from a surface, because it may move."""
        speed, vehicle = scanner.premises.neighbor_speed, self._vehicle
        if not speed or len(scanner.walls.rows):
            return 0.0
        return speed * dt + (2 * vehicle.tube + speed * vehicle.delay if vehicle else 0.0)

    def _add_surfaces(
        self, seen: Observation, sight: Sight, position: Floats, standoff: float
    ) -> None:
        """As near as the shield treats them. A mapped point stays unless a scan has its like."""
        radius, slots = float(self._shield.radius.max()), len(seen.obstacles)
        points = nearest_points(sight.surfaces, position, radius, self._view, slots)
        nearer = sight.doubt + standoff
        points = [point * max(1 - nearer / math.hypot(*point), 0.1) for point in points]
        for mapped in seen.obstacles[seen.obstacle_mask]:
            if all(math.dist(mapped, point) > radius for point in points):
                points.append(mapped)
        points = sorted(points, key=lambda point: math.hypot(*point))[:slots]
        seen.obstacles[:] = points + [np.zeros(2)] * (slots - len(points))

    def _limits(self, seconds: float, dt: float) -> tuple[float, float, float]:
        """The acceleration, delay and tube that a simulated body would need to behave alike."""
        if not (vehicle := self._vehicle):
            return 2 * self._step, 0.0, 0.0
        late = vehicle.delay + (vehicle.max_hold or 0.0) + dt - seconds
        push = ACCELERATION_SHARE * vehicle.max_acceleration * seconds**2
        return push, max(late / seconds, 0.0), vehicle.tube

    def _add_obstacles(self, engine: Engine, position: Floats, flat: Any) -> None:
        if len(engine.obstacles.sets):
            body = np.zeros((1, 1), AGENT)
            body["position"][..., : len(position)] = position
            near, work, out = engine.obstacles, engine.workspace(), flat[None, None]
            observe_obstacles(
                np.ones(1, bool), body, near, engine.vertices, work, self._view, len(position), out
            )


def _with_bodies(tracks: Table, sight: Sight, radius: float) -> Table:
    """The tracks, and the bodies in a scan that have none."""
    known, bodies = tracks["set"]["center"][:, :2], new_tracks(len(sight.centers), False)
    bodies["set"]["center"] = padded(sight.centers)
    bodies["set"]["shape"][:, :2], bodies["body"][:, :2] = sight.doubt**2, radius
    bodies["velocity"][:, :2] = sight.velocities
    if not len(tracks):
        return bodies
    apart = np.linalg.norm(sight.centers[:, None] - known, axis=-1).min(axis=1)
    return np.concatenate([tracks, bodies[apart > radius]])


def _add_neighbors(seen: Observation, tracks: Table, position: Floats, seconds: float) -> None:
    dim = len(position)
    offsets = tracks["set"]["center"][:, :dim] - position
    order = np.square(offsets).sum(axis=1).argsort(kind="stable")[: len(seen.centers)]
    nearest, count = tracks[order], len(order)
    seen.centers[:count] = offsets[order]
    seen.entries[:count] = nearest["set"]["shape"][:, _ENTRIES[dim]]
    seen.velocities[:count] = nearest["velocity"][:, :dim] * seconds
    seen.neighbor_axes[:count] = nearest["body"][:, :dim]
