"""What lets kernels run as plain Python, under ``NUMBA_DISABLE_JIT=1``."""

import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

# As in a kernel, the root of a negative number is NaN, and dividing by a root never raises.
_MATH = types.SimpleNamespace(
    **vars(math) | {name: getattr(np, name) for name in ("sqrt", "sin", "cos")}
)


def interpret(function: Callable[..., Any]) -> None:
    """Give a kernel's module the arithmetic that it would have if it were compiled."""
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _MATH


def with_attributes(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    """The same layout, whose rows have their fields as attributes. `np.record` hides ``shape``."""
    fields = {name: _field(name) for name in dtype.names or () if name != "view"}
    return np.dtype((type("Row", (np.void,), fields | {"__slots__": ()}), dtype))


def _field(name: str) -> property:
    return property(lambda row: row[name], lambda row, value: row.__setitem__(name, value))
