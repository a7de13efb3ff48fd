"""The core's figures as the info of one agent in one world."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from safeshield.wrappers.core.worlds import Info


def infos_by_name(
    info: Info, shielded: Sequence[Hashable], theirs: dict[Any, Any]
) -> dict[Any, dict[str, Any]]:
    """An environment's infos with our keys added, unless they have them already.

    Args:
        info: Of one world, whose agents are ``shielded``. Anybody else's figures are zero.
    """
    columns = {
        key: list(values[0]) if values.ndim > 2 else values[0].tolist()
        for key, values in info.items()
    }
    rows = dict(zip(shielded, zip(*columns.values(), strict=True), strict=True))
    return {
        name: dict(zip(info, rows.get(name) or _zeros(info), strict=True), arrived=False) | own
        for name, own in theirs.items()
    }


def _zeros(info: Info) -> list[Any]:
    zeros = [np.zeros(values.shape[2:], values.dtype) for values in info.values()]
    return [zero if zero.ndim else zero.item() for zero in zeros]
