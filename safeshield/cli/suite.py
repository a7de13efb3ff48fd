"""``safeshield suite``."""

import contextlib
import sys
from typing import Annotated, Any

import typer

from safeshield.cli import options, results

_COLUMNS = {
    "collisions": "Collisions",
    "arrival_rate": "Arrived",
    "trip_steps": "Steps a trip",
    "makespan": "Until all arrived",
    "intervention_rate_en_route": "Interventions",
    "bystander_contacts": "Walked into",
}


def run(
    policy: options.Policy = "pretrained",
    families: Annotated[
        list[str] | None,
        typer.Option("--family", metavar="NAME", help="Run only this family. May be repeated."),
    ] = None,
    scenes: Annotated[int, typer.Option("--scenes", help="How many to draw of each family.")] = 10,
    episodes: Annotated[int, typer.Option("--episodes", help="How many to run in each.")] = 2,
    seed: options.Seed = 0,
    split: Annotated[
        str, typer.Option("--split", help="test, or training for scenes that you may tune on.")
    ] = "test",
    pairs: options.Set = None,
    as_json: options.Json = False,
    max_collisions: results.MaxCollisions = None,
    max_intervention_rate: results.MaxInterventionRate = None,
    min_arrival_rate: results.MinArrivalRate = None,
) -> None:
    """Run a policy on families of hard scenes, and print a row for each."""
    limits = results.thresholds(max_collisions, max_intervention_rate, min_arrival_rate)
    settings = options.scenario_settings(None, None, None, None, None, False, pairs)
    from safeshield.evaluation.suite.families import VERSION
    from safeshield.evaluation.suite.run import run_suite

    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints must not spoil the JSON.
        rows = run_suite(
            policy, families, scenes, episodes, seed, split=split, progress=True, **settings
        )
    about = {"split": split, "seed": seed, "scenes": scenes, "episodes": episodes}
    if as_json:
        about |= {"settings": settings, "families": rows}
        results.print_json({"version": VERSION, "policy": policy} | about)
    else:
        print(f"{policy} on the suite: " + ", ".join(f"{k} {v}" for k, v in about.items()))
        _print_rows(rows)
    if failures := [f"{name}: {why}" for name in rows for why in _failures(rows[name], limits)]:
        print("\n".join(failures), file=sys.stderr)
        raise typer.Exit(results.FAILED)


def _failures(row: dict[str, Any], limits: list[results.Threshold]) -> list[str]:
    if "refused" in row:
        return ["Failed: it did not run."] if limits else []
    return [failure for limit in limits if (failure := limit.failure(row))]


def _print_rows(rows: dict[str, dict[str, Any]]) -> None:
    from safeshield.evaluation.formatting import shown

    cells = [[name, *(shown(key, row.get(key)) for key in _COLUMNS)] for name, row in rows.items()]
    results.print_table(["Family", *_COLUMNS.values()], cells)
    for name, row in rows.items():
        if "refused" in row:
            print(f"{name} did not run: {row['refused']}")
