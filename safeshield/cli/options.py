"""The arguments and flags that several commands share."""

import ast
import contextlib
import tomllib
from typing import Annotated, Any

import typer

from safeshield.cli.words import warn_overridden
from safeshield.errors import InputError

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A built-in name, or a .toml, .map, .scen, .yaml or .txt file."
    ),
]
Agents = Annotated[int | None, typer.Option("--agents", help="The number of agents.")]
Dim = Annotated[int | None, typer.Option("--dim", help="2 or 3.")]
Noise = Annotated[
    float | None, typer.Option("--noise", help="A measurement's longest semi-axis, m.")
]
MaxCycles = Annotated[
    int | None, typer.Option("--max-cycles", help="The most steps in an episode.")
]
Cell = Annotated[str | None, typer.Option("--cell", help="buffered or inflated.")]
NoShield = Annotated[bool, typer.Option("--no-shield", help="Let bodies pass through each other.")]
Task = Annotated[
    str | None,
    typer.Option("--task", metavar="FILE.py:NAME", help="Your own objective: a safeshield.Task."),
]
Workers = Annotated[
    int | None, typer.Option("--workers", help="How many of Ray's processes run episodes.")
]
Address = Annotated[
    str | None, typer.Option("--address", metavar="HOST:PORT", help="A Ray cluster to run them on.")
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Any other setting, as in TOML. May be repeated."
    ),
]
Policy = Annotated[
    str,
    typer.Option(
        "--policy",
        help="pretrained, pretrained-v1, sidestep, straight, random, chase or orca; a run's "
        "folder; a saved policy; or module:name.",
    ),
]
Episodes = Annotated[int, typer.Option("--episodes", help="How many episodes to run.")]
Seed = Annotated[int, typer.Option("--seed", help="The same seed gives the same result.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]


def scenario_settings(
    agents: int | None,
    dim: int | None,
    noise: float | None,
    max_cycles: int | None,
    cell: str | None,
    no_shield: bool,
    pairs: list[str] | None,
    task: str | None = None,
) -> dict[str, Any]:
    """The flags that were given, as keywords for `load_scenario`."""
    from safeshield.scenarios import scenario

    flags = {"n_agents": agents, "dim": dim, "noise": noise, "max_cycles": max_cycles, "cell": cell}
    flags["task"], settings = task, parse_pairs("--set", pairs)
    given = {key: value for key, value in flags.items() if value is not None}
    given |= {"shield": False} if no_shield and settings.get("shield") is not False else {}
    if twice := settings.keys() & given.keys():
        raise InputError(f"{min(twice)} is set twice: by its flag and by --set.")
    settings |= given
    if strange := settings.keys() - scenario.Scenario.model_fields.keys():
        scenario.Scenario(**dict.fromkeys(strange))  # It refuses them, and names the likely ones.
    return settings


def parse_pairs(flag: str, pairs: list[str] | None) -> dict[str, Any]:
    """``KEY=VALUE`` words as a dictionary."""
    texts: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, got {pair!r}.")
        if texts.get(key, text) != text:
            warn_overridden(f"{flag} {key}={texts[key]}", f"{flag} {key}={text}")
        texts[key] = text
    return {key: parse_value(text) for key, text in texts.items()}


def parse_value(text: str) -> Any:
    """A value as TOML writes it, or as Python does, or failing those the text itself."""
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    with contextlib.suppress(SyntaxError, TypeError, ValueError):
        value = ast.literal_eval(text)
        if not isinstance(value, tuple):
            return value
        if text.startswith("("):  # Without brackets, 0,5 may well mean a half.
            return list(value)
    return text
