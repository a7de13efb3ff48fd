"""Training with Stable-Baselines3 and RLlib."""

import importlib
from typing import TYPE_CHECKING, Any

from safeshield._checks import require
from safeshield.training.export import export_policy
from safeshield.training.run import train

if TYPE_CHECKING:
    from safeshield.training.callback import ShieldCallback
    from safeshield.training.goal_frame import GoalFrame
    from safeshield.training.layer import ShieldLayer

__all__ = ["GoalFrame", "ShieldCallback", "ShieldLayer", "export_policy", "train"]

_LAZY = {
    "GoalFrame": ("goal_frame", "stable_baselines3"),
    "ShieldCallback": ("callback", "stable_baselines3"),
    "ShieldLayer": ("layer", "torch"),
}
"""Each name's module, and the library that it cannot be defined without."""


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, library = _LAZY[name]
    require(library, "train")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
