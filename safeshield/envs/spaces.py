"""The spaces that all views share."""

import numpy as np
from gymnasium.spaces import Box

_BOUND = 1e20  # Gymnasium's checker objects to infinity. No length or squared length gets here.


def action_space(dim: int) -> Box:
    return Box(-1.0, 1.0, (dim,), np.float32)


def vector_space(size: int) -> Box:
    return Box(-_BOUND, _BOUND, (size,), np.float32)
