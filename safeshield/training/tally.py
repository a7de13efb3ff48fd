"""Counts what happens during training."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _is_figure(name: str) -> bool:
    return name.startswith("task/")


class Tally:
    """Sums over the steps of some agents. Tallies of several workers add up."""

    def __init__(self, rows: int) -> None:
        self._returns, self._arrived = np.zeros(rows), np.zeros(rows, bool)
        self._counts: Counter[str] = Counter()

    def add(self, step: dict[str, NDArray[Any]], ended: NDArray[np.bool_]) -> None:
        """Count one step, given as `AgentRows.last_info` is."""
        self._returns += step["reward"]
        sums = {
            "agent_steps": len(ended),
            "collisions": int(step["collisions"].sum()),
            "interventions": int(np.count_nonzero(step["intervened"])),
            "steps_en_route": np.count_nonzero(~self._arrived),
            "interventions_en_route": np.count_nonzero(step["intervened"] & ~self._arrived),
            "episodes": np.count_nonzero(ended),
            "arrivals": np.count_nonzero(step["arrived"] & ended),
            "returns": self._returns[ended].sum(),
        }
        for name in filter(_is_figure, step):
            sums |= {f"{name}/mean": step[name].sum(), f"{name}/final": step[name][ended].sum()}
        self._counts.update(sums)
        self._returns[ended], self._arrived = 0.0, step["arrived"] & ~ended

    def take(self) -> Counter[str]:
        """The sums since the last call."""
        counts, self._counts = self._counts, Counter()
        return counts


class Progress:
    """The totals of a whole training, and the latest rates.

    Attributes:
        totals: ``agent_steps``, ``collisions`` and ``interventions``.
        latest: ``return`` and ``arrival_rate`` of an agent's episode, once one has ended,
            ``intervention_rate`` and ``intervention_rate_en_route``. Each figure of a task is
            there as ``task/NAME/mean`` and ``task/NAME/final``.
    """

    _RATES = (
        ("return", "returns", "episodes"),
        ("arrival_rate", "arrivals", "episodes"),
        ("intervention_rate", "interventions", "agent_steps"),
        ("intervention_rate_en_route", "interventions_en_route", "steps_en_route"),
    )

    def __init__(self) -> None:
        self.totals = dict.fromkeys(("agent_steps", "collisions", "interventions"), 0)
        self.latest: dict[str, float] = {}
        self._window: Counter[str] = Counter()

    def add(self, counts: Counter[str]) -> None:
        self._window.update(counts)
        for key in self.totals:
            self.totals[key] += counts[key]

    def curves(self, least_steps: int = 0) -> dict[str, float]:
        """The points for TensorBoard. Rates are renewed once they cover ``least_steps``."""
        if self._window["agent_steps"] >= least_steps:
            window, self._window = self._window, Counter()
            figures = [
                (name, name, "agent_steps" if name.endswith("/mean") else "episodes")
                for name in filter(_is_figure, window)
            ]
            for name, part, whole in (*self._RATES, *figures):
                if window[whole]:
                    self.latest[name] = float(window[part] / window[whole])
        points = self.latest | {"collisions": self.totals["collisions"]}
        return {f"safeshield/{name}": value for name, value in points.items()}
