"""Worlds that one thread takes through a whole step, while they are in its cache."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from safeshield._compat import copy_fields
from safeshield._compile import Table
from safeshield._threads import run_all, shares
from safeshield.audit.collisions import SWEEP
from safeshield.geometry.table import SET
from safeshield.simulation.memory import check_estimates
from safeshield.simulation.records import LINK

_VIEWS = ("worlds", "bodies", "trips")
_BODIES = 1024, 4096  # The least and most that one thread takes through a step at once.
_FIRST_ROOM = 12  # Estimates for each agent that a block starts with room for.
_SHARE = 1024  # The fewest agents of one world that are worth a thread.


class Block:
    """Views of some of the simulator's worlds, their agents' estimates, and the audit's scratch.

    Args:
        span: Which worlds.
        tables: The simulator's worlds, bodies and trips.
        room: How many estimates a world's page holds at first.

    Attributes:
        braking: Under the braking rule, the agents' `BrakingBodies`.
        threads: More than one if this is a large world, whose agents they share out.
    """

    braking: Any = None
    threads = 1

    def __init__(
        self, span: slice, tables: tuple[Table, Table, Table], n_agents: int, room: int
    ) -> None:
        self.span, self._tables = span, tables
        self._take_views()
        count = len(self.worlds)
        self.pages, self.links = (np.zeros(2 * count * room, kind) for kind in (SET, LINK))
        self.sweeps = np.zeros(self.bodies.shape, SWEEP)
        self.collided = np.zeros((count, n_agents), bool)

    def share_out(self, work: Callable[..., None], tables: Sequence[Table], *common: Any) -> None:
        """Call ``work`` on all rows of ``tables``, each thread on a part of them."""
        if self.threads == 1:
            work(*map(np.ndarray.ravel, tables), *common)
            return
        spans = shares(tables[0].size, self.threads)
        parts = [[table[0, first:stop] for table in tables] for first, stop in spans]
        run_all(lambda rows: work(*rows, *common), parts, self.threads)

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


def split_into_blocks(
    tables: tuple[Table, Table, Table], n_agents: int, threads: int
) -> list[Block]:
    """Several blocks for each thread. With fewer large worlds than threads, all work on each."""
    n_worlds, count = tables[1].shape
    each = max(1, int(np.clip(n_worlds * count // (4 * threads), *_BODIES)) // count)
    room, helpful = n_agents * min(count, _FIRST_ROOM), min(threads, n_agents // _SHARE)
    blocks = [
        Block(slice(first, min(first + each, n_worlds)), tables, n_agents, room)
        for first in range(0, n_worlds, each)
    ]
    for block in blocks if helpful > n_worlds and each == 1 else ():
        block.threads = helpful
    return blocks
