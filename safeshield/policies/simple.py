"""Policies that pay no attention to safety, for measuring and for testing the shield."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table, entry
from safeshield.policies.base import Navigator
from safeshield.sensing.rng import uniform
from safeshield.simulation.observation import decode_observation


def action_toward(offsets: NDArray[Any], max_step: NDArray[Any]) -> Floats:
    """The action that steps along each offset, as far as ``max_step`` allows."""
    offsets = offsets.astype(float)
    return offsets / np.maximum(np.linalg.norm(offsets, axis=-1), max_step)[..., None]


class Straight(Navigator):
    """Heads for the goal at top speed."""

    def act(self, observations: NDArray[np.float32]) -> Floats:
        seen = decode_observation(observations)
        return action_toward(seen.goal, seen.max_step)


class Chase(Navigator):
    """Rams the nearest neighbour, or with none in sight the nearest obstacle or else the goal."""

    def act(self, observations: NDArray[np.float32]) -> Floats:
        seen = decode_observation(observations)
        target = np.where(seen.obstacle_mask[:, :1], seen.obstacles[:, 0], seen.goal)
        if seen.centers.shape[1]:
            target = np.where(seen.mask[:, :1], seen.centers[:, 0], target)
        return action_toward(target, seen.max_step)


class Random(Navigator):
    """Draws each action uniformly."""

    def act(self, observations: NDArray[np.float32]) -> Floats:
        actions = np.empty((len(observations), decode_observation(observations).dim))
        _draw(self.memory(len(observations)), actions)
        return actions


@entry
def _draw(streams: Table, actions: Floats) -> None:
    for i in range(len(actions)):
        for k in range(actions.shape[1]):
            actions[i, k] = 2.0 * uniform(streams[i]) - 1.0
