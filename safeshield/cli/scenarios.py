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
    from safeshield.scenarios.loading import BUILT_IN

    if as_json:
        results.print_json(BUILT_IN)
        return
    results.print_table(["Scenario", "Description"], list(BUILT_IN.items()), left=2)
    print("A file works in place of a name: .toml, MovingAI .map or .scen, ROS .yaml, crowd .txt.")
