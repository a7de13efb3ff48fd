"""Prints a report, and holds it to the thresholds that set the exit status."""

import json
import sys
from typing import Annotated, Any, NamedTuple

import typer

from safeshield.errors import InputError

FAILED = 1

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


def conclude(summary: dict[str, Any], limits: list[Threshold]) -> None:
    """Name each threshold that the run fails, and if there is one exit with `FAILED`."""
    failures = [failure for limit in limits if (failure := limit.failure(summary))]
    if failures:
        print("\n".join(failures), file=sys.stderr)
        raise typer.Exit(FAILED)


def print_summary(summary: dict[str, Any], as_json: bool) -> None:
    """`Report.to_dict` on standard output, as a table or as JSON."""
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        return
    from safeshield.evaluation import wording

    print(f"{summary['policy']} on {summary['scenario']}: {wording.headline(summary)}")
    print_table(["Metric", "Value", "95% interval"], list(wording.lines(summary).values()))
    for sentence in wording.details(summary):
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
