"""Calls kernels without numba's look at every argument, which takes longer than a small problem."""

import operator
from collections.abc import Callable
from typing import Any

import numba

from safeshield._compile import Table

_KIND = operator.attrgetter("dtype", "ndim", "flags.num")


class Dispatch:
    """Remembers the machine code of one entry, for a caller whose other arguments keep their types.

    Those are tables and scratch that the caller made itself. Nothing checks them again.
    """

    def __init__(self) -> None:
        self._compiled: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def call(self, entry: Any, tables: tuple[Table, ...], *others: Any) -> Any:
        """``entry(*tables, *others)``. The ``tables`` may be of any kind from call to call."""
        kinds = tuple(map(_KIND, tables))
        if compiled := self._compiled.get(kinds):
            return compiled(*tables, *others)
        result = entry(*tables, *others)
        if not numba.config.DISABLE_JIT:
            overload = entry.overloads.get(tuple(map(numba.typeof, (*tables, *others))))
            self._compiled[kinds] = overload.entry_point if overload else entry
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return Dispatch, ()
