"""Fits a `Response` to a log, by how far the robot gets in each short while.

Positions themselves would drift from any model, and velocities would be mostly jitter.
"""

import itertools
import math

import numpy as np
from scipy.optimize import least_squares

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.robot.calibration.log import Log
from safeshield.robot.calibration.response import Response

WHILE = 0.5
"""Seconds over which travel is compared."""

_LONGEST_PERIOD = 0.25  # Commands that are rarer were logged only when they changed.
_LEVER = 0.3  # Metres that count as much as a radian.
_OUTLIER = 0.03  # Metres. Larger misses, such as jumps of a localiser, count for less.
_NO_LAG, _SLOWEST, _LEAD_IN = 1e-3, 2.0, 3.0  # Seconds.
_BETTER = 0.8  # A model with more to it must leave at most this share of the cost.
_MOST_SAMPLES = 1500
_STILL = 0.01  # Metres or radians in a while.


def strides(log: Log, travel: Floats, seconds: float = WHILE) -> Floats:
    """The change in ``travel`` from each of the log's times, over about that many seconds."""
    rows = max(min(round(seconds / np.median(np.diff(log.times))), len(travel) - 1), 1)
    return travel[rows:] - travel[:-rows]


def obedient(log: Log) -> Response:
    """That of a body which does at once just as it is told."""
    ones = np.ones(log.commands.shape[1])
    period = log.period if log.period <= _LONGEST_PERIOD else np.median(np.diff(log.times))
    limit = math.inf * ones
    return Response(0.0, _NO_LAG, ones, limit, limit, limit, log.wheeled, float(period))


def in_world_axes(log: Log) -> Log:
    """The log, with its commands turned by the heading if they explain its motion better so."""
    if log.wheeled or log.headings is None:
        return log
    turned = log.commands.copy()
    planar = (turned[:, :2] @ [1, 1j]) * np.exp(1j * np.interp(log.sent, log.times, log.headings))
    turned[:, :2] = np.column_stack([planar.real, planar.imag])
    return max(log, log._replace(commands=turned), key=lambda log: np.sum(np.prod(_pair(log), 0)))


def after_lead_in(log: Log) -> Log:
    """The model starts at rest. If the robot did not, its first commands only get that going."""
    made = np.linalg.norm(strides(log, log.travel), axis=1)
    if made[0] < 0.1 * made.max():
        return log
    return log.sampled(slice(min(int(np.searchsorted(log.times, _LEAD_IN)), len(made) // 2), None))


def fit_response(log: Log) -> Response:
    """The simplest that explains the log about as well as any."""
    _check_motion(log)
    kinds = (True,) if log.wheeled else (False, True)
    fits = [
        _fit(log, obedient(log)._replace(per_axis=per_axis, delay=delay, lag=lag), capped=False)
        for per_axis, (delay, lag) in itertools.product(kinds, ((0.15, 0.02), (0.03, 0.25)))
    ]
    cost, best = min(fits, key=lambda fit: fit[0])
    capped = [_fit(log, best._replace(per_axis=per_axis), capped=True) for per_axis in kinds]
    capped_cost, capped_best = min(capped, key=lambda fit: fit[0])
    return capped_best if capped_cost < _BETTER * cost - _OUTLIER**2 else best


def _pair(log: Log, seconds: float = 4 * WHILE) -> tuple[Floats, Floats]:
    """The strides that were asked for, and those that were made."""
    asked = obedient(log).travel(log.sent, log.commands, log.times)
    return strides(log, asked, seconds), strides(log, log.travel, seconds)


def _check_motion(log: Log) -> None:
    """Refuse a log from which nothing can be learnt, or whose columns do not belong together."""
    asked, made = _pair(log)
    motions = ["drive", "turn"] if log.wheeled else [f"move along {axis}" for axis in "xyz"]
    advice = "Log abrupt starts, stops and reversals in every way that it can move."
    for motion, wish, way in zip(motions, asked.T, made.T, strict=False):
        if np.abs(wish).max() < _STILL:
            raise InputError(
                f"The log shows too little: the robot is never told to {motion}. {advice}"
            )
        if not 0.1 < (ratio := np.linalg.norm(way) / np.linalg.norm(wish)) < 2:
            raise InputError(
                f"Told to {motion}, the robot goes {ratio:.3g} times as far as it should. If the "
                "units are not metres, seconds and radians, put them in the columns' names, as "
                "in x_mm or heading_deg. Commands must be velocities, not positions. Cut out any "
                "part in which the robot was carried, stuck or falling."
            )
        if wish @ way < 0.3 * np.linalg.norm(wish) * np.linalg.norm(way):
            raise InputError(
                f"Told to {motion}, the robot does something else. Commands must be velocities, "
                "with the signs and axes of the positions, or else the log needs the heading."
            )
    spreads = np.linalg.svd(asked, compute_uv=False)
    if not log.wheeled and spreads[-1] < 0.05 * spreads[0]:
        way = "line" if len(spreads) == 2 else "plane"
        raise InputError(f"The log shows too little: the robot keeps to one {way}. {advice}")


def _fit(log: Log, start: Response, capped: bool) -> tuple[float, Response]:
    """The cost and the response at a local minimum. Limits are fitted by their logarithms."""
    log = _thinned(log)
    size, made = log.commands.shape[1], strides(log, log.travel)
    count, weights = size if start.per_axis else 1, [1.0, _LEVER] if log.wheeled else 1.0
    speeds = np.percentile(np.abs(made / strides(log, log.times)[:, None]), 98, axis=0) + _STILL
    speeds = speeds if start.per_axis else speeds.max(keepdims=True)

    def response(numbers: Floats) -> Response:
        values = np.exp(numbers[2:]).reshape(-1, count).repeat(size // count, axis=1)
        gain, speeding, braking, cap = *values[:3], values[3] if capped else start.cap
        delay, lag = numbers[:2]
        return Response(delay, lag, gain, speeding, braking, cap, start.per_axis, start.period)

    def misses(numbers: Floats) -> Floats:
        travel = response(numbers).travel(log.sent, log.commands, log.times)
        return np.ravel((strides(log, travel) - made) * weights)

    # A limit that is never reached has no slope, so each starts low.
    guess = [np.ones(count), 1.5 * speeds, 1.5 * speeds, *([0.9 * speeds] if capped else [])]
    first = np.concatenate([[start.delay, start.lag], np.log(guess).ravel()])
    low = np.concatenate([[0.0, _NO_LAG], first[2:] - 3])
    high = np.concatenate([[_SLOWEST, _SLOWEST], first[2:] + 5])
    found = least_squares(
        misses, first, bounds=(low, high), loss="soft_l1", f_scale=_OUTLIER, ftol=1e-5, max_nfev=60
    )
    return float(found.cost), response(found.x)


def _thinned(log: Log) -> Log:
    """With fewer positions, if it has many more than the fit needs."""
    step = min(len(log.times) // _MOST_SAMPLES, int(0.05 / np.median(np.diff(log.times)))) or 1
    return log.sampled(slice(None, None, step))
