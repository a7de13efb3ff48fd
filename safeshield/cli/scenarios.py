"""``safeshield scenarios``."""

from typing import Annotated

import typer

from safeshield.cli import results


def run(
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object from name to description.")
    ] = False,
) -> None:
    """List the built-in scenarios."""
    from safeshield.scenarios.scenes import SCENES

    described = {name: scene.__doc__ or "" for name, scene in SCENES.items()}
    if as_json:
        results.print_json(described)
        return
    results.print_table(["Scenario", "Description"], list(described.items()), left=2)
    print("A file works in place of a name: .toml, MovingAI .map or .scen, ROS .yaml, crowd .txt.")
