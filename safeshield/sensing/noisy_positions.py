"""The simulator's sensor, for positions that come from somewhere else."""

import numpy as np

from safeshield._checks import Floats, amount
from safeshield._compile import Table, entry, record
from safeshield.geometry.table import padded, shape_matrices
from safeshield.geometry.vectors import ZERO, put, vec
from safeshield.sensing.rng import direction, spawn_seeds, uniform
from safeshield.sensing.sensor import UNIFORM, Sensor, measure


class NoisyViews:
    """Measures positions with an error uniform in an ellipsoid of longest semi-axis ``noise``."""

    def __init__(self, noise: float) -> None:
        self._sensor = Sensor(amount("noise", noise), 0.0, UNIFORM, 0.0)
        self._stream = np.zeros(1, record(random=np.uint64))
        self.seed(None)

    def seed(self, seed: int | None) -> None:
        self._stream["random"] = spawn_seeds(seed, 1)

    def measure(self, truths: Floats) -> tuple[Floats, Floats]:
        """Centres of shape (n, dim) and shapes of shape (n, dim, dim)."""
        count, dim = truths.shape
        centers, shapes = padded(truths), np.zeros((count, 6))
        if self._sensor.noise > 0:
            _measure(self._sensor, self._stream, centers, shapes, dim)
        return centers[:, :dim], shape_matrices(shapes, dim)


@entry
def _measure(sensor: Sensor, streams: Table, centers: Floats, shapes: Floats, dim: int) -> None:
    stream = streams[0]
    for i in range(len(centers)):
        axis = direction(uniform(stream), uniform(stream), dim)
        error = direction(uniform(stream), uniform(stream), dim) * uniform(stream) ** (1.0 / dim)
        center, shape = measure(sensor, ZERO, vec(centers[i]), axis, error, dim)
        put(centers[i], center)
        put(shapes[i], shape)
