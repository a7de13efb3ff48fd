"""The spaces and the infos that all views share."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from safeshield._compile import Table

_BOUND = 1e20  # Gymnasium's checker objects to infinity. No length or squared length gets here.
_NUMBERS = ("status", "cause", "intervened", "correction", "collision", "arrived", "cost")


def action_space(dim: int) -> Box:
    return Box(-1.0, 1.0, (dim,), np.float32)


def vector_space(size: int) -> Box:
    return Box(-_BOUND, _BOUND, (size,), np.float32)


def info_arrays(outcomes: Table, dim: int) -> dict[str, NDArray[Any]]:
    """The info keys as views of a table of `OUTCOME`."""
    steps = {f"{kind}_step": outcomes[kind][..., :dim] for kind in ("proposed", "executed")}
    return steps | {key: outcomes[key] for key in _NUMBERS}


def info_dicts(outcomes: Table, dim: int) -> list[dict[str, Any]]:
    """The same keys for each row of ``outcomes``, with Python's own numbers."""
    steps = outcomes["proposed"][:, :dim], outcomes["executed"][:, :dim]
    numbers = [outcomes[key].tolist() for key in _NUMBERS]
    return [
        {
            "proposed_step": proposed,
            "executed_step": executed,
            "status": status,
            "cause": cause,
            "intervened": intervened,
            "correction": correction,
            "collision": collision,
            "arrived": arrived,
            "cost": cost,
        }
        for status, cause, intervened, correction, collision, arrived, cost, proposed, executed
        in zip(*numbers, *steps, strict=False)  # Running an array to its end is slow.
    ]  # fmt: skip
