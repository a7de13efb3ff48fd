"""Follows a list of waypoints, and leaves all avoidance to the shield.

Use `Follower` with ``safeshield.SafeController(..., output="waypoint")``. In the simulator the
planner supplies the waypoints, so there the same idea is a short function:

    safeshield evaluate warehouse --policy agents.waypoint_follower:policy
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import safeshield as ss
from safeshield.envs import decode_observation

Vector = NDArray[np.float64]


class Follower:
    """Heads for each waypoint in turn until it is within ``tolerance``, and then for the goal."""

    def __init__(self, waypoints: ArrayLike, tolerance: float = 0.2) -> None:
        self.waypoints = list(np.asarray(waypoints, float))
        self.tolerance = tolerance

    def __call__(
        self, position: Vector, goal: Vector, neighbors: Mapping[Any, ss.Ellipsoid]
    ) -> Vector:
        while self.waypoints and np.linalg.norm(self.waypoints[0] - position) < self.tolerance:
            del self.waypoints[0]
        return self.waypoints[0] if self.waypoints else goal


def policy(observation: NDArray[np.float32]) -> Vector:
    """An action for an agent of the simulator, whose observed goal is its next waypoint."""
    seen = decode_observation(observation)
    return np.asarray(seen.goal / max(np.linalg.norm(seen.goal), seen.max_step), float)
