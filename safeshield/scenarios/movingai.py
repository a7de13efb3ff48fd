"""The map and problem files of the MovingAI benchmarks (movingai.com/benchmarks/formats.html)."""

import os
import re
from pathlib import Path, PureWindowsPath

from safeshield._text import read_lines, read_text
from safeshield.errors import InputError
from safeshield.scenarios import grid_maps
from safeshield.scenarios.scenario import Scenario
from safeshield.scenarios.specs import MAX_AGENTS

_HEADER = re.compile(r"(type|height|width)\s+(\S+)|map|", re.IGNORECASE)


def read_map(path: Path) -> tuple[str, ...]:
    """The rows of a ``.map`` file. Any line of the header may be missing."""
    lines = [line.strip() for line in read_text(path).rstrip().split("\n")]
    stated, first = {}, 0
    while first < len(lines) and (match := _HEADER.fullmatch(lines[first])):
        first += 1
        if (key := (match[1] or "").lower()) in ("height", "width"):
            stated[key] = _whole(match[2], f"{path}, line {first}")
            if stated[key] > grid_maps.MAX_SIDE:
                raise InputError(
                    f"{path}: {key} is {stated[key]}; the limit is {grid_maps.MAX_SIDE}."
                )
    rows = tuple(lines[first:])
    if not rows:
        raise InputError(f"{path} has no rows of cells.")
    width = stated.get("width", len(rows[0]))
    if len(rows[0]) != width and not rows[0].strip(grid_maps.FREE + grid_maps.BLOCKED):
        raise InputError(
            f"{path}: Row 0 of the map (line {first + 1}) has {len(rows[0])} cells, "
            f"but width is {width}."
        )
    try:
        grid_maps.blocked_cells(rows, first + 1)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if stated.get("height", len(rows)) != len(rows):
        raise InputError(f"{path}: height is {stated['height']}, but there are {len(rows)} rows.")
    return rows


def read_scen(path: Path, base: Scenario) -> Scenario:
    """``base`` on the map of a ``.scen`` file, with an agent for each problem."""
    lines = [(number, line.strip()) for number, line in read_lines(path) if line.strip()]
    if lines and lines[0][1].lower().startswith("version"):
        if lines[0][1][len("version") :].strip() not in ("1", "1.0"):
            raise InputError(f"{path} says {lines[0][1]!r:.40}, but only version 1 is known.")
        del lines[0]
    if not lines:
        raise InputError(f"{path} has no problems.")
    if len(lines) > MAX_AGENTS:
        raise InputError(f"{path} has {len(lines)} problems; the limit is {MAX_AGENTS}.")
    problems = [_problem(line, f"{path}, line {number}") for number, line in lines]
    rows = read_map(_find_map(path, problems[0][0]))
    regions = grid_maps.regions(grid_maps.blocked_cells(rows))
    agents: list[dict[str, list[float]]] = []
    for (number, _), (name, (width, height, *ends)) in zip(lines, problems, strict=True):
        where, start, goal = f"{path}, line {number}", ends[:2], ends[2:]
        if name != problems[0][0]:
            raise InputError(
                f"{where}: the map is {name}, but the first problem's is {problems[0][0]}."
            )
        if len(agents) < (
            base.n_agents or len(problems)
        ):  # A fault in a problem not run does no harm.
            _check_problem(where, regions, (height, width), start, goal)
        start_point, goal_point = (
            [(x + 0.5) * base.cell_size for x in cell] for cell in (start, goal)
        )
        agents.append({"start": start_point, "goal": goal_point})
    name = base.name if "name" in base.model_fields_set else path.stem
    return base.replace(name=name, grid=rows, agents=agents)


def _problem(line: str, where: str) -> tuple[str, list[int]]:
    fields = line.split(maxsplit=1)[-1].rsplit(maxsplit=7)  # A map's name may hold spaces.
    if len(fields) < 8:
        raise InputError(
            f"{where}: a problem has nine fields (bucket, map, width, height, start x, start y, "
            f"goal x, goal y, length), got {line!r:.60}."
        )
    return fields[0].strip('"'), [_whole(field, where) for field in fields[1:7]]


def _check_problem(
    where: str, regions: grid_maps.Regions, size: tuple[int, int], start: list[int], goal: list[int]
) -> None:
    if size != regions.shape:
        height, width = regions.shape
        raise InputError(f"{where}: the map is {width} by {height}, not {size[1]} by {size[0]}.")
    for word, (x, y) in (("start", start), ("goal", goal)):
        if x >= size[1] or y >= size[0]:
            raise InputError(f"{where}: the {word} ({x}, {y}) is outside the map.")
        if not regions[y, x]:
            raise InputError(f"{where}: the {word} ({x}, {y}) is inside a wall.")
    if regions[start[1], start[0]] != regions[goal[1], goal[0]]:
        raise InputError(f"{where}: the goal {tuple(goal)} cannot be reached from {tuple(start)}.")


def _find_map(scen: Path, name: str) -> Path:
    """The map as it is named, or else without its folder, beside the ``.scen`` file."""
    named = PureWindowsPath(name)  # Which reads both kinds of slash.
    for candidate in (scen.parent / named.as_posix(), scen.parent / named.name):
        if os.path.isfile(candidate):  # noqa: PTH113, as it never raises.
            return candidate
    raise InputError(
        f"{scen} needs the map {named.name:.200}, which is not in {scen.parent.resolve()}."
    )


def _whole(text: str, where: str) -> int:
    if not (match := re.fullmatch(r"\+?([0-9]{1,18})(\.0*)?", text)):
        raise InputError(f"{where}: expected a whole number, got {text!r:.40}.")
    return int(match[1])
