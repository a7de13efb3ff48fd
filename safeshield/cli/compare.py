"""``safeshield compare``."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from safeshield.cli import options, results
from safeshield.errors import InputError

_COLUMNS = {
    "collisions": "Collisions",
    "arrival_rate": "Arrived",
    "makespan": "Makespan",
    "intervention_rate_en_route": "Interventions\nen route",
    "path_ratio": "Path ratio",
}
_ROUNDING = 1e-9  # A spread or a difference below this is none.
_ALIASES = {"agents": "n_agents"}


def run(
    scenario: options.Scenario,
    policies: Annotated[
        list[str] | None,
        typer.Option("--policy", help="Repeat it for each. By default straight and sidestep."),
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(metavar="KEY=A,B,...", help="Such as noise=0,0.1,0.3 or agents=8,32."),
    ] = None,
    shield: Annotated[
        bool | None, typer.Option("--shield/--no-shield", help="Only that way. By default both.")
    ] = None,
    agents: options.Agents = None,
    dim: options.Dim = None,
    noise: options.Noise = None,
    episodes: options.Episodes = 20,
    seed: options.Seed = 0,
    max_cycles: options.MaxCycles = None,
    cell: options.Cell = None,
    pairs: options.Set = None,
    task: options.Task = None,
    as_json: options.Json = False,
    outs: Annotated[
        list[Path] | None,
        typer.Option(
            "--out",
            metavar="FILE",
            help="Plots as .png, .svg or .pdf; .csv; .json. May be repeated.",
        ),
    ] = None,
) -> None:
    """Run several policies on the same seeds, with and without the shield."""
    settings = options.scenario_settings(agents, dim, noise, max_cycles, cell, False, pairs, task)
    if shield is not None and settings.setdefault("shield", shield) != shield:
        raise InputError("shield is set twice: by its flag and by --set.")
    from safeshield.evaluation.comparison import SUFFIXES, compare
    from safeshield.evaluation.outputs import output_path

    targets = [output_path(out, SUFFIXES) for out in outs or ()]
    settings |= {"sweep": None if sweep is None else _parse_sweep(sweep), "progress": True}
    with contextlib.redirect_stdout(sys.stderr):
        found = compare(policies or ["straight", "sidestep"], scenario, episodes, seed, **settings)
    if as_json:
        results.print_json(found.to_dict())
    else:
        _print_runs(found.to_dict()["runs"], found.to_dict()["sweep"])
    for target in targets:
        found.save(target)


def _parse_sweep(text: str) -> dict[str, list[Any]]:
    key, _, listed = text.partition("=")
    if not listed:
        raise InputError(f"--sweep takes KEY=A,B,... such as noise=0,0.1,0.3, got {text!r}.")
    words = _split(listed)
    if len(words) == 1 and words[0][0] + words[0][-1] in ("[]", "()"):
        words = _split(words[0][1:-1])
    return {_ALIASES.get(key.strip(), key.strip()): [options.parse_value(word) for word in words]}


def _split(text: str) -> list[str]:
    """The parts between commas that are in no bracket."""
    words, depth = [""], 0
    for character in text:
        depth += (character in "[({") - (character in "])}")
        if character == "," and not depth:
            words.append("")
        else:
            words[-1] += character
    return [word.strip() for word in words if word.strip()]


def _print_runs(runs: list[dict[str, Any]], swept: str | None) -> None:
    from safeshield.evaluation.formatting import label, task_metrics

    first, sweep = runs[0], [swept] if swept else []
    print("{scenario}: {episodes:,} episodes a row, seed {seed}".format(**first))
    columns = _COLUMNS
    if names := [name for name in task_metrics(first) if all(name in run for run in runs)]:
        columns = {"collisions": "Collisions", **{name: label(name) for name in names}}
        columns["intervention_rate"] = "Interventions"
    rows = [
        [
            *(str(run["swept"]) for _ in sweep),
            "on" if run["shield"] else "off",
            run["policy"],
            *(_cell(run, name) for name in columns),
        ]
        for run in runs
    ]
    results.print_table([*sweep, "Shield", "Policy", *columns.values()], rows, len(sweep) + 2)
    print("± spans the 95% interval over episodes.")
    if any(run["differences"] for run in runs):
        print(f"* differs from {first['policy']} on the same seeds, at the 5% level.")


def _cell(run: dict[str, Any], name: str) -> str:
    from safeshield.evaluation.formatting import shown

    text, ends = shown(name, run[name]), run["intervals"].get(name)
    if ends and ends[1] - ends[0] > _ROUNDING:
        text += f" ±{shown(name, max(run[name] - ends[0], ends[1] - run[name])).rstrip('%')}"
    change = (run["differences"] or {}).get(
        "collisions_per_episode" if name == "collisions" else name
    )
    return text + ("*" if change and (change[0] > _ROUNDING or change[1] < -_ROUNDING) else "")
