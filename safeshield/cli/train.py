"""``safeshield train``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from safeshield.cli import options

INTERRUPTED = 130


def run(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")],
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]", help="A built-in name or a file. A recipe may name its own."
        ),
    ] = None,
    recipe: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings in TOML. Flags override them.")
    ] = None,
    algorithm: Annotated[str | None, typer.Option(help="ppo (default), sac, td3 or rllib.")] = None,
    steps: Annotated[
        int | None, typer.Option(help="Agent-steps in all, by default a million.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="By default 0.")] = None,
    worlds: Annotated[int | None, typer.Option(help="Copies of each scene.")] = None,
    checkpoint_every: Annotated[
        int | None, typer.Option(help="In agent-steps, by default 250000.")
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A hyperparameter. May be repeated."),
    ] = None,
    agents: options.Agents = None,
    dim: options.Dim = None,
    noise: options.Noise = None,
    max_cycles: options.MaxCycles = None,
    cell: options.Cell = None,
    no_shield: options.NoShield = False,
    pairs: options.Set = None,
    task: options.Task = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint, if there is one.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run.")] = False,
    threads: Annotated[int, typer.Option(help="For torch and the simulator.")] = 1,
    workers: options.Workers = None,
    address: options.Address = None,
) -> None:
    """Train one policy for all agents, under the shield."""
    from safeshield.cli.training_bar import TrainingBar, describe
    from safeshield.training import train

    flags: dict[str, Any] = {"algorithm": algorithm, "steps": steps, "seed": seed}
    flags |= {"n_worlds": worlds, "checkpoint_every": checkpoint_every}
    flags |= {"hyperparameters": options.parse_pairs("--param", param)}
    flags |= {"recipe": recipe, "resume": resume, "overwrite": overwrite, "out": out}
    flags |= {"threads": threads, "workers": workers, "address": address}
    settings = options.scenario_settings(
        agents, dim, noise, max_cycles, cell, no_shield, pairs, task
    )
    settings |= {key: value for key, value in flags.items() if value is not None}
    try:
        with TrainingBar() as bar:
            settings["on_progress"] = bar.show
            summary = train(scenario, **settings)
    except KeyboardInterrupt:
        print("Stopped. To go on, run the command again with --resume.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    print(f"Trained for {summary['agent_steps']:,} agent-steps in {summary['seconds']:.0f} s.")
    print(f"At the end, while exploring: {describe(summary)} in all of training.")
    print(
        f"The policy is in {out}; pass that to --policy{f', with --task {task}' if task else ''}."
    )
