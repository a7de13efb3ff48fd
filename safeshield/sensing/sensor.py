"""A sensor that reports each neighbour as a noisy ellipsoid."""

import numpy as np

from safeshield._compile import Record, Table, kernel, record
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
from safeshield.sensing.chance import direction, gaussian, in_ball

ERRORS = ("uniform", "edge", "misleading", "gaussian")
UNIFORM, EDGE, MISLEADING, GAUSSIAN = range(4)

SENSOR = record(dim=int, noise=float, growth=float, errors=int, deviation=float)


def sensor_table(dim: int, noise: float, growth: float, errors: str, confidence: float) -> Table:
    """The settings that `measure` reads."""
    deviation = 1 / gaussian_radius(confidence, dim) if errors == "gaussian" else 0.0
    return np.array([(dim, noise, growth, ERRORS.index(errors), deviation)], SENSOR)


@kernel
def measure(sensor: Record, stream: Record, observer: Vec, truth: Vec) -> tuple[Vec, Sym]:
    """The centre and shape of a measurement. Unless errors are Gaussian, it holds the truth.

    Its long axis points anywhere, and its size follows from the *measured* range, so that neither
    says more about the truth than the ellipsoid itself.
    """
    dim, size = sensor.dim, sensor.noise
    if sensor.growth > 0.0:
        size += sensor.growth * norm(truth - observer)
    if size == 0.0:
        return truth, IDENTITY * 0.0
    axis = direction(stream, dim)
    if sensor.errors == UNIFORM:
        error = in_ball(stream, dim)
    elif sensor.errors == EDGE:
        error = direction(stream, dim)
    elif sensor.errors == MISLEADING:  # As far from the observer as the bound allows.
        away = truth - observer
        error = unit(away + axis * dot(axis, away))
    else:
        error = gaussian(stream, dim) * sensor.deviation
    bound = max(size * (1.0 - 32.0 * EPSILON) - 4.0 * EPSILON * largest(truth), 0.0)
    center = truth + (error + axis * dot(axis, error)) * (0.5 * bound)
    if sensor.growth > 0.0:  # The true range is at most the measured one plus the size.
        size = (sensor.noise + sensor.growth * norm(center - observer)) / (1.0 - sensor.growth)
    return center, ball_shape(0.5 * size, dim) + outer(axis) * (0.75 * size * size)


@kernel
def holds(center: Vec, shape: Sym, point: Vec) -> bool:
    """Whether an ellipsoid, which may be flat, holds a point."""
    spare = shape - outer(point - center)
    size = trace(shape)
    if size == 0.0:
        return trace(spare) == 0.0
    return is_positive_definite(spare / size + IDENTITY * (64.0 * EPSILON))
