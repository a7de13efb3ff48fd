"""The text files of the ETH and UCY pedestrian data, and tables like them."""

import csv
import math
import re
from pathlib import Path

from safeshield._text import read_lines
from safeshield.errors import InputError
from safeshield.scenarios.specs import MAX_SIGHTINGS, Sighting

SUFFIXES = (".txt", ".csv", ".tsv")

_COLUMNS = {4: (0, 1, 2, 3), 8: (0, 1, 2, 4)}  # ETH's obsmat has x, z, y and then velocities.
_NAMES = {
    "frame": re.compile(r"frame(id|number|num|no|nr)?|f"),
    "person": re.compile(r"(ped|pedestrian|person|agent|track|object)(id|number|no)?|id|pid"),
    "x": re.compile(r"(pos|position)?x(m|pos)?"),
    "y": re.compile(r"(pos|position)?y(m|pos)?"),
}
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WANTED = "a line has a frame, a person's number, and x and y in metres"


def read_crowd(path: Path) -> list[Sighting]:
    """The rows of a file. A header may name the columns, in any order and among others."""
    rows: list[Sighting] = []
    texts: list[tuple[int, list[str]]] = []
    columns, width = None, None
    for number, line in read_lines(path):
        fields, where = _fields(line), f"{path}, line {number}"
        if not fields:
            continue
        if not rows and _number(fields[0]) is None and (named := _named_columns(fields)):
            columns, width = named, len(fields)
            continue
        if line.lstrip().startswith(("#", "%", "//")) or (not rows and _is_title(fields, where)):
            continue
        columns, width = columns or _COLUMNS.get(len(fields)), width or len(fields)
        if columns is None or len(fields) != width:
            expected = f"the lines before it have {width}" if columns else _WANTED
            raise InputError(f"{where} has {len(fields)} fields, but {expected}: {line!r:.60}.")
        frame, person, x, y = (_finite(fields[column], where) for column in columns)
        rows.append((frame, person, x, y))
        texts.append((number, [fields[column] for column in columns]))
        if len(rows) > MAX_SIGHTINGS:
            raise InputError(f"{path} has more than the limit of {MAX_SIGHTINGS:,} lines.")
    if not rows:
        raise InputError(f"{path} has no people: {_WANTED}.")
    _check_thousands(path, texts)
    return rows


def _check_thousands(path: Path, texts: list[tuple[int, list[str]]]) -> None:
    """Refuse frames or people such as 975 and 1,000, which would be read as 975 and 1."""
    for column in (0, 1):
        marked = [(number, row[column]) for number, row in texts if not row[column].isdigit()]
        if marked and all(_GROUPED.fullmatch(text) for _, text in marked):
            number, text = marked[0]
            if len(marked) < len(texts) or not any(text[-4] in row[2] for _, row in texts):
                raise InputError(
                    f"{path}, line {number}: {text} may have a separator of thousands. Save the "
                    "numbers without one."
                )


def _fields(line: str) -> list[str]:
    """Commas part the fields unless something else does. Then they are decimal commas."""
    line = line.replace("\N{MINUS SIGN}", "-").strip()
    if ";" in line or "|" in line:
        fields = re.split("[;|]", line)
    elif "," in line and not re.search(r"[\d\"]\s+[-+.\d\"]", line):
        fields = next(csv.reader([line], skipinitialspace=True))
    else:
        fields = line.split("\t") if re.search(r"[A-Za-z)]\t", line) else line.split()
    fields = [field.strip().strip("\"'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _named_columns(fields: list[str]) -> tuple[int, ...] | None:
    if fields[0] in ("#", "%", "//"):
        del fields[0]
    names = [re.sub("[^a-z]", "", field.lower()) for field in fields]
    found = [[i for i, name in enumerate(names) if p.fullmatch(name)] for p in _NAMES.values()]
    return tuple(each[0] for each in found) if all(found) else None


def _is_title(fields: list[str], where: str) -> bool:
    """Whether a line above the data is words. A header that could mislead is refused."""
    names = [re.sub("[^a-z]", "", field.lower()) for field in fields]
    for at, name in enumerate(names if len(names) == len(_NAMES) else []):
        usual = list(_NAMES.values())[at]
        misplaced = any(p.fullmatch(name) for p in _NAMES.values()) and not usual.fullmatch(name)
        if misplaced or name.startswith(("time", "sec")):
            raise InputError(
                f"{where}: name the columns frame, person, x and y, got {' '.join(fields)!r:.60}. "
                "If times stand for the frames, also set frame_rate=1."
            )
    numbers = [_number(field) is not None for field in fields]
    return 2 * sum(numbers) < len(fields) + (not numbers[0])


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _finite(text: str, where: str) -> float:
    if (value := _number(text)) is None or not math.isfinite(value):
        raise InputError(f"{where}: expected a number, got {text!r:.40}. Mend or delete the line.")
    return value
