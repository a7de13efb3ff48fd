"""Which agents overlap something. The audit itself reports only the step that an overlap begins."""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table, entry
from safeshield.audit.collisions import solid_gap
from safeshield.audit.distances import along, body_gap, point
from safeshield.audit.solids import Solids, build_solids, next_leaf
from safeshield.geometry.table import padded
from safeshield.rendering.frames import Stage


class Overlaps:
    """For positions of shape (bodies, dim), whether each agent overlaps a body or an obstacle."""

    def __init__(self, stage: Stage) -> None:
        self._axes, self._n_agents = padded(stage.semi_axes), stage.n_agents
        self._solids = build_solids(stage.obstacles, stage.dim)

    def __call__(self, positions: Floats) -> NDArray[np.bool_]:
        found = np.zeros(self._n_agents, bool)
        order, width = positions[:, 0].argsort(), 2 * self._axes.max()
        _mark(padded(positions), self._axes, order, width, self._solids, found)
        return found


@entry
def _mark(
    positions: Floats,
    axes: Floats,
    order: Table,
    width: float,
    solids: Solids,
    found: NDArray[np.bool_],
) -> None:
    """Sweep along x, in which ``order`` sorts the bodies. None is wider than ``width``."""
    for rank, i in enumerate(order):
        here, size = point(positions[i]), point(axes[i])
        for j in order[rank + 1 :]:
            offset = along(point(positions[j]), here, -1.0)
            if offset[0] > width:
                break
            if body_gap(offset, offset, size, point(axes[j])) < 0.0:
                for body in (i, j):
                    if body < len(found):
                        found[body] = True
        at = next_leaf(solids.nodes, 0, here, here, max(size))
        while i < len(found) and at < len(solids.nodes):
            found[i] |= solid_gap(solids, solids.nodes[at], here, here, size) < 0.0
            at = next_leaf(solids.nodes, at + 1, here, here, max(size))
