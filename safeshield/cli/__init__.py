"""The command line. Each command imports what it needs when it runs, so that help is instant."""

import sys
from collections.abc import Sequence

import typer

from safeshield.cli import scenarios
from safeshield.errors import SafeShieldError

BAD_INPUT = 2

app = typer.Typer(
    help="A collision shield for multi-agent reinforcement learning and robotics.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("scenarios")(scenarios.run)


@app.callback()
def _root() -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends in one line on standard error and exit status 2."""
    try:
        app(arguments, prog_name="safeshield")
    except SafeShieldError as error:
        print("Error:", " ".join(str(error).splitlines()), file=sys.stderr)
        sys.exit(BAD_INPUT)
