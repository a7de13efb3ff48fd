"""The compiled half of `Tracks`: one set-membership filter to a row."""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Record, Table, entry, kernel, record
from safeshield.geometry.table import SET, set_ellipsoid
from safeshield.geometry.vectors import ZERO, is_finite, norm, put, sym, vec
from safeshield.sensing.set_filter import correct, predict
from safeshield.sensing.velocity_filter import (
    VELOCITY,
    offer_velocity,
    start_velocity,
    update_velocity,
)

TRACK = record(
    set=SET,  # Its centre is NaN until the first measurement.
    body=3,
    speed=float,
    bystander=bool,
    velocity=3,  # Smoothed, for policies. Nothing rests on it.
    bounds=VELOCITY,
    silence=float,  # Seconds for which reports have left it out.
    named=bool,
    deputy=bool,  # See `association`.
)

_VELOCITY_TIME = 0.3  # Seconds over which a neighbour's velocity is averaged.


def new_tracks(count: int, named: bool) -> Table:
    rows = np.zeros(count, TRACK)
    rows["set"]["center"], rows["set"]["body"], rows["set"]["reach"] = math.nan, -1.0, -1.0
    rows["bounds"]["error"], rows["named"] = math.inf, named
    return rows


@kernel
def _take_in(
    track: Record, seen: Record, elapsed: float, blur: float, restart: bool, dim: int
) -> bool:
    """Returns whether the two agree. Only a name vouches that they are of the same body."""
    details, old, center = seen.details, vec(track.set.center), vec(seen.set.center)
    put(track.body, vec(details.body))
    track.speed, track.bystander = details.speed, details.bystander > 0.0
    # A late measurement is first grown to the present, so their order does not matter.
    shape = predict(center, sym(seen.set.shape), track.speed * details.age + blur, dim)
    known, consistent = is_finite(old) and not restart, True
    if known and track.named:
        grown = predict(old, sym(track.set.shape), track.speed * elapsed, dim)
        center, shape, consistent = correct(old, grown, center, shape, dim)
    set_ellipsoid(track.set, center, shape)
    velocity = vec(track.velocity)
    moved = center - old - velocity * elapsed
    put(track.velocity, velocity + moved / (elapsed + _VELOCITY_TIME) if known else ZERO)
    return consistent


@entry
def advance_tracks(
    tracks: Table,
    detections: Table,
    seen_as: NDArray[np.int64],
    elapsed: float,
    silent: float,
    blur: float,
    acceleration: float,
    restart: bool,
    dim: int,
) -> tuple[int, float]:
    """Let time pass. Returns the number of conflicts, and the longest silence.

    Args:
        seen_as: For each track its row of `DETECTION`, or -1.
        silent: The seconds to add to the silence of those that have none.
    """
    conflicts, longest = 0, 0.0
    for i in range(len(tracks)):
        track, row = tracks[i], seen_as[i]
        continues = not restart and (row < 0 or (track.named and is_finite(vec(track.set.center))))
        if row < 0:
            center = vec(track.set.center)
            shape = predict(center, sym(track.set.shape), track.speed * elapsed, dim)
            set_ellipsoid(track.set, center, shape)
            track.silence += silent
            longest = max(longest, track.silence)
        else:
            consistent = _take_in(track, detections[row], elapsed, blur, restart, dim)
            conflicts, continues = conflicts + (not consistent), continues and consistent
            track.silence *= track.deputy
        center = vec(track.set.center)
        if not continues:
            start_velocity(track.bounds, center, track.set.extent)
        elif acceleration < math.inf:
            update_velocity(track.bounds, center, track.set.extent, elapsed, acceleration)
        if row >= 0:
            details = detections[row].details
            error = details.velocity_error + acceleration * details.age
            offer_velocity(track.bounds, vec(details.velocity), error)
    return conflicts, longest


@entry
def pair_with_nearest(
    tracks: Table, detections: Table, elapsed: float, blur: float, seen_as: NDArray[np.int64]
) -> bool:
    """The usual case of `association`: whether each track can be its own nearest detection."""
    for i in range(len(tracks)):
        track, least = tracks[i], math.inf
        for j in range(len(detections)):
            distance = norm(vec(detections[j].set.center) - vec(track.set.center))
            if distance < least:
                seen_as[i], least = j, distance
        if track.named or track.deputy or not least < math.inf:
            return False
        seen = detections[seen_as[i]]
        reach = track.speed * elapsed + seen.details.speed * seen.details.age + blur
        if least > track.set.extent + seen.set.extent + reach:
            return False
        for earlier in range(i):
            if seen_as[earlier] == seen_as[i]:
                return False
    return len(tracks) == len(detections)


@kernel
def _describe(row: Record, track: Record, reach: float, dt: float, dim: int) -> None:
    center = vec(track.set.center)
    set_ellipsoid(row, center, predict(center, sym(track.set.shape), reach, dim))
    put(row.body, vec(track.body))
    row.reach = track.speed * dt if track.bystander else -1.0


@entry
def write_grown(tracks: Table, rows: Table, ahead: float, tube: float, dt: float, dim: int) -> None:
    """Sets that hold each robot and its reference until ``ahead``. The shield grows bystanders."""
    for i in range(len(tracks)):
        track = tracks[i]
        _describe(rows[i], track, 0.0 if track.bystander else track.speed * ahead + tube, dt, dim)


@entry
def write_moving(
    tracks: Table, rows: Table, motions: Table, acceleration: float, tube: float, dt: float
) -> None:
    """Rows of `SET` and of `MOTION`, in steps of ``dt``, for robots with that tube."""
    for i in range(len(tracks)):
        track, motion = tracks[i], motions[i]
        _describe(rows[i], track, 0.0, dt, 3)
        motion.max_step, motion.max_acceleration = track.speed * dt, acceleration * dt * dt
        motion.tube, motion.padding = 0.0 if track.bystander else tube, 0.0
        put(motion.velocity, vec(track.bounds.velocity) * dt)
        motion.velocity_error = track.bounds.error * dt
