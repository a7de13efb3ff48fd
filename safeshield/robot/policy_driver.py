"""Lets a policy for our environments drive a robot, by showing it the same observation."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.policies.base import Policy
from safeshield.policies.saved import required_size
from safeshield.robot.tracks import Track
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
    """

    def __init__(self, policy: Policy, shield: Shield, max_speed: float) -> None:
        self._policy, self._shield, self._max_speed = policy, shield, max_speed
        radius = float(shield.radius.max())
        self._step = radius * _DEFAULTS.max_step / _DEFAULTS.radius or 1.0  # type: ignore[operator]
        self._view = _VIEW * radius
        self._size = required_size(policy)

    def compile(self) -> None:
        for dim in (2, 3):
            with contextlib.suppress(
                InputError
            ):  # The policy or the shield has the other dimension.
                self(np.zeros(dim), np.ones(dim), np.zeros(dim), [])
        self._policy.reset(spawn_seeds(None, 1))

    def __call__(
        self, position: Floats, goal: Floats, velocity: Floats, tracks: Iterable[Track]
    ) -> Any:
        dim, seconds = len(position), self._step / self._max_speed
        flat = np.zeros(self._size or observation_size(dim, _DEFAULTS.n_neighbors), np.float32)
        seen = decode_observation(flat)
        if seen.dim != dim:
            raise InputError(f"The policy is {seen.dim}D, but the robot is {dim}D.")
        seen.goal[:], seen.velocity[:] = goal - position, velocity * seconds
        seen.semi_axes[:], seen.max_step[...] = self._shield.radius, self._step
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

    def _add_obstacles(self, engine: Engine, position: Floats, flat: Any) -> None:
        if len(engine.obstacles.sets):
            body = np.zeros((1, 1), AGENT)
            body["position"][..., : len(position)] = position
            near, work, out = engine.obstacles, engine.workspace(), flat[None, None]
            observe_obstacles(
                np.ones(1, bool), body, near, engine.vertices, work, self._view, len(position), out
            )
