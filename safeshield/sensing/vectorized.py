"""Measures and filters many estimates at once, laid out so that the loop vectorises.

One estimate is a long chain of dependent divisions and roots. Side by side, eight take hardly
longer than one. The caller copies estimates into the lanes, and back out afterwards.
"""

import math

from safeshield._checks import Floats
from safeshield._compile import Record, kernel, record
from safeshield.geometry.vectors import Sym, Vec, trace
from safeshield.sensing.rng import direction, fill_uniform, gaussian_length
from safeshield.sensing.sensor import GAUSSIAN, UNIFORM, Sensor, measure
from safeshield.sensing.set_filter import correct, predict

WIDTH = 64
_VECTOR = 8  # Lanes are worked in whole multiples of this. What the spare ones hold is ignored.
_SMOOTHING = 4.0  # A velocity averages over about this many steps for each step's worth of noise.

NEW, KNOWN, UNSEEN = 0.0, 1.0, 2.0
"""A lane's state: measured with no estimate yet, measured with one, or not measured."""

LANES = record(
    observer=(float, (3, WIDTH)),
    truth=(float, (3, WIDTH)),
    center=(float, (3, WIDTH)),
    shape=(float, (6, WIDTH)),
    velocity=(float, (3, WIDTH)),
    max_step=WIDTH,
    state=WIDTH,
    random=(float, (7, WIDTH)),
    length=WIDTH,  # Of the error, as a share of its bound.
)


def draws_for(count: int, sensor: Sensor, dim: int) -> int:
    """How many random numbers `update_lanes` takes for ``count`` estimates, `WIDTH` at a time."""
    uniform, gaussian = (4, 1) if dim == 2 else (7, 3)
    return -(-count // _VECTOR) * _VECTOR * (uniform + gaussian * (sensor.errors == GAUSSIAN))


@kernel
def lane_vec(field: Floats, k: int) -> Vec:
    return Vec(field[0, k], field[1, k], field[2, k])


@kernel
def lane_sym(field: Floats, k: int) -> Sym:
    return Sym(field[0, k], field[1, k], field[2, k], field[3, k], field[4, k], field[5, k])


@kernel
def put_lane(field: Floats, k: int, value: Vec | Sym) -> None:
    for i, number in enumerate(value):
        field[i, k] = number


@kernel
def _draw(lanes: Record, count: int, sensor: Sensor, stream: Record, dim: int) -> None:
    """Rows 0 and 1 of ``random`` give the axis's and the error's angle, 4 and 5 their height."""
    fill_uniform(stream, lanes.random, 4 if dim == 2 else 7, count)
    for k in range(count):  # The largest of ``dim`` numbers is the radius of a point in a ball.
        radius = max(lanes.random[2, k], lanes.random[3, k], lanes.random[6, k] * (dim - 2))
        lanes.length[k] = radius if sensor.errors == UNIFORM else 1.0
    for k in range(count if sensor.errors == GAUSSIAN else 0):
        lanes.length[k] = sensor.deviation * gaussian_length(stream, dim)


@kernel
def _estimate(lanes: Record, count: int, sensor: Sensor, filtered: bool, dim: int) -> None:
    for k in range(count):
        axis = direction(lanes.random[0, k], lanes.random[4, k], dim)
        error = direction(lanes.random[1, k], lanes.random[5, k], dim) * lanes.length[k]
        observer, truth = lane_vec(lanes.observer, k), lane_vec(lanes.truth, k)
        center, shape = measure(sensor, observer, truth, axis, error, dim)
        was, step, state = lane_vec(lanes.center, k), lanes.max_step[k], lanes.state[k]
        grown = predict(was, lane_sym(lanes.shape, k), step, dim)
        fused_center, fused_shape, _ = correct(was, grown, center, shape, dim)
        if filtered & (state == KNOWN):
            center, shape = fused_center, fused_shape
        if state == UNSEEN:
            center, shape = was, grown
        gain = step / (step + _SMOOTHING * math.sqrt(trace(shape))) if state == KNOWN else 0.0
        velocity = lane_vec(lanes.velocity, k)
        put_lane(lanes.velocity, k, velocity + (center - was - velocity) * gain)
        put_lane(lanes.center, k, center)
        put_lane(lanes.shape, k, shape)


@kernel
def update_lanes(
    lanes: Record, count: int, sensor: Sensor, stream: Record, filtered: bool, dim: int
) -> None:
    """Bring the first ``count`` estimates, and their smoothed velocities, one step forward."""
    count = (count + _VECTOR - 1) // _VECTOR * _VECTOR
    _draw(lanes, count, sensor, stream, dim)
    if dim == 2:  # With a constant, each loop compiles to just its own half of the code.
        _estimate(lanes, count, sensor, filtered, 2)
    else:
        _estimate(lanes, count, sensor, filtered, 3)
