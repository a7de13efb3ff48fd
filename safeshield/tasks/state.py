"""What a task is shown of the worlds."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import Floats

Flags = NDArray[np.bool_]
Keys = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXES = (30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))


class Draws:
    """Random numbers that follow from a world's seed, its step, the method and the call in it.

    Nothing is carried from step to step, so what one world draws never depends on another.

    Attributes:
        call: Counts the calls, from a number that is the running method's own.
    """

    def __init__(self, seeds: Keys, steps: NDArray[np.int64]) -> None:
        self._seeds, self._steps, self.call = seeds, steps, 0

    def shares(self, count: int) -> Floats:
        """Numbers in [0, 1), shape (W, count)."""
        self.call += 1
        keys = _split(_split(self._seeds, self._steps), np.array([self.call]))
        return (_split(keys[:, None], np.arange(count)) >> np.uint64(11)) * 2.0**-53


def _split(keys: Keys, index: NDArray[np.int64]) -> Keys:
    """Output number ``index`` of SplitMix64 from the state ``keys``."""
    bits = keys + (index + 1).astype(np.uint64) * _GOLDEN
    for shift, factor in _MIXES:
        bits = (bits ^ (bits >> np.uint64(shift))) * factor
    return bits ^ (bits >> np.uint64(31))


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class State:
    """W worlds of N agents at one moment, as read-only copies, in metres and steps.

    These are the true values. An agent that is to run on a robot should be shown only what
    follows from ``observations``.

    Attributes:
        positions: Shape (W, N, dim).
        velocities: Shape (W, N, dim). The last step.
        headings: Shape (W, N). In radians, of agents that have one.
        goals: Shape (W, N, dim).
        semi_axes: Shape (W, N, dim).
        max_step: Shape (W, N).
        bystanders: Their positions, shape (W, bystanders, dim).
        steps: Shape (W,). Taken in this episode.
        starting: Shape (W,). Whose episode begins now.
        observations: Shape (W, N, size). The simulator's own, with any lidar's ranges at the end.
        rewards: Shape (W, N). The simulator's own.
        terminated: Shape (W,). Whether every agent has reached its goal.
        reached: Shape (W, N). Who first came within one radius of their goal in this step.
        intervened: Shape (W, N).
        correction: Shape (W, N). How far the shield moved the step.
        collision: Shape (W, N).
        scenario: The settings.
        drawn: For each of them that is a `Uniform`, the worlds' values, shape (W,).
        bounds: The lowest and highest corner of the scene, shape (2, dim).
        blocked: A grid map's walls by row and column, or None.
        cell_size: Of that map.
    """

    positions: Floats
    velocities: Floats
    headings: Floats
    goals: Floats
    semi_axes: Floats
    max_step: Floats
    bystanders: Floats
    steps: NDArray[np.int64]
    starting: Flags
    observations: NDArray[np.float32]
    rewards: Floats
    terminated: Flags
    reached: Flags
    intervened: Flags
    correction: Floats
    collision: Flags
    scenario: Any
    drawn: dict[str, Floats]
    bounds: Floats
    blocked: Flags | None
    cell_size: float
    _draws: Draws = field(kw_only=True)

    @property
    def n_worlds(self) -> int:
        return self.positions.shape[0]

    @property
    def n_agents(self) -> int:
        return self.positions.shape[1]

    @property
    def dim(self) -> int:
        return self.positions.shape[2]

    def uniform(
        self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: int | tuple[int, ...] = ()
    ) -> Floats:
        """Random numbers of shape (W, *size), each world's from its episode's seed."""
        shape = np.atleast_1d(size).tolist()
        shares = self._draws.shares(math.prod(shape)).reshape(self.n_worlds, *shape)
        return np.add(low, np.subtract(high, low) * shares)
