"""Notices a scan that is passed again as if it were new, as when its sensor has hung."""

from safeshield._checks import Floats
from safeshield.robot.scans.scan import Scan
from safeshield.robot.scans.views import View, place


class Repeats:
    """Places scans. The same object, passed from another position, is the old scan grown older.

    Taken as new, it would carry its free space along with the robot, into any wall.
    """

    def __init__(self, max_speed: float, latency: float) -> None:
        self._max_speed, self._latency, self._time = max_speed, latency, 0.0
        # For each of the latest scans: its view, the robot's position and the time when it came.
        self._firsts: dict[tuple[Scan, float | None, bytes], tuple[View, list[float], float]] = {}

    def pass_time(self, elapsed: float) -> None:
        self._time += elapsed

    def views_of(self, scans: list[Scan], here: Floats) -> list[View]:
        before, self._firsts, views = self._firsts, {}, []
        for scan in scans:
            key = scan, scan.age, scan.ranges.tobytes()  # Its owner may have changed it in place.
            view = place(scan, here, self._max_speed, self._latency)
            self._firsts[key] = before.get(key, (view, here.tolist(), self._time))
            first, there, then = self._firsts[key]
            views.append(view if there == here.tolist() else first.older_by(self._time - then))
        return views
