"""A robot's latest scans, and what they leave of its freedom to move."""

import math
import threading
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.geometry.sets import Set
from safeshield.geometry.table import SET
from safeshield.robot.planning import Others
from safeshield.robot.scans.flanks import Flanks
from safeshield.robot.scans.free_space import PROFILE, VIEW
from safeshield.robot.scans.frontier import CORNER, Scene, chain_length, list_hazards
from safeshield.robot.scans.repeats import Repeats
from safeshield.robot.scans.scan import Scan
from safeshield.robot.scans.segments import LINK, Hazards
from safeshield.robot.scans.views import Coverage, View, coverage_of, fault_of
from safeshield.robot.scans.walls import Walls
from safeshield.shield.braking.records import MOTION

LEAST_WIDTH = 0.1
"""By default, in metres: about an ankle."""

_SAME_ANGLE = 1e-3  # Radians by which a blind sector may be wider than stated.
_USUAL_HAZARDS = 128  # Rows for which there is room at the first try.
_scratch = threading.local()


class Premises(NamedTuple):
    """What the robot's owner has stated. The names are those of `SafeController` and `Vehicle`."""

    radius: float
    max_speed: float
    position_error: float
    neighbor_speed: float
    least_width: float
    blind_sector: float
    latency: float
    forget_after: float
    turns: bool


class Scanner:
    """Keeps the scans that came last, and turns them into hazards for the braking rule.

    Attributes:
        views: Those that show something.
        fault: Why a scan shows nothing, or why there is none.
        coverage: Of those.
    """

    def __init__(self, premises: Premises, obstacles: Sequence[Set]) -> None:
        self.premises, self.walls = premises, Walls.of(obstacles)
        self.views: list[View] = []
        patience = premises.forget_after if premises.neighbor_speed else math.inf
        self.flanks = Flanks(premises.radius, premises.position_error, patience)
        self.fault, self.coverage = "No scan has come yet.", Coverage(0.0, 0.0, 0.0)
        self._repeats, self._warned = Repeats(premises.max_speed, premises.latency), False

    @property
    def is_blind(self) -> bool:
        """Whether the views leave a gap, and that is within the stated blind sector."""
        views, stated = self.views, self.premises.blind_sector
        turned = sum(abs(view.scan.turn_rate) * view.scan.sweep for view in views)
        return stated > 0 and 0 < self.coverage.missing <= stated + turned + _SAME_ANGLE

    def compile(self) -> None:
        trial = Scanner(self.premises._replace(radius=0.0, latency=0.0), ())
        scan, rest = Scan([1.0], angle_min=0, angle_increment=1, range_max=2), np.zeros(2)
        trial.update([scan], rest, 0.0, False)
        nobody = Others(np.zeros(0, SET), np.zeros(0, MOTION), rest, math.inf, 0.0, 0.0)
        trial.added_to(nobody, rest, 1.0, 1.0)

    def update(self, scans: list[Scan], here: Floats, elapsed: float, restart: bool) -> None:
        """Take in this tick's scans. If it has none, the last ones grow older.

        Args:
            restart: Whether ``elapsed`` is a guess, so that the last ones' age is unknown.
        """
        premises = self.premises
        for scan in scans if premises.turns else ():
            scan._check_for_turning()
        self._repeats.pass_time(elapsed)
        if not math.isfinite(sum(here.tolist())):
            views, self.fault = [], "The position held NaN or infinity."
        elif scans:
            faults = [fault_of(scan, premises.radius) for scan in scans]
            sound = [scan for scan, fault in zip(scans, faults, strict=True) if not fault]
            views, self.fault = self._repeats.views_of(sound, here), next(filter(None, faults), "")
        elif restart:
            views, self.fault = [], "No scan has come since the clock's fault."
        else:
            views = [view.older_by(elapsed) for view in self.views]
        old, self.views = self.views, [v for v in views if v.age <= premises.forget_after]
        if premises.blind_sector:
            self.flanks.update(old, self.views, here, elapsed)
        if len(self.views) < len(views):
            self.fault = (
                f"A scan is older than forget_after, {premises.forget_after:g} s. Only a new Scan "
                "counts as new."
            )
        if self.views:
            self.coverage = coverage_of(self.views)
            self._check_sweeps()

    def added_to(self, others: Others, start: Floats, matters: float, dt: float) -> Others:
        """``others`` and all that the scans show or hide, for a plan that begins at ``start``.

        Args:
            matters: Nothing that is now farther than this from the robot can restrict the plan.
        """
        if not self.views:
            return others._replace(clear=0.0)
        speed, newest = self.premises.neighbor_speed, min(view.age for view in self.views)
        blind, tube = self.is_blind, others.tube if speed else 0.0
        scene = self._scene(others.origin, matters, newest, blind)
        known = [others[:2], self.flanks.tables()] if len(self.flanks.points) else [others[:2]]
        sets, motions, inside = _hazards(scene, start, known, speed * dt, speed * newest, tube)
        clear = min(others.clear, matters) if inside else 0.0
        cone = self._cone() if blind else None
        return Others(sets, motions, others.origin, clear, speed, others.tube, cone)

    def _cone(self) -> tuple[float, float]:
        middle, half = self.coverage.cone()
        return middle, max(half - max(view.skew for view in self.views), 0.0)

    def _scene(self, here: Floats, matters: float, newest: float, blind: bool) -> Scene:
        premises, rows, first = self.premises, np.empty(len(self.views), VIEW), 0
        speed, rho, several = premises.neighbor_speed, premises.least_width / 2, len(rows) > 1
        for i, view in enumerate(self.views):
            scan, (x, y), count = view.scan, view.origin, len(view.ranges)
            cos, sin = math.cos(view.first), math.sin(view.first)
            dx, dy = view.center[0] - x, view.center[1] - y
            stale = speed * (view.age - newest)
            shift = view.drift + premises.position_error
            # Views of one moment share the error in the robot's position.
            slack = view.drift + stale + 2 * premises.position_error * (view.age > newest)
            slack += speed * scan.sweep * several
            creep = (speed + premises.max_speed) * scan.sweep / (view.span or 1.0)
            far = matters + math.dist(here, view.origin) + shift + slack + speed * view.age
            rows[i] = (  # In the order of `VIEW`.
                (x, y, 0.0), (cos, sin, 0.0), (dx * cos + dy * sin, dy * cos - dx * sin, 0.0),
                view.step, first, count, scan.range_min, scan.range_max, scan.error,
                scan.infinity_is_free, creep, view.skew, slack, shift, stale,
                (far + 2 * CORNER * rho) / (0.99 - view.skew),
            )  # fmt: skip
            first += count
        ranges = np.concatenate([view.ranges for view in self.views])
        profiles = np.empty(len(rows), PROFILE)
        return Scene(rows, profiles, ranges, self.walls, premises.radius, rho, blind)

    def _check_sweeps(self) -> None:
        way = self.premises.neighbor_speed * max(view.scan.sweep for view in self.views)
        if way > self.premises.least_width and not (self._warned or self.is_blind):
            self._warned = True
            warnings.warn(
                f"Somebody can move {way:.3g} m during a sweep, so a body narrower than that could "
                "slip unseen between its last beam and its first. State a least_width of that "
                "much if it is true, or spin the sensor faster.",
                RuntimeWarning,
                stacklevel=5,
            )


def _hazards(
    scene: Scene, start: Floats, known: list[tuple[Table, Table]], *motion: float
) -> tuple[Table, Table, bool]:
    """Rows of `SET` and `MOTION`, the ``known`` ones first, and whether ``start`` is seen free.

    Args:
        motion: The rest of `Hazards`.
    """
    if len(getattr(_scratch, "chain", ())) < (links := chain_length(len(scene.ranges))):
        _scratch.chain = np.zeros(links, LINK)
    (x, y), first = start.tolist(), sum(len(rows) for rows, _ in known)
    count, room = first + _USUAL_HAZARDS, 0
    while count > room:
        room, hazards = count, Hazards(np.empty(count, SET), np.empty(count, MOTION), *motion)
        count, inside = list_hazards(scene, x, y, _scratch.chain, hazards, first)
    for sets, motions in known if first else ():
        part, first = slice(first - len(sets), first), first - len(sets)
        hazards.sets[part], hazards.motions[part] = sets, motions
    return hazards.sets[:count], hazards.motions[:count], inside
