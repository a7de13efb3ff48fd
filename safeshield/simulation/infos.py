"""The infos that every environment and wrapper gives."""

from typing import Any

from numpy.typing import NDArray

from safeshield._compile import Table

_NUMBERS = ("status", "cause", "intervened", "correction", "collision", "arrived", "cost")

RESERVED = frozenset(
    {*_NUMBERS, "proposed_step", "executed_step", "action_mask", "is_success", "episode", "reward"}
    | {"collisions", "bystander_contacts", "bystander_surprises", "clearance"}
    | {"final_obs", "terminal_observation"}
)
"""What a task's figures may not be named, since we or common wrappers put it in infos."""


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


def add_figures(infos: list[dict[str, Any]], figures: dict[str, NDArray[Any]]) -> None:
    """Put a task's figures into the infos, whose rows they have in order."""
    for name, values in figures.items():
        for info, value in zip(infos, values.ravel().tolist(), strict=False):
            info[name] = value
