"""What a policy is shown of a scan: bodies, nearest points and ranges. Nothing here is trusted."""

import math
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield.robot.scans.frontier import CORNER
from safeshield.robot.scans.scanner import Scanner
from safeshield.robot.scans.views import View, hits_of

_BODY = 2.3  # In radii: a run of hits whose ends are no farther apart is taken for a body.
_SIGHT = 25.0  # In radii: how far away bodies are shown.
_FLAT = 0.25  # In radii: by how much a surface may bulge, and still count as one wall.
_VELOCITY_TIME = 0.3  # Seconds over which a body's velocity is averaged.


class Sight(NamedTuple):
    """In the world's axes.

    Attributes:
        centers: Of what looks like a neighbour,
        velocities: how those have moved,
        doubt: and the room that the shield adds about them.
        surfaces: Runs of hits on anything else.
    """

    centers: Floats
    velocities: Floats
    doubt: float
    surfaces: list[Floats]


def look(scanner: Scanner, size: float, last: Sight | None, elapsed: float) -> Sight:
    """Sort the hits into bodies of radius ``size`` and other things."""
    premises, centers, surfaces = scanner.premises, [], []
    for view in scanner.views:
        points, ranges = hits_of(view, premises.radius)
        near = ranges < _SIGHT * premises.radius
        for run in _runs(points[near], premises.radius + 2 * view.step * ranges[near]):
            center = _body(run - view.origin, size, view) if premises.neighbor_speed else None
            if center is None:
                surfaces.append(run)
            else:
                centers.append(center + view.origin)
    found = np.reshape(centers, (-1, 2))
    doubt = (CORNER - 1) * premises.least_width / 2 + premises.position_error
    doubt += max((view.scan.error + view.drift for view in scanner.views), default=0.0)
    reach = size + premises.neighbor_speed * elapsed
    return Sight(found, _velocities(found, last, elapsed, reach), doubt, surfaces)


def _runs(points: Floats, gaps: Floats) -> list[Floats]:
    """Cut the hits, which go round the sensor, wherever one is far from the last."""
    cuts = np.flatnonzero(np.hypot(*(points - np.roll(points, 1, axis=0)).T) > gaps)
    if not len(cuts):
        return [points] if len(points) else []
    return np.split(np.roll(points, -cuts[0], axis=0), cuts[1:] - cuts[0])


def _body(offsets: Floats, size: float, view: View) -> Floats | None:
    """The centre of a disc of about that size, if a run of hits looks like one."""
    if math.dist(offsets[0], offsets[-1]) > _BODY * size:
        return None
    distance, middle = np.hypot(*offsets.T).min() + size, offsets.sum(axis=0)
    center = middle * (distance / (math.hypot(*middle) or 1.0))
    wide = len(offsets) >= 3 and len(offsets) * view.step * distance >= size
    fits = np.hypot(*(offsets - center).T).max() <= 1.3 * size + view.scan.error
    return center if wide and fits else None


def _velocities(centers: Floats, last: Sight | None, elapsed: float, reach: float) -> Floats:
    if last is None or not len(last.centers) or not len(centers):
        return np.zeros_like(centers)
    misses = centers[:, None] - (last.centers + last.velocities * elapsed)
    distances = np.hypot(misses[..., 0], misses[..., 1])
    nearest = distances.argmin(axis=1)
    moved = misses[np.arange(len(centers)), nearest]
    velocities = last.velocities[nearest] + moved / (elapsed + _VELOCITY_TIME)
    return np.asarray(velocities * (distances.min(axis=1) < reach)[:, None])


def nearest_points(
    surfaces: list[Floats], here: Floats, radius: float, view: float, most: int
) -> list[Floats]:
    """From ``here`` to the nearest point of each wall within ``view``, nearest first.

    A wall is what lies on or behind the tangent at its nearest point, in one run of hits.
    """
    if not surfaces:
        return []
    offsets, found = np.concatenate(surfaces) - here, list[Floats]()
    runs = np.repeat(np.arange(len(surfaces)), [len(run) for run in surfaces])
    distances = np.hypot(*offsets.T)
    while len(found) < most and distances[at := distances.argmin()] < view:
        found.append(offsets[at])
        behind = offsets @ offsets[at] >= distances[at] * (distances[at] - _FLAT * radius)
        distances[behind & (runs == runs[at])] = math.inf
    return found


def ranges_along(scanner: Scanner, here: Floats, heading: float, count: int, far: float) -> Floats:
    """What ``count`` beams from the robot's centre would read, anticlockwise from ``heading``.

    Each reads the hit whose bearing is nearest to its own, if no beam of the scan lies between.
    """
    ranges, spacing = np.full(count, far), math.tau / count
    for view in scanner.views:
        points, reach = hits_of(view, scanner.premises.radius)
        x, y = (points - here).T
        distances, bearings = np.hypot(x, y), np.arctan2(y, x) - heading
        widths = 0.5001 * view.step * np.maximum(reach / distances, 1.0)
        first, last = np.ceil((bearings - widths) / spacing), (bearings + widths) / spacing
        for more in range(int(min((last - first).max(initial=-1) + 1, count))):
            on = first + more <= last
            np.minimum.at(ranges, (first[on] + more).astype(int) % count, distances[on])
    return ranges
