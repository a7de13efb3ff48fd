"""A sensor that reports each neighbour as a noisy ellipsoid."""

from typing import NamedTuple

from safeshield._compile import kernel
from safeshield.geometry.bounds import ball_shape
from safeshield.geometry.linalg import is_positive_definite
from safeshield.geometry.sets import gaussian_radius
from safeshield.geometry.vectors import (
    EPSILON,
    IDENTITY,
    Sym,
    Vec,
    dot,
    largest,
    norm,
    outer,
    trace,
    unit,
)

ERRORS = ("uniform", "edge", "misleading", "gaussian")
UNIFORM, EDGE, MISLEADING, GAUSSIAN = range(4)


class Sensor(NamedTuple):
    """A measurement's longest semi-axis is ``noise + growth * range``; the others are half of it.

    Attributes:
        errors: An index into `ERRORS`.
        deviation: Of Gaussian errors, as a share of the semi-axes.
    """

    noise: float
    growth: float
    errors: int
    deviation: float


def sensor_settings(
    dim: int, noise: float, growth: float, errors: str, confidence: float
) -> Sensor:
    deviation = 1 / gaussian_radius(confidence, dim) if errors == "gaussian" else 0.0
    return Sensor(noise, growth, ERRORS.index(errors), deviation)


@kernel
def measure(
    sensor: Sensor, observer: Vec, truth: Vec, axis: Vec, error: Vec, dim: int
) -> tuple[Vec, Sym]:
    """The centre and shape of a measurement, which holds the truth if ``|error| <= 1``.

    Its long axis is the random ``axis``, and its size follows from the *measured* range, so that
    neither says more about the truth than the ellipsoid itself.
    """
    away = truth - observer
    if sensor.errors == MISLEADING:  # As far from the observer as the bound allows.
        error = unit(away + axis * dot(axis, away))
    size = sensor.noise + sensor.growth * norm(away)
    bound = max(size * (1.0 - 32.0 * EPSILON) - 4.0 * EPSILON * largest(truth), 0.0)
    center = truth + (error + axis * dot(axis, error)) * (0.5 * bound)
    # The true range is at most the measured one plus the size.
    size = (sensor.noise + sensor.growth * norm(center - observer)) * (1.0 / (1.0 - sensor.growth))
    return center, ball_shape(0.5 * size, dim) + outer(axis) * (0.75 * size * size)


@kernel
def holds(center: Vec, shape: Sym, point: Vec) -> bool:
    """Whether an ellipsoid, which may be flat, holds a point."""
    spare = shape - outer(point - center)
    size = trace(shape)
    if size == 0.0:
        return trace(spare) == 0.0
    return is_positive_definite(spare / size + IDENTITY * (64.0 * EPSILON))
