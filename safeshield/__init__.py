"""A collision shield for multi-agent reinforcement learning and robotics."""

import importlib
from typing import TYPE_CHECKING, Any

from safeshield.errors import InputError, MissingExtraError, SafeShieldError

if TYPE_CHECKING:
    from safeshield.geometry.sets import Ellipsoid, Polytope, Set
    from safeshield.shield.dynamics import Momentum, Unicycle
    from safeshield.shield.result import Cause, Result, Status
    from safeshield.shield.shield import Shield, project

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without importing numba.
_HOMES = {
    "Cause": "shield.result",
    "Ellipsoid": "geometry.sets",
    "Momentum": "shield.dynamics",
    "Polytope": "geometry.sets",
    "Result": "shield.result",
    "Set": "geometry.sets",
    "Shield": "shield.shield",
    "Status": "shield.result",
    "Unicycle": "shield.dynamics",
    "project": "shield.shield",
}

__all__ = [
    "Cause",
    "Ellipsoid",
    "InputError",
    "MissingExtraError",
    "Momentum",
    "Polytope",
    "Result",
    "SafeShieldError",
    "Set",
    "Shield",
    "Status",
    "Unicycle",
    "project",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'safeshield' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"safeshield.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
