"""From a log to a `Vehicle` with a margin, and to what its owner should know about it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_filter

from safeshield._checks import Floats, amount
from safeshield.errors import InputError
from safeshield.robot.calibration.fit import (
    after_lead_in,
    fit_response,
    in_world_axes,
    obedient,
    strides,
)
from safeshield.robot.calibration.log import LEAST_RATE, Log
from safeshield.robot.calibration.replay import drift, residuals, tracking_errors
from safeshield.robot.calibration.response import Response
from safeshield.robot.following import ACCELERATION_SHARE, SPEED_SHARE
from safeshield.robot.vehicle import Vehicle

LIMIT_SHARE, ERROR_FACTOR, LEAST_ERROR = 0.9, 1.5, 0.01
"""The margins: on what the robot did, on its tracking error, and the least such error, metres."""

_SUSTAINED = 0.2  # Seconds. An acceleration that is briefer has not been shown.
_STEADY = 1e-3  # Metres. Less jitter is none.
_USUAL_RATE = 20.0  # Ticks a second, where the log's own rate is likely only that of a logger.
_ABRUPT, _ENOUGH = 0.4, 5  # A share of the top speed, and how many such changes a log needs.
_SLIP, _MISFIT = 0.05, 0.15  # Shares of the motion that are worth a warning,
_OFF_AXLE, _GAP = 0.02, 1.0  # and such metres and seconds.


class Calibration(NamedTuple):
    """A `Vehicle`, for a robot that keeps to ``max_speed`` and ticks ``rate`` times a second.

    Attributes:
        errors: In tracking, at each tick of the log's replay.
        warnings: Sentences on what the log does not show, or shows to be wrong.
    """

    vehicle: Vehicle
    max_speed: float
    rate: float
    log: Log
    response: Response
    errors: Floats
    warnings: list[str]


def calibrate(
    log: Log, rate: float | None = None, position_error: float | None = None
) -> Calibration:
    """Fit the log, and claim no more for the robot than it was seen to do.

    Args:
        rate: Of the ticks that the robot will have. By default that of the log's commands.
        position_error: If known. By default the jitter in the log, which is the least it can be.
    """
    if rate is not None and not 1 <= amount("rate", rate) <= 1000:
        raise InputError(f"rate must be from 1 to 1,000 ticks a second, got {rate:g}.")
    log = in_world_axes(after_lead_in(log))
    response = fit_response(log)
    rate = rate or float(f"{min(max(1 / response.period, LEAST_RATE), _USUAL_RATE):.2g}")
    speeds, shown = _shown(log, response)
    limits = np.minimum(response.speeding, response.braking)
    able, jitter = LIMIT_SHARE * np.minimum(shown, limits), _jitter(log, response)
    top = speeds[0] if log.wheeled else min(speeds[-1], response.cap.min())
    max_speed = max(round(float(top), 2), 0.01)
    vehicle = Vehicle(
        max_acceleration=_down(
            able[0] if log.wheeled else min(*able, _swerve(response, max_speed))
        ),
        max_turn_rate=max(round(float(speeds[1]), 2), 0.01) if log.wheeled else None,
        max_turn_acceleration=_down(able[1]) if log.wheeled else math.inf,
        delay=round(float(response.delay), 2),
        lag=round(float(response.lag), 2),
        position_error=jitter if position_error is None else position_error,
    )
    errors = tracking_errors(log, response, vehicle, max_speed, 1 / rate)
    vehicle = replace(vehicle, tracking_error=_up(max(ERROR_FACTOR * errors.max(), LEAST_ERROR)))
    warnings = [*_too_little(log, response, max_speed), *_misfits(log, response)]
    if vehicle.position_error < jitter / 2:
        warnings.append(
            f"The positions jitter by {jitter:g} m, so position_error cannot be as small as "
            f"{vehicle.position_error:g} m."
        )
    return Calibration(vehicle, max_speed, rate, log, response, errors, warnings)


def _shown(log: Log, response: Response) -> tuple[Floats, Floats]:
    """What the fitted body did in the log.

    Returns:
        The largest command that it carried out, for each rate and then for their length; and for
        each rate, the lesser of its hardest start and its hardest stop.
    """
    step = max(response.period, _SUSTAINED / 10)
    rates = np.diff(
        response.travel(log.sent, log.commands, np.arange(0, log.times[-1], step)), 1, 0
    )
    rates /= step
    rows = math.ceil(_SUSTAINED / step - 1e-6)
    change, middle = (rates[rows:] - rates[:-rows]) / (rows * step), rates[rows:] + rates[:-rows]
    outward = change * np.sign(middle)
    shown = np.minimum(outward.max(axis=0), -outward.min(axis=0))
    if shown.min() < _STEADY:
        raise InputError(
            "The log shows too little: the robot must both speed up and slow down, in every way "
            "that it can move."
        )
    told = np.abs(rates / response.gain)
    speeds = np.append(told.max(axis=0), np.linalg.norm(told, axis=1).max())
    return speeds, shown


def _swerve(response: Response, max_speed: float) -> float:
    """The most acceleration with which a lagging body can turn at top speed.

    It must be sent its velocity plus ``lag`` times its acceleration, all within ``max_speed``.
    """
    return max_speed * math.sqrt(1 - SPEED_SHARE**2) / (ACCELERATION_SHARE * response.lag)


def _jitter(log: Log, response: Response) -> float:
    """How far positions stray from a smooth course, once the commands' effect is taken out."""
    unexplained = residuals(log, response)[:, [0, 2] if log.wheeled else slice(None)]
    sizes = np.linalg.norm(unexplained - savgol_filter(unexplained, 9, 2, axis=0), axis=1)
    return _up(np.percentile(sizes, 99)) if np.median(sizes) > _STEADY else 0.0


def _too_little(log: Log, response: Response, max_speed: float) -> Iterator[str]:
    before = log.commands[np.searchsorted(log.sent, log.sent - _SUSTAINED).clip(1) - 1]
    axes = slice(1 if log.wheeled else None)
    jumps = np.linalg.norm((log.commands - before)[:, axes], axis=1) > _ABRUPT * max_speed
    if (count := int((jumps[1:] & ~jumps[:-1]).sum())) < _ENOUGH:
        yield (
            f"The log shows too little: it has {count} abrupt changes of speed, and needs "
            f"{_ENOUGH}. Delay and lag are hard to tell apart, and the robot may be able to do "
            "more. Log abrupt starts, stops and reversals at top speed."
        )
    if (gaps := np.diff(log.times)).max() > _GAP:
        yield (
            f"The log has no position for {gaps.max():.3g} s from {log.times[gaps.argmax()]:.1f} s."
        )
    at_once = (obedient(log)._replace(delay=-share * response.period) for share in (0, 0.5, 1))
    if min(_unexplained(log, body) for body in at_once) <= _unexplained(log, response) + 1e-3:
        yield (
            "The robot seems to obey at once. Check that the columns hold the commands, and not "
            "the velocity that was measured."
        )


def _misfits(log: Log, response: Response) -> Iterator[str]:
    if abs((gain := max(response.gain, key=lambda gain: abs(gain - 1))) - 1) > _SLIP:
        yield (
            f"The robot does {gain:.0%} of what it is told, which adds to its tracking error. "
            "Check the scale of its commands, such as the size of its wheels."
        )
    if log.wheeled and abs(offset := drift(log)[0]) > _OFF_AXLE:
        yield (
            f"The positions are of a point {abs(offset):.2f} m "
            f"{'ahead of' if offset > 0 else 'behind'} the axle. Log that of its middle instead, "
            "and give the robot the same."
        )
    if (share := _unexplained(log, response)) > _MISFIT:
        yield (
            f"The fit misses the motion by {share:.0%}, so trust it little. Look in the plot for "
            "pauses, pushes or jumps in the position."
        )


def _unexplained(log: Log, response: Response) -> float:
    """As a share of the motion, for the rate that fits worst."""
    missed = strides(log, residuals(log, response))[:, : len(response.gain)]
    return max(np.linalg.norm(missed, axis=0) / np.linalg.norm(strides(log, log.travel), axis=0))


def _down(value: float) -> float:
    return max(math.floor(100 * value), 1) / 100


def _up(metres: float) -> float:
    return math.ceil(1000 * metres - 1e-9) / 1000
