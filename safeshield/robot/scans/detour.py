"""A way round what a scan shows, for policies that expect waypoints. Nothing here is trusted.

It is the shortest way of two straight legs, where a narrow passage counts as extra length.
"""

import math

from safeshield._checks import Floats
from safeshield._compile import entry, kernel

_WAYS, _STOPS = 48, 12  # The directions of the first leg, and the lengths tried along each.
_NARROW = 3.0  # The extra length of the narrowest passage, in units of the roomy clearance.
_LOYALTY = 0.5  # In the same units: what it costs to turn from the last way by a right angle.
_LONGEST = 15.0  # In the same units: of the first leg.


@kernel
def _clearance(points: Floats, x: float, y: float, dx: float, dy: float, to_goal: bool) -> float:
    """Of a leg from ``x, y``. What lies behind its start, or beyond the goal, does not count."""
    square, least = dx * dx + dy * dy, math.inf
    for i in range(len(points)):
        px, py = points[i, 0] - x, points[i, 1] - y
        share = (px * dx + py * dy) / square
        if share > 0.0 and not (to_goal and share > 1.0):
            share = min(share, 1.0)
            least = min(least, (px - share * dx) ** 2 + (py - share * dy) ** 2)
    return math.sqrt(least)


@kernel
def _toll(clearance: float, tight: float, roomy: float) -> float:
    if clearance < tight:
        return math.inf
    return _NARROW * roomy * (max(roomy - clearance, 0.0) / (roomy - tight)) ** 2


@entry
def way_round(
    points: Floats, x: float, y: float, last: float, tight: float, roomy: float
) -> tuple[float, float]:
    """The direction and the length of the way from the origin to ``x, y``, past ``points``.

    Args:
        last: The direction that was taken before.
        tight: No leg passes nearer than this to a point,
        roomy: and from this far there is nothing to gain.
    """
    best, shortest = math.atan2(y, x), math.hypot(x, y)
    toll = _toll(_clearance(points, 0.0, 0.0, x, y, True), tight, roomy)
    least = shortest + toll
    for way in range(_WAYS if toll > 0.0 else 0):
        angle = way * math.tau / _WAYS
        turning = _LOYALTY * roomy * (1.0 - math.cos(angle - last))
        for stop in range(1, _STOPS + 1):
            leg = _LONGEST * roomy * (stop / _STOPS) ** 1.5
            via_x, via_y = leg * math.cos(angle), leg * math.sin(angle)
            length = leg + math.hypot(x - via_x, y - via_y)
            if length + turning >= least:
                break
            first = _clearance(points, 0.0, 0.0, via_x, via_y, False)
            if first < tight:
                break
            second = _clearance(points, via_x, via_y, x - via_x, y - via_y, True)
            cost = length + turning + _toll(min(first, second), tight, roomy)
            if cost < least:
                best, shortest, least = angle, length, cost
    return best, shortest
