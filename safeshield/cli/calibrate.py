"""``safeshield calibrate``."""

import dataclasses
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from safeshield.errors import InputError

if TYPE_CHECKING:
    from safeshield.robot.calibration.estimate import Calibration

_PICTURES = (".png", ".svg", ".pdf")


def run(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A table of times, commands and positions.")
    ],
    rate: Annotated[
        float | None,
        typer.Option(help="The robot's ticks a second. By default as in the log, at most 20."),
    ] = None,
    position_error: Annotated[
        float | None,
        typer.Option(min=0, help="In metres, if you know it. By default the jitter in the log."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME",
            help="The column for time; the commands vx, vy, vz or turn; or x, y, z or heading. "
            "May be repeated.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf. By default LOG.fit.png."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Estimate a robot's Vehicle from a log of its driving."""
    from safeshield._files import write_atomically
    from safeshield.robot.calibration.estimate import calibrate
    from safeshield.robot.calibration.log import read_log
    from safeshield.robot.calibration.plot import plot_fit

    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot must end in one of {', '.join(_PICTURES)}, got {plot}.")
    found = calibrate(read_log(log, dict(map(_pair, column or []))), rate, position_error)
    plot = plot or log.with_suffix(".fit.png")
    print(_as_json(found) if as_json else _as_text(found, position_error is not None))
    for warning in found.warnings:
        print("Warning:", warning, file=sys.stderr)
    write_atomically(plot, plot_fit(found, log.name, plot.suffix.lower()[1:]))
    print(f"Wrote {plot}.", file=sys.stderr)


def _pair(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise InputError(f"--column takes ROLE=NAME, such as x=east, got {text!r}.")
    return role.strip().lower(), name.strip()


def _settings(found: "Calibration") -> dict[str, float]:
    settings = dataclasses.asdict(found.vehicle).items()
    return {name: value for name, value in settings if value not in (None, math.inf)}


def _as_json(found: "Calibration") -> str:
    fit = {"vehicle": _settings(found), "max_speed": found.max_speed, "rate": found.rate}
    notes = {"columns": found.log.names, "warnings": found.warnings}
    return json.dumps({"version": 1} | fit | notes, indent=2)


def _as_text(found: "Calibration", error_given: bool) -> str:
    """Python, with the rest as comments, so that all of it can be pasted."""
    log = found.log
    kind = "A holonomic base" if log.positions.shape[1] == 2 else "A drone"
    remarks = {
        "position_error": "" if error_given else "Only the jitter. Add your localisation's error.",
        "tracking_error": f"The replay's worst was {found.errors.max():.2g}.",
    }
    return "\n".join(
        [
            f"# {'A differential drive' if log.wheeled else kind}, over {log.times[-1]:.0f} s.",
            "# Columns: " + ", ".join(f"{role}={name}" for role, name in log.names.items()),
            "vehicle = ss.Vehicle(",
            *(
                f"    {name}={value:g}," + (f"  # {remarks[name]}" if remarks.get(name) else "")
                for name, value in _settings(found).items()
            ),
            ")",
            f"# For max_speed={found.max_speed:g} or less, and ticks of {1 / found.rate:.3g} s.",
            "# These are estimates with a margin, not bounds. Watch robot.violations as it drives.",
        ]
    )
