"""From a caller's arguments to rows of `AGENT`, and from those to a `Result`."""

import math
from typing import Any

import numpy as np

from safeshield._checks import Floats, floats
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.shield.dynamics import DoubleIntegrator, Dynamics, Momentum, Unicycle
from safeshield.shield.records import AGENT
from safeshield.shield.result import Cause, Result, Status

STARTS = {name: field[1] // 8 for name, field in (AGENT.fields or {}).items()}
"""Where each field begins. A single row is quicker to reach as plain numbers than by names."""

VECTORS = {dim: {name: slice(at, at + dim) for name, at in STARTS.items()} for dim in (2, 3)}

_SCALARS = AGENT[["correction", "turn", "advance", "status", "cause"]]
_STATUSES, _CAUSES = tuple(Status), tuple(Cause)
_UNGUARANTEED = Status.UNGUARANTEED.value


def set_state(
    agents: Table, dynamics: Dynamics, dim: int, heading: Any, velocity: Any, shape: tuple[int, ...]
) -> None:
    """Write the heading or the velocity that the dynamics need, each for agents of ``shape``."""
    if isinstance(dynamics, Unicycle) != (heading is not None):
        raise InputError("Pass a heading if, and only if, dynamics is Unicycle.")
    if isinstance(dynamics, Momentum | DoubleIntegrator) != (velocity is not None):
        raise InputError(
            "Pass a velocity if, and only if, dynamics is Momentum or DoubleIntegrator."
        )
    if heading is not None:
        agents["heading"] = floats("heading", np.reshape(heading, -1), math.prod(shape))
    if velocity is not None:
        agents["velocity"][:, :dim] = floats("velocity", velocity, *shape, dim)


def result_of(row: bytearray, numbers: Floats, dim: int) -> Result:
    """The answer in one row. ``numbers`` is the same row as floats."""
    at = VECTORS[dim]
    correction, turn, advance, status, cause = np.frombuffer(row, _SCALARS).item()
    intervened = status != 0 and (status != _UNGUARANTEED or correction > 0)
    return Result(
        numbers[at["point"]], _STATUSES[status], intervened, correction, _CAUSES[cause],
        numbers[at["step"]], numbers[at["proposed"]], turn, advance,
    )  # fmt: skip


def results_of(agents: Table, dim: int) -> Result:
    """The answers of many, as arrays."""
    point, step, proposed = (agents[k][:, :dim].copy() for k in ("point", "step", "proposed"))
    status, correction, cause, turn, advance = (
        agents[k].copy() for k in ("status", "correction", "cause", "turn", "advance")
    )
    intervened = (status != 0) & ((status != _UNGUARANTEED) | (correction > 0))
    return Result(point, status, intervened, correction, cause, step, proposed, turn, advance)
