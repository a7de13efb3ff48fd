"""All that a robot knows of the others: estimates, scans, and how far away the rest must be."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats, amount
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.robot.clock import Tick
from safeshield.robot.neighbors.measurements import Report
from safeshield.robot.neighbors.tracks import Tracks
from safeshield.robot.planning import Others, Planner
from safeshield.robot.scans.scanner import LEAST_WIDTH, Premises, Scanner
from safeshield.robot.vehicle import Vehicle
from safeshield.shield.bodies import body_axes, equivalent_range
from safeshield.shield.shield import Shield


class Bounds(NamedTuple):
    """What a robot's owner has stated of the others, and of the sensor that reports them."""

    speed: float
    radius: Floats
    tube: float
    sensing_range: float
    latency: float
    synchronized: bool


class Surroundings:
    """Turns what a robot has sensed into what its shield must heed.

    Attributes:
        scanner: Once the robot goes by scans.
    """

    def __init__(
        self,
        shield: Shield,
        max_speed: float,
        vehicle: Vehicle | None,
        their: Bounds,
        tracks: Tracks,
    ) -> None:
        self._shield, self._max_speed, self._vehicle = shield, max_speed, vehicle
        self.their, self.tracks = their, tracks
        self.scanner: Scanner | None = None
        self._twins, self._warned = their.radius.tolist() == shield.radius.tolist(), False
        least = float(shield.radius.min() + their.radius.min())
        if their.sensing_range <= (least := least + their.latency * (max_speed + their.speed)):
            raise InputError(
                f"sensing_range is {their.sensing_range:g} m, but somebody unseen could be "
                f"touching the robot from {least:g} m, so it could never move."
            )

    def begin_scanning(self, least_width: float | None, blind_sector: float) -> None:
        """From now on, space that no scan shows is not free."""
        radius, vehicle = self._shield.radius, self._vehicle
        if len(np.unique(radius)) > 1 or 2 not in self._shield._prepared:
            raise InputError(
                "A robot that goes by scans must be 2D, with one number as its radius."
            )
        if self.their.synchronized:
            raise InputError("A robot that goes by scans cannot be synchronized. Leave that off.")
        if amount("blind_sector", blind_sector) >= math.tau:
            raise InputError(f"blind_sector must be in radians, below 2π, got {blind_sector:g}.")
        premises = Premises(
            float(radius.max()),
            self._max_speed,
            vehicle.position_error if vehicle else 0.0,
            self.their.speed,
            LEAST_WIDTH if least_width is None else amount("least_width", least_width, zero=False),
            float(blind_sector),
            self.their.latency,
            self.tracks.forget_after,
            turns=bool(vehicle and vehicle.max_turn_rate),
        )
        self.scanner = Scanner(premises, self._shield._obstacles)
        self.scanner.compile()
        self.tracks.compile(braking=True)

    def check_tick(self, dt: float) -> None:
        """Warn, once, if somebody unseen could be touching the robot by the end of a tick."""
        their, seconds = self.their, dt
        if self._warned or their.sensing_range == math.inf:
            return
        least = float(self._shield.radius.max() + their.radius.max()) + self._shield._margin
        least += their.latency * (self._max_speed + their.speed) + their.tube
        if vehicle := self._vehicle:
            least += vehicle.tube + vehicle.position_error + their.tube
            seconds += vehicle.delay + (vehicle.max_hold or 0.0)
        least += 0.0 if their.synchronized else their.speed * seconds
        if their.sensing_range <= least:
            self._warned = True
            warnings.warn(
                f"sensing_range is {their.sensing_range:g} m, which leaves the robot no room to "
                f"move in a tick of {dt:g} s. It needs more than {least:.3g} m, or shorter ticks.",
                RuntimeWarning,
                stacklevel=4,
            )

    def update(
        self, report: Report | None, here: Floats, last: Tick | None, elapsed: float, restart: bool
    ) -> float:
        """Let time pass. Returns how far away everybody is who has no estimate, scans aside."""
        their = self.their
        self.tracks.update(report, elapsed, len(here), restart)
        if self.scanner:
            self.scanner.update(report.scans if report else [], here, elapsed, restart)
        if report is not None:
            return their.sensing_range - (their.speed + self._max_speed) * report.oldest
        if their.sensing_range == math.inf:
            return math.inf if self.scanner else 0.0
        return last.clear - math.dist(here, last.position) - their.speed * elapsed if last else 0.0

    def for_cell(self, tick: Tick) -> tuple[Table, float]:
        """Estimates and a clear range that hold until the end of the tick."""
        their, dim = self.their, len(tick.position)
        ahead = 0.0 if their.synchronized else tick.dt
        clear = self._for_twins(tick.clear - their.speed * ahead - their.tube, dim)
        return self.tracks.grown(ahead, their.tube, tick.dt, dim), clear

    def for_braking(self, tick: Tick, planner: Planner, start: Floats) -> Others:
        """What a plan that begins at ``start`` must heed, beside the map."""
        their, blur = self.their, self._vehicle.position_error if self._vehicle else 0.0
        clear = self._for_twins(tick.clear - blur, len(start))
        tables = self.tracks.moving(tick.dt, their.tube)
        others = Others(*tables, tick.position, clear, their.speed, their.tube)
        if not self.scanner:
            return others
        matters = planner.reach(self._max_speed, others, tick.dt)
        return self.scanner.added_to(others, start, matters, tick.dt)

    def _for_twins(self, clear: float, dim: int) -> float:
        """The shield takes whoever is unseen to have the robot's own body."""
        if self._twins or not clear < math.inf:
            return clear
        own = body_axes("radius", self._shield.radius, (), dim)[:dim]
        other = body_axes("neighbor_radius", self.their.radius, (), dim)[:dim]
        return equivalent_range(clear, own, other, self._shield._margin)
