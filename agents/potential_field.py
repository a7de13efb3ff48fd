"""A potential-field controller, which by itself lets robots collide.

Use `controller` with `safeshield.SafeController`, or try it in the simulator:

    safeshield evaluate random --policy agents.potential_field:policy
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import safeshield as ss
from safeshield.envs import decode_observation

Vector = NDArray[np.float64]

SPEED = 1.0  # Metres a second.
INFLUENCE = 1.0  # Metres between centres within which a neighbour repels.
SWIRL = 1.0  # How much of that push is sideways, so that robots circle and do not stall.


def field(to_goal: Vector, to_neighbors: list[Vector]) -> Vector:
    """The direction to go, no longer than 1."""
    force = to_goal / max(float(np.linalg.norm(to_goal)), 0.2)
    for offset in to_neighbors:
        distance = float(np.linalg.norm(offset))
        if 0 < distance < INFLUENCE:
            away = -offset / distance
            right = np.array([-away[1], away[0], 0.0])[: len(away)]
            force = force + (1 - distance / INFLUENCE) * (away + SWIRL * right)
    return force / max(float(np.linalg.norm(force)), 1.0)


def controller(position: Vector, goal: Vector, neighbors: Mapping[Any, ss.Ellipsoid]) -> Vector:
    """A velocity for a robot."""
    return SPEED * field(goal - position, [seen.center - position for seen in neighbors.values()])


def policy(observation: NDArray[np.float32]) -> Vector:
    """An action for an agent of the simulator."""
    seen = decode_observation(observation)
    return field(seen.goal, list(seen.centers[seen.mask]))
