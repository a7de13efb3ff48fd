"""Shows how training goes: a bar on a terminal, and ten lines in a log."""

from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

_LINES = 10


def describe(summary: dict[str, Any]) -> str:
    names = {"arrival_rate": "arrival", "intervention_rate_en_route": "interventions"}
    latest = summary["latest"]
    rates = [f"{word} {latest[key]:.1%}" for key, word in names.items() if key in latest]
    if "task" in summary:  # Arrival may mean nothing to it.
        own = [key for key in latest if key == "return" or key.endswith("/final")]
        words = (key.removeprefix("task/").removesuffix("/final") for key in own)
        rates = [f"{word} {latest[key]:.3g}" for word, key in zip(words, own, strict=True)]
    return ", ".join([*rates, f"collisions {summary['collisions']:,}"])


class TrainingBar:
    def __init__(self) -> None:
        self._console, self._lines = Console(stderr=True, highlight=False), 0
        columns = BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "{task.description}"
        self._bar = Progress(*columns, console=self._console, transient=True, refresh_per_second=4)
        self._task = self._bar.add_task("")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def show(self, summary: dict[str, Any]) -> None:
        done, total = summary["agent_steps"], summary["planned_steps"]
        if self._console.is_terminal:
            self._bar.update(self._task, completed=done, total=total, description=describe(summary))
            self._bar.start()
        elif (lines := _LINES * done // total) > self._lines:
            self._lines = lines
            self._console.print(f"{done:,} of {total:,}: {describe(summary)}", soft_wrap=True)
