"""The command line. Each command imports what it needs when it runs, so that help is instant."""

import sys
import traceback
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

from safeshield import __version__
from safeshield.cli import calibrate, compare, evaluate, render, report, scenarios, suite, train
from safeshield.cli.compiling import announce_compiling
from safeshield.cli.words import tidy
from safeshield.errors import SafeShieldError

BAD_INPUT, CRASHED = 2, 3  # Python's own 1 would look like a threshold that was missed.
_UsageError: Any = typer.BadParameter.__base__  # Which typer does not export by name.

app = typer.Typer(
    help="A collision shield for multi-agent reinforcement learning and robotics.",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("evaluate")(evaluate.run)
app.command("compare")(compare.run)
app.command("suite")(suite.run)
app.command("render")(render.run)
app.command("report")(report.run)
app.command("scenarios")(scenarios.run)
app.command("train")(train.run)
app.command("calibrate")(calibrate.run)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"safeshield {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends in one line on standard error and exit status 2."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    announce_compiling()
    try:
        group: Any = typer.main.get_command(app)
        status = group(tidy(words, group.commands), prog_name="safeshield", standalone_mode=False)
    except SafeShieldError as error:
        _refuse(str(error))
    except _UsageError as error:
        _refuse(error.format_message())
    except Exception:
        traceback.print_exc()
        status = CRASHED
    if status:
        sys.exit(status)


def _refuse(message: str) -> NoReturn:
    print("Error:", " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(BAD_INPUT)
