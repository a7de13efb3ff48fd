"""A fixed view of an observation that is quick to learn from.

Everything is turned so that the goal lies along the first axis, and measured in steps and body
sizes. Neighbours and obstacles are pooled along fixed rays, so their number and order do not
matter. Saved policies depend on every constant here: another view needs another name.

Arrays keep their rows on the last axis, where numpy is fastest.
"""

import itertools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from safeshield.simulation.observation import Observation, decode_observation

Array: TypeAlias = NDArray[Any]

_TINY = 1e-9  # Metres. A shorter vector has no direction.
_HORIZON = 6.0  # How far closeness reaches, in the agent's radius plus its step.
_GOAL_SCALES = 0.5, 2.0, 10.0  # The goal's distance is shown up to each of these, in that unit.
_NEAR = 5.0  # In steps: within this gap, a beam is shown on a finer scale too.
_ANGLES = np.arange(16) * np.pi / 8
_CUBE = np.array([ray for ray in itertools.product((-1, 0, 1), repeat=3) if any(ray)])
_RAYS = {
    2: np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]),
    3: _CUBE / np.linalg.norm(_CUBE, axis=1, keepdims=True),
}


def feature_size(dim: int) -> int:
    """It is never the size of an observation, so a model's input size tells which it takes."""
    return len(_GOAL_SCALES) + 2 * dim + 3 * len(_RAYS[dim]) + 2 * dim * dim


def could_be_features(rows: Array) -> bool:
    """Whether the first entries show one distance at each of their scales, as ours do."""
    scales, shown = np.array(_GOAL_SCALES), rows[:, : len(_GOAL_SCALES)]
    return np.allclose(shown, np.minimum(shown[:, -1:] * scales[-1] / scales, 1.0), atol=1e-4)


class GoalView(NamedTuple):
    """Features of shape (rows, size), and the axes (dim, dim, rows) that they are given in."""

    features: Array
    axes: Array

    def to_world(self, actions: Array) -> Array:
        """Actions (rows, dim) along these axes, as the environment takes them."""
        shortened = actions.T / np.maximum(_length(actions.T), 1.0)
        return np.einsum("abr,ar->rb", self.axes, shortened).clip(-1.0, 1.0)


class _Things(NamedTuple):
    """Neighbours and obstacles. Vectors have shape (dim, things, rows), numbers (things, rows)."""

    directions: Array
    velocities: Array
    gaps: Array  # Between the bodies at worst, in metres. Infinite for an unused slot.
    rooms: Array  # The part of the gap that is the agent's to use.


def goal_view(observations: Array) -> GoalView:
    """The view of observations of shape (rows, size), in their own precision."""
    seen = Observation(*(part.T for part in decode_observation(np.asfortranarray(observations))))
    axes, things = _axes(seen.goal), _things(seen)
    dim, step, unit = len(axes), seen.max_step, seen.semi_axes.max(axis=0) + seen.max_step

    def turned(vectors: Array) -> Array:
        return np.einsum("abr,b...r->a...r", axes, vectors)

    directions, velocities = turned(things.directions), turned(things.velocities) / step
    closeness = np.maximum(1.0 - things.gaps / (_HORIZON * unit), 0.0) ** 2
    cosines = np.tensordot(_RAYS[dim].astype(axes.dtype), directions, 1)
    beams = np.square(np.square(np.square(np.maximum(cosines, 0.0)))) * closeness
    sides = np.maximum(np.concatenate([directions, -directions]), 0.0) ** 2 * closeness
    parts = [
        _own_features(seen, axes),
        (cosines - things.rooms / step).max(axis=1, initial=-1.0),  # Above 0, a step is too long.
        beams.max(axis=1, initial=0.0),
        np.einsum("mkr,kr->mr", beams, (directions * velocities).sum(axis=0)),
        np.einsum("mkr,akr->mar", sides, velocities).reshape(-1, len(step)),
    ]
    return GoalView(np.concatenate(parts).T, axes)


def lidar_feature_size(beams: int) -> int:
    return len(_GOAL_SCALES) + 4 + 2 * beams


def lidar_view(observations: Array, beams: int, reach: float) -> GoalView:
    """The view of 2D observations that end with ranges, which leaves out neighbours and obstacles.

    It needs nothing that a robot with a lidar and a goal does not have. The ranges are turned so
    that the first lies along the way to the goal.
    """
    seen = Observation(*(part.T for part in decode_observation(observations, beams)))
    axes, radius = _axes(seen.goal), seen.semi_axes.max(axis=0)
    turn = np.arctan2(*axes[0, ::-1]) - np.arctan2(*seen.heading[::-1])
    first, share = np.divmod(turn * (beams / (2 * np.pi)), 1.0)
    around = (first.astype(int) + np.arange(beams + 1)[:, None]) % beams
    gaps = np.maximum(np.take_along_axis(observations[:, -beams:].T, around, 0) - radius, 0.0)
    far = np.maximum(1.0 - gaps / np.maximum(reach - radius, _TINY), 0.0) ** 2
    near = np.maximum(1.0 - gaps / (_NEAR * seen.max_step), 0.0)
    parts = [_own_features(seen, axes), *(c[:-1] + share * (c[1:] - c[:-1]) for c in (far, near))]
    return GoalView(np.concatenate(parts).T, axes)


def _own_features(seen: Observation, axes: Array) -> Array:
    """The goal's distance, and the velocity and heading along the axes."""
    unit = seen.semi_axes.max(axis=0) + seen.max_step
    distances = [np.minimum(_length(seen.goal) / (scale * unit), 1.0) for scale in _GOAL_SCALES]
    velocity, heading = (np.einsum("abr,br->ar", axes, v) for v in (seen.velocity, seen.heading))
    return np.concatenate([distances, velocity / seen.max_step, heading])


def _length(vectors: Array) -> Array:
    return np.sqrt(np.square(vectors).sum(axis=0))


def _unit(vectors: Array, fallback: int) -> Array:
    """Each vector's direction, or the axis ``fallback`` where it has none."""
    length = _length(vectors)
    directions = vectors / np.maximum(length, _TINY)
    directions[:, length < _TINY] = np.eye(len(vectors))[:, fallback, None]
    return directions


def _axes(goal: Array) -> Array:
    """Forward, left and, in 3D, up. Left is level."""
    forward = _unit(goal, fallback=0)
    left = _unit(np.array([-forward[1], forward[0], 0 * forward[0]])[: len(goal)], fallback=1)
    return np.array([forward, left, *([np.cross(forward, left, axis=0)] if len(goal) == 3 else [])])


def _things(seen: Observation) -> _Things:
    dim, own = len(seen.goal), seen.semi_axes[:, None]
    distances = _length(seen.centers)
    toward = seen.centers / np.maximum(distances, _TINY)
    pairs = [2 * toward[i] * toward[j] for i, j in itertools.combinations(range(dim), 2)]
    doubt = np.sqrt(np.abs((seen.entries * np.array([*toward**2, *pairs])).sum(axis=0)))
    gaps = distances - doubt - _length(toward * (own + seen.neighbor_axes))
    gaps = np.where(seen.neighbor_axes[0] > 0, np.maximum(gaps, 0.0), np.inf)
    neighbors = _Things(toward, seen.velocities, gaps, gaps / 2)
    if not seen.obstacles.any():
        return neighbors
    distances = _length(seen.obstacles)
    toward = seen.obstacles / np.maximum(distances, _TINY)
    gaps = np.where(distances > 0, np.maximum(distances - _length(toward * own), 0.0), np.inf)
    obstacles = _Things(toward, 0 * toward, gaps, gaps)
    return _Things(*(np.concatenate(p, axis=-2) for p in zip(neighbors, obstacles, strict=True)))
