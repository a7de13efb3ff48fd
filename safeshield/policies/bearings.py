"""What both forms of ``sidestep`` work out from an observation."""

import math

from safeshield._checks import Floats
from safeshield._compile import kernel
from safeshield.geometry.vectors import EAST, UP, Vec, cross, dot, unit
from safeshield.simulation.observation import Observation

MAX_TURN = 2.6
"""Radians to the right at which the search for a way may begin."""

MAX_ROLL = 1.2
"""Radians by which "right" may lean up or down in 3D."""

PARKING = 5.0
"""In radii: pushed farther from its goal than this, an agent is under way again."""


@kernel
def vector(row: Floats) -> Vec:
    return Vec(row[0], row[1], row[2] if len(row) == 3 else 0.0)


@kernel
def doubt(seen: Observation, i: int, k: int) -> float:
    """The typical semi-axis of a neighbour's estimate."""
    dim, variance = seen.goal.shape[1], 0.0
    for axis in range(dim):
        variance += seen.entries[i, k, axis] / dim
    return math.sqrt(variance)


@kernel
def until_contact(center: Vec, motion: Vec) -> float:
    """How much of ``motion`` brings the origin to the unit ball at ``center``."""
    closing, square = dot(center, motion), dot(motion, motion)
    discriminant = closing * closing - square * (dot(center, center) - 1.0)
    if closing <= 0.0 or discriminant <= 0.0:
        return math.inf
    return max(closing - math.sqrt(discriminant), 0.0) / square


@kernel
def until_obstacle(seen: Observation, i: int, heading: Vec, radius: float, far: float) -> float:
    """How far a ball can go along ``heading``, up to ``far``."""
    for k in range(seen.obstacles.shape[1]):
        far = min(far, until_contact(vector(seen.obstacles[i, k]) / radius, heading / radius))
    return far


@kernel
def right_of(ahead: Vec, roll: float, dim: int) -> Vec:
    """Two agents that face each other get opposite answers. In 3D it leans by ``roll``."""
    right = unit(cross(ahead, UP if abs(ahead.z) < 0.9 else EAST))
    return right if dim == 2 else right * math.cos(roll) + cross(right, ahead) * math.sin(roll)


@kernel
def away_from(center: Vec) -> Vec:
    """Backward, and a little to the side so as not to be driven along."""
    return right_of(unit(center), 0.0, 2) * 0.5 - unit(center)
