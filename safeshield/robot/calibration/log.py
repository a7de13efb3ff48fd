"""What a robot was told, and where it went."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.robot.calibration.table import Table, read_table

LEAST_SECONDS, LEAST_RATE = 5.0, 4.0
_MOST_SECONDS, _MOST_RATE = 3600.0, 20_000.0
_DISORDER = 1.0  # Seconds by which rows may be out of order, as those of two topics are.
_EPOCHS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))  # The size of a Unix time tells its unit.
_MEANINGS = {
    "time": "the time",
    "vx": "the commanded velocity along x, or forward",
    "vy": "the commanded velocity along y",
    "x": "the position along x",
    "y": "the position along y",
    "z": "the height, which a drone needs",
    "heading": "the heading, which a differential drive needs",
}


class Log(NamedTuple):
    """In metres, seconds from the start, and radians.

    Attributes:
        sent: When each command was sent. It holds until the next.
        commands: Velocities, or if ``wheeled`` forward speeds and turn rates.
        times: When each position and heading was reported.
        headings: Unwrapped, if the log has them.
        names: Of the columns that were used, by role.
    """

    sent: Floats
    commands: Floats
    times: Floats
    positions: Floats
    headings: Floats | None
    wheeled: bool
    names: dict[str, str]

    @property
    def period(self) -> float:
        """The usual time between commands."""
        return float(np.median(np.diff(self.sent)))

    @property
    def travel(self) -> Floats:
        """What the commands are the rates of: the position, or the way forward and the heading."""
        if not self.wheeled:
            return self.positions - self.positions[0]
        return self.body_travel[:, :2]

    @property
    def body_travel(self) -> Floats:
        """How far it has gone forward, turned, and slid to its left."""
        assert self.headings is not None
        dx, dy = np.diff(self.positions, axis=0).T
        middle = (self.headings[1:] + self.headings[:-1]) / 2
        cos, sin = np.cos(middle), np.sin(middle)
        steps = np.column_stack([dx * cos + dy * sin, np.diff(self.headings), dy * cos - dx * sin])
        return np.vstack([np.zeros(3), steps.cumsum(axis=0)])

    def sampled(self, rows: slice) -> "Log":
        """With all its commands, and only these of its positions."""
        headings = None if self.headings is None else self.headings[rows]
        return self._replace(
            times=self.times[rows], positions=self.positions[rows], headings=headings
        )


def read_log(path: Path, columns: Mapping[str, str]) -> Log:
    """Commands and positions may share rows, or each have their own with the rest left empty."""
    table = read_table(path, columns)
    values = {r: table.values[r] * (c.scale or 1.0) for r, c in table.columns.items()}
    commands, states = _roles(path, values)
    times = _seconds(path, table)
    for role in (*commands, *states):
        if np.isnan(values[role]).all():
            raise InputError(f"{path}: the column {table.columns[role].name!r} has no numbers.")
    sent, given = _series(times, [values[role] for role in commands])
    times, reported = _series(times, [values[role] for role in states])
    _check_timing(path, sent, times)
    dim, wheeled = 2 + ("z" in states), "turn" in commands
    names = {role: table.columns[role].name for role in ("time", *commands, *states)}
    start, headings = sent[0], _headings(path, reported[:, dim:])
    kept = (times >= start) & (times <= sent[-1] + _DISORDER)
    if kept.sum() < LEAST_SECONDS * LEAST_RATE:
        raise InputError(
            f"{path} shows too little: {kept.sum()} positions with different times, while it has "
            f"commands. It needs at least {LEAST_SECONDS * LEAST_RATE:g}."
        )
    headings = None if headings is None else headings[kept]
    positions = reported[kept, :dim]
    return Log(sent - start, given, times[kept] - start, positions, headings, wheeled, names)


def _roles(path: Path, values: dict[str, Floats]) -> tuple[list[str], list[str]]:
    """Those of the commands and of the state, for the kind of robot that the log is of."""
    used = {role for role, numbers in values.items() if np.nan_to_num(numbers).any()}
    wheeled = "turn" in values and not {"vy", "vz"} & used
    wheeled &= "turn" in used or "vy" not in values
    axes = "xyz" if "vz" in used else "xy"
    commands = ["vx", "turn"] if wheeled else [f"v{axis}" for axis in axes]
    if "heading" not in values and {"qz", "qw"} <= values.keys():
        angles = ["qz", "qw", *(["qx", "qy"] if {"qx", "qy"} <= values.keys() else [])]
    else:
        angles = ["heading"] if wheeled or "heading" in used else []
    for role in ("time", *commands, *axes, *angles):
        if role not in values:
            raise InputError(
                f"{path} has no column for {_MEANINGS[role]}. If it has one by another name, "
                f"give it with --column {role}=NAME."
            )
    return commands, [*axes, *angles]


def _seconds(path: Path, table: Table) -> Floats:
    (_, name, scale), times = table.columns["time"], table.values["time"]
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2 or not np.ptp(times[known]):
        raise InputError(f"{path} has fewer than two rows with different times.")
    scale = scale or next((unit for size, unit in _EPOCHS if times[known[0]] > size), None)
    if not scale and (step := np.median(np.diff(np.unique(times[known])))) >= 2:
        raise InputError(
            f"{path}: the column {name!r} goes up by {step:g} a row, which cannot be seconds. "
            "Put the unit in its name, as in time_ms, time_us or time_ns."
        )
    times = (times - times[known].min()) * (scale or 1.0)
    steps = np.diff(times[known])
    steps *= -1 if (steps < 0).mean() > 0.5 else 1  # Newest first.
    if steps.min() < -_DISORDER:
        raise InputError(
            f"{path}, line {table.lines[known[steps.argmin() + 1]]}: the time goes back by "
            f"{-steps.min():.3g} s. Keep one run to a file, sorted by time."
        )
    return times


def _series(times: Floats, columns: list[Floats]) -> tuple[Floats, Floats]:
    """The rows that have all these columns, in order, and the last of those with the same time."""
    rows = np.column_stack([times, *columns])
    rows = rows[np.isfinite(rows).all(axis=1)][::-1]
    times, places = np.unique(rows[:, 0], return_index=True)
    return times, rows[places, 1:]


def _check_timing(path: Path, sent: Floats, times: Floats) -> None:
    both = len(sent) and len(times)
    seconds = max(min(sent[-1], times[-1]) - max(sent[0], times[0]), 0.0) if both else 0.0
    if seconds < LEAST_SECONDS:
        raise InputError(
            f"{path} shows too little: {seconds:.3g} s with both commands and positions. "
            f"It needs at least {LEAST_SECONDS:g} s, and a minute is good."
        )
    if (length := sent[-1] - sent[0]) > _MOST_SECONDS:
        raise InputError(f"{path} covers {length:,.0f} s, but the limit is {_MOST_SECONDS:,.0f} s.")
    if min(np.median(np.diff(series)) for series in (sent, times)) < 1 / _MOST_RATE:
        raise InputError(
            f"{path} has more than {_MOST_RATE:,.0f} rows a second, or most of its rows come in "
            "bursts. Use the times at which they were measured, or keep fewer."
        )
    if (rate := 1 / np.median(np.diff(times))) < LEAST_RATE:
        raise InputError(
            f"{path} shows too little: {rate:.2g} positions a second. It needs at least "
            f"{LEAST_RATE:g}, with times that keep their fractions of a second."
        )


def _headings(path: Path, angles: Floats) -> Floats | None:
    """From no columns, one of angles, or those of a quaternion: z and w, and perhaps x and y."""
    if angles.shape[1] > 1:
        z, w, x, y = np.pad(angles, ((0, 0), (0, 4 - angles.shape[1]))).T
        return np.unwrap(np.arctan2(2 * (w * z + x * y), w**2 + x**2 - y**2 - z**2))
    if not angles.shape[1]:
        return None
    steps = np.abs(np.diff(angles[:, 0]))
    if np.ptp(angles) > 4 * np.pi and ((steps > 1) & (np.abs(steps - 2 * np.pi) > 1)).mean() > 0.02:
        raise InputError(
            f"{path}: the headings change too fast to be radians. If they are degrees, put that "
            "in the column's name, as in heading_deg."
        )
    return np.unwrap(angles[:, 0])
