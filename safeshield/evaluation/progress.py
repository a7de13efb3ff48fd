"""Shows on standard error how far long work has come."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_LOG_EVERY = 10.0  # Seconds between lines where there is no terminal to draw a bar on.


@contextlib.contextmanager
def progress_bar(label: str, total: float, shown: bool) -> Iterator[Callable[[float], None] | None]:
    """Gives a function to call with each amount of work done, or None if not ``shown``."""
    if not shown:
        yield None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda amount: bar.advance(task, amount)
    else:
        yield _logger(label, total)


def _logger(label: str, total: float) -> Callable[[float], None]:
    done, last = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, last
        done += amount
        if time.monotonic() - last > _LOG_EVERY:
            last = time.monotonic()
            print(f"{label}: {done / total:.0%}", file=sys.stderr)

    return advance
