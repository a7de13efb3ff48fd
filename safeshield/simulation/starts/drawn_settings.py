"""Draws each world's value of the settings that are `Uniform`, and gives it to that world.

What the worlds share is worked out for the end of each range that needs the most room: starts,
routes, the sensing range, and the shield's bounds on whoever is unseen. So it holds for any draw.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.scenarios.specs import Group
from safeshield.scenarios.uniform import DRAWN
from safeshield.tasks.state import Draws


class DrawnSettings:
    """The settings that can differ between worlds, whether or not they do.

    Attributes:
        values: For each of `DRAWN` that is one number, its value in each world.
        specs: `BODY_SPEC`, shape (worlds, bodies), or with one row for all if none differ.
    """

    def __init__(self, resolved: ResolvedScenario, n_worlds: int) -> None:
        self._ranges, scenario = resolved.ranges, resolved.scenario
        given = {name: getattr(scenario, name) for name in DRAWN}
        self.values: dict[str, Floats] = {
            name: np.full(n_worlds, np.inf if value is None else value, float)
            for name, value in given.items()
            if not isinstance(value, tuple)
        }
        self.sizes_differ = not self._ranges.keys().isdisjoint({"radius", "max_step"})
        self.specs = resolved.specs[None].repeat(n_worlds if self.sizes_differ else 1, axis=0)
        sensed = resolved.specs[["body", "max_step", "reach"]]
        self._dim, self._alike = (
            resolved.dim,
            int(np.append(sensed != sensed[0], True).argmax()) - 1,
        )
        self._takes = {name: _takers(resolved, name) for name in ("radius", "max_step")}

    def latest(self) -> dict[str, Floats]:
        """A copy of the values of just the settings that are drawn."""
        return {name: self.values[name].copy() for name in self._ranges}

    def specs_of(self, worlds: slice) -> Table:
        """Those of the last bodies. All before them are like the first of these."""
        return self.specs[worlds] if self.sizes_differ else self.specs[:, self._alike :]

    def draw(self, chosen: NDArray[np.bool_], seeds: NDArray[np.uint64], bodies: Table) -> None:
        """Draw for the chosen worlds from their seeds. Their own streams stay as they are."""
        if not self._ranges:
            return
        shares = Draws(seeds, np.full(len(seeds), -2)).shares(len(DRAWN))
        for name, share in zip(DRAWN, shares.T, strict=True):
            if ends := self._ranges.get(name):
                value = ends.low + share * (ends.high - ends.low + (name == "delay"))
                value = np.floor(value) if name == "delay" else value
                self.values[name][chosen] = np.minimum(value, ends.high)
        specs = self.specs
        if "radius" in self._ranges:
            specs["body"][:, self._takes["radius"], : self._dim] = self.values["radius"][
                :, None, None
            ]
        if "max_step" in self._ranges:
            specs["max_step"][:, self._takes["max_step"]] = self.values["max_step"][:, None]
            specs["reach"] = np.where(specs["reach"] < 0, specs["reach"], specs["max_step"])
        if self.sizes_differ:
            for field in ("body", "max_step"):
                bodies[field][chosen] = specs[field][chosen]
        bodies["max_acceleration"][chosen] = self.values["max_acceleration"][chosen, None]


def _takers(resolved: ResolvedScenario, setting: str) -> NDArray[np.bool_]:
    """Which bodies take the scenario's ``radius`` or ``max_step``, having none of their own."""

    def of(groups: Sequence[Group]) -> Any:
        own = [(g.semi_axes or g.radius) if setting == "radius" else g.max_step for g in groups]
        return np.repeat([value is None for value in own], [group.count for group in groups])

    scenario, count = resolved.scenario, resolved.n_agents
    takes, walkers = np.zeros(len(resolved.specs), bool), scenario.bystanders
    takes[:count] = of(scenario.agents)[:count] if scenario.agents else True
    others = np.ones(walkers, bool) if isinstance(walkers, int) else of(walkers)
    takes[count : count + len(others)] = others  # A recorded crowd's people come after them.
    return takes
