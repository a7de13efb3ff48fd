"""Lets a policy for our environments drive a robot, by showing it the same observation."""

import contextlib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.policies.base import Policy
from safeshield.policies.saved import required_size
from safeshield.robot.following import ACCELERATION_SHARE
from safeshield.robot.reference import Pose, facing
from safeshield.robot.tracks import Track
from safeshield.robot.vehicle import Vehicle
from safeshield.scenarios.scenario import Scenario
from safeshield.sensing.rng import spawn_seeds
from safeshield.shield.engine import Engine
from safeshield.shield.records import AGENT
from safeshield.shield.shield import Shield
from safeshield.simulation.observation import decode_observation, observation_size
from safeshield.simulation.planning.waypoints import observe_obstacles

_DEFAULTS = Scenario()
_VIEW = 6.5  # In radii, as in the simulator at its default sizes.


class PolicyDriver:
    """Turns a policy's action into a velocity.

    Policies know steps, not seconds. So that one meets the proportions of its training at any
    control rate, a step is the time in which the robot covers the same share of its radius.
    With a vehicle, the policy is also asked only once in each such step.
    """

    _vehicle: Vehicle | None = None

    def __init__(
        self, policy: Policy, shield: Shield, max_speed: float, vehicle: Vehicle | None = None
    ) -> None:
        self._vehicle, self._waited, self._answer = vehicle, math.inf, np.zeros(0)
        self._policy, self._shield, self._max_speed = policy, shield, max_speed
        radius = float(shield.radius.max())
        self._step = radius * _DEFAULTS.max_step / _DEFAULTS.radius or 1.0  # type: ignore[operator]
        self._view = _VIEW * radius
        self._size = required_size(policy)

    def compile(self) -> None:
        for dim in (2, 3):
            # The policy or the shield may have the other dimension.
            with contextlib.suppress(InputError):
                self._ask(Pose(np.zeros(dim), 0.0), np.ones(dim), np.zeros(dim), [], 0.1)
        self._policy.reset(spawn_seeds(None, 1))

    def __call__(
        self,
        pose: Pose,
        goal: Floats,
        velocity: Floats,
        tracks: Iterable[Track],
        elapsed: float,
        dt: float,
    ) -> Floats:
        if not self._vehicle:
            return self._ask(pose, goal, velocity, tracks, dt)
        self._waited += elapsed
        if self._waited + elapsed / 2 >= self._step / self._max_speed:
            self._answer, self._waited = self._ask(pose, goal, velocity, tracks, dt), 0.0
        return self._answer

    def _ask(
        self, pose: Pose, goal: Floats, velocity: Floats, tracks: Iterable[Track], dt: float
    ) -> Floats:
        position, vehicle = pose.point, self._vehicle
        dim, seconds = len(position), self._step / self._max_speed
        size = self._size or observation_size(dim, _DEFAULTS.n_neighbors, brakes=bool(vehicle))
        flat = np.zeros(size, np.float32)
        seen = decode_observation(flat)
        if seen.dim != dim:
            raise InputError(f"The policy is {seen.dim}D, but the robot is {dim}D.")
        seen.goal[:], seen.velocity[:] = goal - position, velocity * seconds
        seen.semi_axes[:], seen.max_step[...] = self._shield.radius, self._step
        if vehicle and vehicle.max_turn_rate:
            seen.heading[:2] = facing(pose.heading)
        if seen.limits is not None:
            seen.limits[:] = self._limits(seconds, dt)
        nearest = sorted(tracks, key=lambda track: float(np.linalg.norm(track.center - position)))
        rows, columns = (
            ([0, 1, 0], [0, 1, 1]) if dim == 2 else ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
        )
        for k, track in enumerate(nearest[: len(seen.centers)]):
            seen.centers[k], seen.entries[k] = track.center - position, track.shape[rows, columns]
            seen.velocities[k] = track.velocity * seconds
            seen.neighbor_axes[k] = track.latest.radius
        self._add_obstacles(self._shield._for("position", dim)[0], position, flat)
        return self._policy(flat) * self._max_speed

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
