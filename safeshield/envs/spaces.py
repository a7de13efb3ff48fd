"""The spaces and the infos that all views share."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from safeshield._compile import Table

_BOUND = 1e20  # Gymnasium's checker objects to infinity. No length or squared length gets here.


def action_space(dim: int) -> Box:
    return Box(-1.0, 1.0, (dim,), np.float32)


def vector_space(size: int) -> Box:
    return Box(-_BOUND, _BOUND, (size,), np.float32)


def info_arrays(outcomes: Table, dim: int) -> dict[str, NDArray[Any]]:
    """The info keys as views of a table of `OUTCOME`."""
    return {
        "proposed_step": outcomes["proposed"][..., :dim],
        "executed_step": outcomes["executed"][..., :dim],
        "status": outcomes["status"],
        "cause": outcomes["cause"],
        "intervened": outcomes["intervened"],
        "correction": outcomes["correction"],
        "collision": outcomes["collision"],
        "arrived": outcomes["arrived"],
        "cost": outcomes["cost"],
    }


def info_dicts(outcomes: Table, dim: int) -> list[dict[str, Any]]:
    """The same keys for each row of ``outcomes``, with Python's own numbers."""
    columns = [a if a.ndim > 1 else a.tolist() for a in info_arrays(outcomes, dim).values()]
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
        for proposed, executed, status, cause, intervened, correction, collision, arrived, cost
        in zip(*columns, strict=True)
    ]  # fmt: skip
