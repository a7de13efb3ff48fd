"""Says why the first run takes long."""

import sys
from typing import Any

_NOTICE = (
    "Compiling safeshield's kernels. This can take a minute; the result is kept for next time."
)


class _Watch:
    """Finds nothing. It waits for the module that compiles, so that help never imports numba."""

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> None:
        if fullname == "safeshield._compile":
            _listen()


def announce_compiling() -> None:
    """Print one line on standard error if and when numba starts to compile."""
    if "safeshield._compile" not in sys.modules:
        sys.meta_path.insert(0, _Watch())


def _listen() -> None:
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, _: Any) -> None:
            if not self.given:
                self.given = True
                print(_NOTICE, file=sys.stderr, flush=True)

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Notice())
