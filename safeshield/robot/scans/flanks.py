"""Hits that have slid into the blind sector, and that the robot could still brush."""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.geometry.table import SET
from safeshield.robot.scans.views import View, hits_of
from safeshield.shield.braking.records import new_motions
from safeshield.shield.cells import FIXED

_GRID = 0.02  # Metres. One hit is kept in each square of this side.
_NEAR = 3.0  # In radii. To come nearer to anything farther, the robot must have it in view.


class Flanks:
    """Remembers a hit until a scan covers its place again, or the robot has left it behind.

    Attributes:
        points: Shape (n, 2), and for each its ``errors`` and its ``ages``.
    """

    def __init__(self, radius: float, position_error: float, patience: float) -> None:
        self._radius, self._position_error, self._patience = radius, position_error, patience
        self.points, self.errors, self.ages = np.zeros((0, 2)), np.zeros(0), np.zeros(0)

    def update(self, old: list[View], new: list[View], here: Floats, elapsed: float) -> None:
        """Take over from the views that are being replaced."""
        known = [np.column_stack([self.points, self.errors, self.ages])]
        for view in old:
            points, ranges = hits_of(view, self._radius)
            errors = view.scan.error + view.drift + self._position_error + view.skew * ranges
            known.append(np.column_stack([points, errors, np.full(len(points), view.age)]))
        rows = np.concatenate(known)[::-1]
        rows[:, 3] += elapsed
        # A robot that has lost its position leaves nothing behind.
        left = np.hypot(*(rows[:, :2] - here).T) >= _NEAR * self._radius + rows[:, 2]
        rows = rows[~left & (rows[:, 3] <= self._patience)]
        for view in new:
            x, y = (rows[:, :2] - view.origin).T
            rows = rows[(np.arctan2(y, x) - view.first) % math.tau > view.span]
        rows = rows[np.unique((rows[:, :2] // _GRID) @ (1, 1j), return_index=True)[1]]
        self.points, self.errors, self.ages = rows[:, :2], rows[:, 2], rows[:, 3]

    def tables(self) -> tuple[Table, Table]:
        """Rows of `SET` and of `MOTION`. Nobody comes out of the blind sector, so all are fixed."""
        sets, motions = np.zeros(len(self.points), SET), new_motions(len(self.points), 0.0)
        sets["center"][:, :2], sets["reach"] = self.points, FIXED
        motions["padding"] = self.errors + math.sqrt(2) * _GRID
        return sets, motions
