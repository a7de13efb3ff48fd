"""A scan placed in the world: where its beams ran, and how wrong that can be."""

import math
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield.robot.scans.scan import SINGLE_PRECISION, Scan

_WIDEST_ANGLE_ERROR = 0.5  # Radians. Beyond it, a scan says too little of where anything is.
_FLANK = math.pi / 3  # A robot's path keeps this far off the edges of a blind sector.


class View(NamedTuple):
    """Beams that run anticlockwise from the angle ``first``, ``step`` apart.

    Attributes:
        origin: Of the sensor, half-way through the sweep,
        center: and of the robot then.
        drift: How far from ``origin`` a beam can have begun, beside the robot's position error.
        skew: The most by which an angle is wrong.
        age: Of the oldest beam.
    """

    scan: Scan
    ranges: Floats
    first: float
    step: float
    origin: tuple[float, float]
    center: tuple[float, float]
    drift: float
    skew: float
    age: float

    @property
    def span(self) -> float:
        return self.step * (len(self.ranges) - 1)

    def older_by(self, seconds: float) -> "View":
        return self._replace(age=self.age + seconds)


def place(scan: Scan, here: Floats, max_speed: float, latency: float) -> View:
    """The view of a scan, for a robot that is now at ``here``."""
    age, half = max(latency if scan.age is None else scan.age, scan.sweep), scan.sweep / 2
    if scan.position is None:
        center, drift = here, max_speed * age
    elif scan.velocity is None:
        center, drift = scan.position, max_speed * scan.sweep
    else:
        center, drift = scan.position + scan.velocity * half, math.hypot(*scan.velocity) * half
    (x, y), (ahead, left, yaw), turn = center.tolist(), scan.mount.tolist(), scan.turn_rate * half
    cos, sin = math.cos(scan.heading + turn), math.sin(scan.heading + turn)
    origin = x + ahead * cos - left * sin, y + ahead * sin + left * cos
    drift += (abs(turn) + scan.angle_error) * math.hypot(ahead, left)
    sign, gaps = -1.0 if scan.upside_down else 1.0, max(len(scan.ranges) - 1, 1)
    ranges, first = scan.ranges, scan.heading + yaw + sign * scan.angle_min
    step = sign * scan.angle_increment + 2 * turn / gaps
    if step < 0:
        ranges, first, step = ranges[::-1].copy(), first + step * gaps, -step
    skew = scan.angle_error + scan._miscount()
    return View(scan, ranges, first, step, origin, (x, y), drift, skew, age)


def fault_of(scan: Scan, radius: float) -> str:
    """Why a scan shows nothing, if so."""
    pose = [scan.heading, scan.turn_rate, scan.age or 0.0]
    pose += [x for part in (scan.position, scan.velocity) if part is not None for x in part]
    if not math.isfinite(sum(pose)):
        return "The pose or the age of a scan held NaN or infinity."
    if abs(scan.turn_rate) * scan.sweep > math.pi:
        return f"A scan was swept while turning at {scan.turn_rate:g} rad/s, which is too fast."
    if scan.age is not None and scan.age < 0:
        return f"A scan is stamped {-scan.age:.3g} s in the future. Check the clocks."
    if scan._farthest() - scan.error <= radius + math.hypot(*scan.mount[:2]):
        return "A scan has no return from beyond the robot's body. Its sensor may be dead."
    if scan.angle_error + scan._miscount() > _WIDEST_ANGLE_ERROR:
        return (
            f"The angles of a scan of {len(scan.ranges)} beams are too uncertain. Check its "
            "angle_max and angle_error."
        )
    return ""


class Coverage(NamedTuple):
    """The widest unbroken range of directions that views cover, and how much they leave out."""

    middle: float
    width: float
    missing: float

    def cone(self) -> tuple[float, float]:
        """The middle and the half-angle of the directions that keep well off its edges."""
        return self.middle, self.width / 2 - min(_FLANK, self.width / 3)


def coverage_of(views: list[View]) -> Coverage:
    """Each view counts as one beam wider on either side than it is."""
    arcs = sorted(((v.first - v.step) % math.tau, v.span + 2 * v.step) for v in views)
    reached, gaps = max(start + width for start, width in arcs) - math.tau, []
    for start, width in arcs:
        if start > reached:
            gaps.append((reached, start))
        reached = max(reached, start + width)
    if not gaps:
        return Coverage(0.0, math.tau, 0.0)
    ends = [begins for begins, _ in gaps[1:]] + [gaps[0][0] + math.tau]
    width, start = max((end - start, start) for (_, start), end in zip(gaps, ends, strict=True))
    return Coverage(start + width / 2, width, sum(end - start for start, end in gaps))


def hits_of(view: View, radius: float) -> tuple[Floats, Floats]:
    """The points that beams hit, shape (n, 2), and their ranges. The robot's own are left out."""
    scan, ranges = view.scan, view.ranges
    far = scan.range_max * (1 - SINGLE_PRECISION)
    index = np.flatnonzero((ranges > scan.range_min) & (ranges < far))
    angles, ranges = view.first + view.step * index, ranges[index]
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * ranges[:, None] + view.origin
    beyond = np.hypot(*(points - view.center).T) > radius + scan.error
    return points[beyond], ranges[beyond]
