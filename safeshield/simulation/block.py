"""Worlds that one thread takes through a whole step, while they are in its cache."""

from typing import Any

import numpy as np

from safeshield._compat import copy_fields
from safeshield._compile import Table
from safeshield.audit.collisions import SWEEP
from safeshield.geometry.table import SET
from safeshield.simulation.memory import check_estimates
from safeshield.simulation.records import LINK

_VIEWS = ("worlds", "bodies", "trips")


class Block:
    """Views of some of the simulator's worlds, their agents' estimates, and the audit's scratch.

    Args:
        span: Which worlds.
        tables: The simulator's worlds, bodies and trips.
        room: How many estimates a world's page holds at first.

    Attributes:
        braking: Under the braking rule, the agents' `BrakingBodies`.
    """

    braking: Any = None

    def __init__(
        self, span: slice, tables: tuple[Table, Table, Table], n_agents: int, room: int
    ) -> None:
        self.span, self._tables = span, tables
        self._take_views()
        count = len(self.worlds)
        self.pages, self.links = (np.zeros(2 * count * room, kind) for kind in (SET, LINK))
        self.sweeps = np.zeros(self.bodies.shape, SWEEP)
        self.collided = np.zeros((count, n_agents), bool)

    def enlarge(self) -> None:
        """Give each page half as much room again, and move the agents' references along."""
        pages = 2 * len(self.worlds)
        room = len(self.pages) // pages
        check_estimates(room, self.collided.shape[1], len(self._tables[0]))
        extra = room // 2 + 1
        self.pages, self.links = (
            np.pad(table.reshape(pages, room), ((0, 0), (0, extra))).ravel()
            for table in (self.pages, self.links)
        )
        self.bodies["first"] += self.bodies["first"] // room * extra

    def resume(self, old: "Block") -> None:
        """Take over the estimates of a block whose tables may have other fields."""
        self.pages, self.links = (np.zeros(len(old.pages), kind) for kind in (SET, LINK))
        for name in ("pages", "links", "sweeps"):
            copy_fields(getattr(self, name), getattr(old, name))

    def _take_views(self) -> None:
        self.worlds, self.bodies, self.trips = (table[self.span] for table in self._tables)

    def __getstate__(self) -> dict[str, Any]:
        """A pickled view would come back as a copy."""
        return {name: value for name, value in vars(self).items() if name not in _VIEWS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._take_views()
