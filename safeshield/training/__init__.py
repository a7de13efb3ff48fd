"""Training with Stable-Baselines3 and RLlib."""

import importlib
from typing import TYPE_CHECKING, Any

from safeshield._checks import require
from safeshield.training.export import export_policy
from safeshield.training.run import train

if TYPE_CHECKING:
    from safeshield.training.callback import ShieldCallback
    from safeshield.training.goal_frame import GoalFrame

__all__ = ["GoalFrame", "ShieldCallback", "export_policy", "train"]

_NEED_SB3 = {"GoalFrame": "goal_frame", "ShieldCallback": "callback"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_SB3:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("stable_baselines3", "train")
    return getattr(importlib.import_module(f"{__name__}.{_NEED_SB3[name]}"), name)
