"""Where the people of a recorded crowd are at each step of the simulator."""

import heapq
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.scenarios.scenario import Scenario
from safeshield.scenarios.scenes import SPACING, Scene

FRAME_RATE, STEP_SECONDS, RADIUS = 25.0, 0.1, 0.2
"""For a scenario that leaves out ``frame_rate``, ``step_seconds`` or ``crowd_radius``."""

_SETTINGS = ("frame_rate", "step_seconds", "crowd_speed", "crowd_radius", "crowd_start")
_PERCENTILE = 99.5  # Of the speeds between sightings. The few above it are mostly mislabelled.
_SPRINT = 15.0  # Metres a second that nobody runs.
_LOST = 5.0  # Unseen for this many times the usual interval, a person has left and come back.
_MAX_ENTRIES = 50_000_000
_ROUNDING = 1e-9
_INSTANT = 1e-100  # Steps. Frames that differ by less would overflow a speed.


class Timetable:
    """People walk straight from each sighting to the next, and take turns in a few bodies.

    Attributes:
        positions: Shape (steps, bodies, 2), with NaN where a body is not in the scene. The last
            step has nobody, and a body is away for a step between two people.
        top_speed: That agents expect of a person, in metres a second.
        max_step: The same for a step.
        radius: Of a person.
        start: The step at which every episode starts, or None to draw it.
        bounds: The lowest and highest corner of everywhere that somebody was.
    """

    def __init__(self, scenario: Scenario) -> None:
        if scenario.dim != 2:
            raise InputError("A crowd is 2D, but dim is 3.")
        rate, seconds = scenario.frame_rate or FRAME_RATE, scenario.step_seconds or STEP_SECONDS
        rows = _in_order(np.array(scenario.crowd))
        times = (rows[:, 0] - rows[:, 0].min()) / (rate * seconds)
        self._points, self.radius = rows[:, 2:], scenario.crowd_radius or RADIUS
        self.bounds = np.array([self._points.min(axis=0), self._points.max(axis=0)])

        goes_on = np.diff(rows[:, 1]) == 0
        if not goes_on.any():
            raise InputError(
                "Nobody in the crowd is seen twice. Its columns are frame, person, x, y."
            )
        goes_on &= np.diff(times) <= _LOST * np.median(np.diff(times)[goes_on])
        self._moves = np.diff(self._points, axis=0)[goes_on]
        intervals = np.maximum(np.diff(times)[goes_on], _INSTANT)
        speeds = np.linalg.norm(self._moves, axis=1) / intervals / seconds
        top = scenario.crowd_speed or float(np.percentile(speeds, _PERCENTILE))
        if top > _SPRINT and not scenario.crowd_speed:
            raise InputError(
                f"The crowd's people go at up to {top:.3g} m/s. Positions must be in metres, not "
                f"pixels, and frame numbers count {rate:g} a second unless you set frame_rate. If "
                "they really are that fast, set crowd_speed."
            )
        self.top_speed, self.max_step = top, top * seconds * (1 + _ROUNDING) + _ROUNDING
        self.positions = _tabulate(list(_walks(times, self._points, goes_on)))
        self.start = None if scenario.crowd_start is None else round(scenario.crowd_start / seconds)
        if (self.start or 0) >= len(self.positions) - 1:
            raise InputError(
                f"crowd_start is {scenario.crowd_start:g} s, but the crowd's last frame is "
                f"{times.max() * seconds:g} s after its first."
            )

    def crossing(self, count: int, spacing: float) -> Scene:
        """Agents on both sides of the people's main way, each with its goal on the other."""
        along = int(np.abs(self._moves).sum(axis=0).argmax())
        first, last = np.percentile(self._points[:, along], (10, 90))
        near, far = np.percentile(self._points[:, 1 - along], (1, 99)) + np.array([-1, 1]) * spacing
        half = max((last - first) / 2, spacing)
        depth = max(3 * spacing**2 * count / (2 * half) - spacing, 0.5 * SPACING)
        low, high = (first + last) / 2 - half, (first + last) / 2 + half
        sides = np.array([[[low, near - depth], [high, near]], [[low, far], [high, far + depth]]])
        sides, side = sides[..., ::-1] if along else sides, np.arange(count) % 2
        return Scene(sides[side], sides[1 - side], math.hypot(far - near + 2 * depth, 2 * half))


def timetable_of(scenario: Scenario) -> Timetable | None:
    if scenario.crowd is not None:
        return Timetable(scenario)
    for name in _SETTINGS:
        if getattr(scenario, name) is not None:
            raise InputError(f"{name} is a setting of a recorded crowd, but there is no crowd.")
    return None


def _in_order(rows: Floats) -> Floats:
    """By person and then by frame, without the rows that only repeat another."""
    rows = np.unique(rows[:, [1, 0, 2, 3]], axis=0)[:, [1, 0, 2, 3]]
    for frame, person, *_ in rows[1:][(np.diff(rows[:, :2], axis=0) == 0).all(axis=1)][:1]:
        raise InputError(
            f"Person {person:g} of the crowd is in two places in frame {frame:g}. The columns are "
            "frame, person, x, y, and a file holds one recording."
        )
    return rows


def _walks(
    times: Floats, points: Floats, goes_on: NDArray[np.bool_]
) -> Iterator[tuple[int, Floats]]:
    """For each unbroken track, its first step and its position at each step."""
    if times.max() > _MAX_ENTRIES or np.diff(times)[goes_on].sum() > _MAX_ENTRIES:
        raise _too_long(times.max())
    cuts = np.flatnonzero(~goes_on) + 1
    for when, where in zip(np.split(times, cuts), np.split(points, cuts), strict=True):
        first = math.ceil(when[0] - _ROUNDING)
        steps = np.arange(first, max(math.floor(when[-1] + _ROUNDING), first) + 1)
        yield first, np.column_stack([np.interp(steps, when, axis) for axis in where.T])


def _tabulate(walks: list[tuple[int, Floats]]) -> Floats:
    walks.sort(key=lambda walk: walk[0])
    busy, bodies = list[tuple[int, int]](), []  # A heap of when each body is free again.
    for first, path in walks:
        body = heapq.heappop(busy)[1] if busy and busy[0][0] <= first else len(busy)
        heapq.heappush(busy, (first + len(path) + 1, body))
        bodies.append(body)
    if (steps := max(busy)[0]) * len(busy) > _MAX_ENTRIES:
        raise _too_long(steps)
    positions = np.full((steps, len(busy), 2), np.nan)
    for (first, path), body in zip(walks, bodies, strict=True):
        positions[first : first + len(path), body] = path
    return positions


def _too_long(steps: float) -> InputError:
    return InputError(
        f"The crowd lasts {steps:,.0f} steps; the limit for those times the most people at once is "
        f"{_MAX_ENTRIES:,}. Check frame_rate, use a longer step_seconds, or cut the recording."
    )
