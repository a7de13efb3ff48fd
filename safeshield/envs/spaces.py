"""The spaces that all views share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

_BOUND = 1e20  # Gymnasium's checker objects to infinity. No length or squared length gets here.


def action_space(dim: int, actions: str = "continuous") -> Any:
    return Discrete(3**dim) if actions == "discrete" else Box(-1.0, 1.0, (dim,), np.float32)


def vector_space(size: int, made_for: Mapping[str, Any] | None = None) -> Box:
    """A model keeps its space, and with it ``made_for``, as `Simulator.made_for` gives that."""
    space = Box(-_BOUND, _BOUND, (size,), np.float32)
    if made_for:
        vars(space)["made_for"] = dict(made_for)
    return space
