"""``safeshield render``."""

from pathlib import Path
from typing import Annotated

import typer

from safeshield.cli import options
from safeshield.errors import InputError


def run(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A built-in name, a file, or a .npz recording."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .gif, .mp4 or .png.")],
    policy: Annotated[
        str | None, typer.Option(help="As for evaluate. By default sidestep.")
    ] = None,
    agents: options.Agents = None,
    dim: options.Dim = None,
    noise: options.Noise = None,
    seed: Annotated[int | None, typer.Option(help="As for evaluate. By default 0.")] = None,
    episode: Annotated[int, typer.Option(min=0, help="Which of that seed's episodes.")] = 0,
    max_cycles: options.MaxCycles = None,
    cell: options.Cell = None,
    no_shield: options.NoShield = False,
    pairs: options.Set = None,
    task: options.Task = None,
    side_by_side: Annotated[
        bool, typer.Option("--side-by-side", help="With and without the shield.")
    ] = False,
    focus: Annotated[
        int | None,
        typer.Option(min=0, help="The agent to show close up. By default 0, or side by side none."),
    ] = None,
    step: Annotated[
        int | None, typer.Option(help="The moment of a .png. By default the end, with whole paths.")
    ] = None,
    height: Annotated[int, typer.Option(help="In pixels.")] = 480,
    fps: Annotated[float, typer.Option(help="Frames a second.")] = 20,
) -> None:
    """Draw one episode as an animation or a picture."""
    settings = options.scenario_settings(
        agents, dim, noise, max_cycles, cell, no_shield, pairs, task
    )
    from safeshield.evaluation.recordings import npz_file
    from safeshield.evaluation.recordings.animation import Animation, run_clips
    from safeshield.evaluation.recordings.recording import Recording
    from safeshield.scenarios.loading import load_scenario

    if scenario.lower().endswith(npz_file.SUFFIX):
        if settings or side_by_side or (policy, seed) != (None, None):
            raise InputError(
                "A recording has been run already. It takes only --out, --episode, --focus, "
                "--step, --height and --fps."
            )
        look = {"step": step, "height": height, "fps": fps, "progress": True}
        Recording.load(scenario).render(out, episode, focus or 0, **look)
    else:
        if side_by_side and no_shield:
            raise InputError("--side-by-side runs both ways, so it cannot go with --no-shield.")
        animation, loaded = (
            Animation(out, step, height, fps, True),
            load_scenario(scenario, **settings),
        )
        cases = {loaded.name: loaded}
        if side_by_side:
            cases = {"With the shield": loaded.replace(shield=True)}
            cases["Without"] = loaded.replace(shield=False)
        focus = focus if side_by_side else focus or 0
        animation.write(*run_clips(policy or "sidestep", cases, seed or 0, episode, focus), focus)
    print(f"Wrote {out}.")
