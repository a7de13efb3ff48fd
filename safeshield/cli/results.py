"""Prints and writes a report, and holds it to the thresholds that set the exit status."""

import contextlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from safeshield.errors import InputError

if TYPE_CHECKING:
    from safeshield.evaluation.report import Report

FAILED = 1

Page = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write a page with a replay.")
]
Outs = Annotated[
    list[Path] | None,
    typer.Option("--out", metavar="FILE", help="Write .json, .csv or .html. May be repeated."),
]
MaxCollisions = Annotated[
    int | None, typer.Option("--max-collisions", min=0, help="Exit with 1 if there are more.")
]
MaxInterventionRate = Annotated[
    float | None,
    typer.Option("--max-intervention-rate", help="Exit with 1 above this share, from 0 to 1."),
]
MinArrivalRate = Annotated[
    float | None,
    typer.Option("--min-arrival-rate", help="Exit with 1 below this share, from 0 to 1."),
]


class Threshold(NamedTuple):
    flag: str
    limit: float

    def failure(self, summary: dict[str, Any]) -> str | None:
        _, _, side, name = self.flag.replace("-", "_").split("_", 3)
        value = summary[name]
        if value is not None and (value <= self.limit if side == "max" else value >= self.limit):
            return None
        return f"Failed: {name} is {json.dumps(value)}, but {self.flag} is {self.limit:g}."


def thresholds(
    collisions: int | None, intervention_rate: float | None, arrival_rate: float | None
) -> list[Threshold]:
    """The thresholds that were given."""
    shares = {"--max-intervention-rate": intervention_rate, "--min-arrival-rate": arrival_rate}
    for flag, share in shares.items():
        if share is not None and not 0 <= share <= 1:
            raise InputError(f"{flag} is a share from 0 to 1, such as 0.25, got {share:g}.")
    limits = {"--max-collisions": collisions} | shares
    return [Threshold(flag, limit) for flag, limit in limits.items() if limit is not None]


def targets(page: Path | None, outs: list[Path] | None) -> list[Path]:
    """The files to write, checked before any work is done."""
    from safeshield.evaluation.outputs import output_path
    from safeshield.evaluation.report import SUFFIXES

    files = [output_path(out, SUFFIXES) for out in outs or ()]
    return files if page is None else [*files, output_path(page, [".html"])]


def deliver(report: "Report", as_json: bool, files: list[Path], limits: list[Threshold]) -> None:
    """Print a report and write its files. Then exit with `FAILED` if it fails any threshold."""
    summary = report.to_dict()
    (print_json if as_json else _print_summary)(summary)
    with contextlib.redirect_stdout(sys.stderr):
        for path in files:
            report.save(path)
            print(f"Wrote {path}.")
    if failures := [failure for limit in limits if (failure := limit.failure(summary))]:
        print("\n".join(failures), file=sys.stderr)
        raise typer.Exit(FAILED)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False), flush=True)


def _print_summary(summary: dict[str, Any]) -> None:
    from safeshield.evaluation import formatting

    print(f"{summary['policy']} on {summary['scenario']}: {formatting.headline(summary)}")
    print_table(["Metric", "Value", "95% interval"], list(formatting.lines(summary).values()))
    for sentence in formatting.details(summary):
        print(sentence)


def print_table(header: list[str], rows: list[Any], left: int = 1) -> None:
    """A table whose cells are never read as markup. The first ``left`` columns are text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for i, title in enumerate(header):
        table.add_column(title, justify="left" if i < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)
