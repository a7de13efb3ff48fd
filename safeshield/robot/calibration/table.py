"""Reads a log's numbers from a text table, as loggers and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield._text import read_lines
from safeshield.errors import InputError
from safeshield.robot.calibration.columns import Column, count_roles, find_columns, is_unit

_SEPARATORS = ",;\t| "
_TITLE_LINES = 60  # The header is among this many lines.
_MAX_COLUMNS = 2000
_LARGEST = 1e20  # Unix time in nanoseconds is less. Larger numbers are damage.
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?)")


class Table(NamedTuple):
    """By role, the columns and their numbers, with NaN for an empty cell; and each row's line."""

    columns: dict[str, Column]
    values: dict[str, Floats]
    lines: list[int]


def read_table(path: Path, given: Mapping[str, str]) -> Table:
    """The columns that have a role. ``given`` maps roles to the names that the user chose."""
    lines = [(i, line.strip(" ")) for i, line in read_lines(path)]
    lines = [(i, line) for i, line in lines if line.strip(_SEPARATORS + '"')]
    if not lines:
        raise InputError(f"{path} is empty.")
    start, separator, header = _find_header(path, [line for _, line in lines], given)
    rows = [(i, _cells(line, separator)) for i, line in lines[start + 1 :] if line[0] != "#"]
    rows = [(i, cells) for i, cells in rows if cells != header]
    if rows and any(map(is_unit, units := rows[0][1])):
        units += [""] * len(header)
        header = [f"{n} [{u.strip('[]()')}]" if is_unit(u) else n for n, u in zip(header, units)]  # noqa: B905
        del rows[0]
    if len(rows) > 1 and len(rows[-1][1]) < min(len(rows[-2][1]), len(header)):
        del rows[-1]  # The logger was stopped as it wrote.
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells, but the header has {len(header)}."
            )
    columns = find_columns(header, given)
    places = [column.place for column in columns.values()]
    used = [{at: cells[at] if at < len(cells) else "" for at in places} for _, cells in rows]
    points = any("." in cell for cells in used for cell in cells.values())
    values = {role: np.empty(len(rows)) for role in columns}
    for role, (place, name, _) in columns.items():
        for row, texts in enumerate(used):
            try:
                values[role][row] = (_time if role == "time" else _number)(texts[place], points)
            except ValueError:
                kind = "a number or an ISO 8601 time" if role == "time" else "a number"
                raise InputError(
                    f"{path}, line {rows[row][0]}: {texts[place]!r:.40} in the column {name!r} is "
                    f"not {kind}."
                ) from None
    return Table(columns, values, [line for line, _ in rows])


def _find_header(
    path: Path, lines: list[str], given: Mapping[str, str]
) -> tuple[int, str, list[str]]:
    """The line and separator under which most names are known."""
    splits = [
        (i, separator, _cells(line.lstrip("#% "), separator))
        for separator in _SEPARATORS
        for i, line in enumerate(lines[:_TITLE_LINES])
    ]
    best = max(splits, key=lambda split: count_roles(split[2], given))
    if not count_roles(best[2], given):
        raise InputError(
            f"{path} has no header that names its columns. Begin it with a line such as "
            "time,cmd_vx,cmd_vy,x,y or time,linear,angular,x,y,heading."
        )
    if len(best[2]) > _MAX_COLUMNS:
        raise InputError(f"{path} has {len(best[2]):,} columns; the limit is {_MAX_COLUMNS:,}.")
    return best


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _number(text: str, points: bool) -> float:
    """In a file with no decimal ``points``, a comma stands for one."""
    text = text.replace("\u2212", "-").lstrip("'")
    if text.lower() in _MISSING:
        return math.nan
    if points and _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    number = float(text if points else text.replace(",", "."))
    if _LARGEST < abs(number) < math.inf:
        raise ValueError(text)
    return number if math.isfinite(number) else math.nan


def _time(text: str, points: bool) -> float:
    if ":" not in text:
        return _number(text, points)
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds
    moment = datetime.fromisoformat(text.replace("/", "-"))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
