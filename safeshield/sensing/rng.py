"""Random numbers for kernels: SplitMix64, on a state that each world keeps for itself.

A world's numbers therefore depend on neither the batch that it is in nor the thread that steps it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, whole
from safeshield._compile import Record, kernel
from safeshield.geometry.vectors import Vec

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def spawn_seeds(seed: int | None, count: int) -> NDArray[np.uint64]:
    """Seeds for ``count`` worlds or episodes. A larger count only adds to the end."""
    entropy = None if seed is None else whole("seed", seed, least=0)
    return np.asarray(np.random.SeedSequence(entropy).generate_state(count, np.uint64), np.uint64)


def skipped(state: int, draws: int) -> int:
    """The state of a stream after that many numbers."""
    return (state + draws * int(_GOLDEN)) % 2**64


@kernel
def _scrambled(bits: Any) -> float:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel
def uniform(stream: Record) -> float:
    """A number in [0, 1), from a record with a field ``random``."""
    stream.random += _GOLDEN
    return _scrambled(stream.random)


@kernel
def fill_uniform(stream: Record, out: Floats, rows: int, columns: int) -> None:
    """The next numbers of a stream, into the corner of a matrix."""
    state = stream.random
    for row in range(rows):
        for column in range(columns):
            state += _GOLDEN
            out[row, column] = _scrambled(state)
    stream.random = state


@kernel
def direction(around: float, up: float, dim: int) -> Vec:
    """A unit vector, uniform over the circle or the sphere if the numbers are over [0, 1)."""
    # A Padé approximant of the tangent gives a quarter of the angle, and squaring twice the rest.
    # It is uniform to a few parts in a thousand, and unlike a sine it vectorises.
    quarter = (around - 0.5) * (0.5 * math.pi)
    x, y = 15.0 - 6.0 * quarter * quarter, quarter * (15.0 - quarter * quarter)
    scale = 1.0 / (x * x + y * y)
    x, y = (x * x - y * y) * scale, 2.0 * x * y * scale
    x, y = x * x - y * y, 2.0 * x * y
    if dim == 2:
        return Vec(x, y, 0.0)
    z = 2.0 * up - 1.0
    ring = math.sqrt(1.0 - z * z)
    return Vec(x * ring, y * ring, z)


@kernel
def gaussian_length(stream: Record, dim: int) -> float:
    """The length of a standard normal vector, by Box and Muller's method."""
    square = -2.0 * math.log(1.0 - uniform(stream))
    if dim == 3:
        square -= 2.0 * math.log(1.0 - uniform(stream)) * math.cos(math.pi * uniform(stream)) ** 2
    return math.sqrt(square)
