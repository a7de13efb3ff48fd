"""``safeshield evaluate``."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from safeshield.cli import options, results
from safeshield.errors import InputError


def run(
    scenario: options.Scenario,
    policy: options.Policy = "sidestep",
    agents: options.Agents = None,
    dim: options.Dim = None,
    noise: options.Noise = None,
    episodes: options.Episodes = 20,
    seed: options.Seed = 0,
    max_cycles: options.MaxCycles = None,
    cell: options.Cell = None,
    no_shield: options.NoShield = False,
    pairs: options.Set = None,
    task: options.Task = None,
    workers: options.Workers = None,
    address: options.Address = None,
    as_json: options.Json = False,
    page: results.Page = None,
    outs: results.Outs = None,
    record_to: Annotated[
        Path | None,
        typer.Option("--record", metavar="FILE.npz", help="Keep every step, to report or render."),
    ] = None,
    max_collisions: results.MaxCollisions = None,
    max_intervention_rate: results.MaxInterventionRate = None,
    min_arrival_rate: results.MinArrivalRate = None,
) -> None:
    """Run a policy, and measure collisions, arrivals and the shield's interventions."""
    limits = results.thresholds(max_collisions, max_intervention_rate, min_arrival_rate)
    settings = options.scenario_settings(
        agents, dim, noise, max_cycles, cell, no_shield, pairs, task
    )
    targets = results.targets(page, outs)
    from safeshield.evaluation.evaluate import evaluate
    from safeshield.evaluation.outputs import output_path
    from safeshield.evaluation.recordings.from_simulator import record
    from safeshield.scenarios.loading import load_scenario

    loaded = load_scenario(scenario, **settings)
    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints must not spoil the JSON.
        if record_to is None:
            report = evaluate(
                policy, loaded, episodes, seed, progress=True, workers=workers, address=address
            )
        elif workers is not None or address is not None:
            raise InputError("--record runs in this process. Leave out --workers and --address.")
        else:
            output_path(record_to, [".npz"])
            recording = record(policy, loaded, episodes, seed, progress=True)
            recording.save(record_to)
            print(f"Wrote {record_to}.")
            report = recording.report()
    results.deliver(report, as_json, targets, limits)
