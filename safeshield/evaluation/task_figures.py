"""A task's own figures among the metrics: each as its mean over steps, and at an episode's end."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.evaluation.tally import Tallies
from safeshield.simulation.simulator import Simulator

PREFIX = "task/"
_MEMBERS = "members"  # Counts every agent, where a share's ``agents`` counts those with a goal.


def with_figures(
    tallies: Tallies, sums: Mapping[str, Floats], finals: Mapping[str, Floats], uses_goals: bool
) -> Tallies:
    """The tallies with more fields in their shares, which add up as the others do.

    Args:
        sums: Each figure summed over the steps, shape (episodes, agents).
        finals: Each figure at the last step.
    """
    added = {_MEMBERS: np.ones(tallies.shares.shape)}
    for name in sums:
        added |= {f"{PREFIX}{name}/mean": sums[name], f"{PREFIX}{name}/final": finals[name]}
    own = {name: tallies.shares[name] for name in tallies.shares.dtype.names or ()} | added
    shares = np.zeros(tallies.shares.shape, [(k, float, v.shape[2:]) for k, v in own.items()])
    for name, values in own.items():
        shares[name] = values
    if not uses_goals:
        shares["agents"] = shares["stuck"] = shares["steps_en_route"] = 0
        shares["interventions_en_route"] = tallies.episodes["makespan"] = 0
    return tallies._replace(shares=shares)


def task_ratios(shares: Table) -> dict[str, tuple[Floats, Floats]]:
    """The numerator and denominator of the return and of each figure, if there was a task."""
    if _MEMBERS not in (names := shares.dtype.names or ()):
        return {}
    return {"mean_return": (shares["reward"], shares[_MEMBERS])} | {
        name: (shares[name], shares["agent_steps" if name.endswith("/mean") else _MEMBERS])
        for name in names
        if name.startswith(PREFIX)
    }


class FigureSums:
    """The arguments of `with_figures`, for episodes that run side by side."""

    def __init__(self, names: Collection[str], shape: tuple[int, ...]) -> None:
        self.sums = {name: np.zeros(shape) for name in names}
        self.finals = {name: np.zeros(shape) for name in names}

    def add(self, slots: NDArray[np.int64], figures: Mapping[str, Floats]) -> None:
        """Add each world's step to episode ``slots[world]``, unless that is -1."""
        for name, values in figures.items():
            episodes, latest = slots[slots >= 0], values[slots >= 0]
            self.sums[name][episodes] += latest
            self.finals[name][episodes] = latest


def shortest_paths(simulator: Simulator, chosen: Any = slice(None)) -> Floats:
    """What paths are measured against. It is 0, for nothing, where a task may move the goals."""
    moving = simulator.task and "goals" in simulator.task.defined
    return simulator.shortest_paths(chosen) * (not moving)
