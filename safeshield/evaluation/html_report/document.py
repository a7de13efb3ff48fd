"""Fills in the template. Whatever a user named goes through `html.escape`."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from string import Template
from typing import Any

from numpy.typing import NDArray

from safeshield import __version__
from safeshield.evaluation import formatting
from safeshield.evaluation.html_report.packing import MOST_OBSTACLES, Packer, compressed
from safeshield.evaluation.html_report.replays import Replay, Source, choose_replays, omissions
from safeshield.evaluation.metrics import number

_MOST_DATA = 2_600_000  # Characters. With the tables and the scripts, a page stays under 3 MB.
_MOST_ROWS = 200
_MOST_LETTERS = 300  # Of a name or a setting.
_SCRIPTS = ("surface.js", "scene.js", "charts.js", "main.js")
_TILES = (
    "collisions",
    "intervention_rate",
    "intervention_rate_en_route",
    "arrival_rate",
    "makespan",
    "min_clearance",
)
_MOST_OWN = 10  # Tiles of a task's.
_COLUMNS = (*_TILES, "stuck_rate", "path_ratio", "hold_rate", "mean_correction")

Columns = dict[str, NDArray[Any]]


def document(
    summary: dict[str, Any],
    by_episode: Columns,
    by_agent: Columns,
    charts: dict[str, Any],
    source: Source,
) -> str:
    """The page of a report.

    Args:
        charts: What is drawn from all episodes: ``places``, ``extent`` and ``corrections``.
    """
    stage = source.stage
    packer, replays = Packer(stage), choose_replays(source, by_episode)
    fixed = packer.stage() | charts
    while True:
        data = compressed(fixed | {"replays": [packer.replay(replay) for replay in replays]})
        if len(data) <= _MOST_DATA or (lighter := _lighter(replays)) is None:
            break
        replays = lighter
    notes = omissions(replays, stage, by_episode)
    if len(stage.obstacles) > MOST_OBSTACLES:
        notes.append(f"Only {MOST_OBSTACLES:,} of {len(stage.obstacles):,} obstacles are drawn.")
    for noun, count in (("episodes", summary["episodes"]), ("agents", summary["n_agents"])):
        if count > _MOST_ROWS:
            notes.append(f"The table of {noun} has the first {_MOST_ROWS} of {count:,}.")
    lines, own = formatting.lines(summary), formatting.task_metrics(summary)
    tiles = ["collisions", *own[-_MOST_OWN:], "intervention_rate"] if own else _TILES
    settings = [(key, json.dumps(value)) for key, value in summary["settings"].items()]
    return Template(_file("report.html")).substitute(
        title=f"{_text(summary['policy'])} on {_text(summary['scenario'])}",
        headline=_text(formatting.headline(summary)),
        tiles="".join(
            _tile(lines[name], name == "collisions" and summary[name])
            for name in tiles
            if name in lines
        ),
        details=_items(formatting.details(summary) or ["The shield never stepped in."]),
        metrics=_table(("Metric", "Value", "95% interval"), lines.values()),
        episodes=_listing(by_episode, own),
        agents=_listing(by_agent, own),
        settings=_table(("Setting", "Value"), settings or [("None were recorded", "")]),
        omissions=_items(notes or ["Nothing."]),
        version=__version__,
        style=_file("report.css"),
        script="\n".join(map(_file, _SCRIPTS)),
        data=data,
    )


def _lighter(replays: list[Replay]) -> list[Replay] | None:
    """The next thing to give up: an episode, then half of the cells, then half of the frames."""
    first = replays[0]
    if len(replays) > 1:
        return replays[:-1]
    if first.columns > 1:
        return [first._replace(columns=first.columns // 2)]
    if len(first.moments) > 2:
        kept = [*range(0, len(first.moments) - 1, 2), -1]
        return [first._replace(moments=first.moments[kept])]
    return None


def _file(name: str) -> str:
    return resources.files("safeshield.evaluation.html_report").joinpath(name).read_text("utf-8")


def _text(words: str) -> str:
    return escape(words if len(words) <= _MOST_LETTERS else words[:_MOST_LETTERS] + "…")


def _tile(line: formatting.Line, alarming: bool) -> str:
    interval = f"<small>{_text(line.interval)}</small>" if line.interval else ""
    return (
        f'<div class="tile{" alarm" if alarming else ""}"><dt>{_text(line.label)}</dt>'
        f"<dd>{_text(line.value)}{interval}</dd></div>"
    )


def _items(sentences: Iterable[str]) -> str:
    return "".join(f"<li>{_text(sentence)}</li>" for sentence in sentences)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def _listing(columns: Columns, own: Sequence[str]) -> str:
    key, names = next(iter(columns)), [name for name in (*own, *_COLUMNS) if name in columns]
    rows = [
        [str(i), *(formatting.shown(name, number(columns[name][i])) for name in names)]
        for i in columns[key][:_MOST_ROWS]
    ]
    return _table([key.title(), *(formatting.label(name) for name in names)], rows)
