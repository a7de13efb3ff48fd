"""Dijkstra's search, with buckets in place of a heap.

No edge of a lattice costs much more than another. If a bucket is narrower than the cheapest, none
of its nodes can improve another, so they are settled in any order, and a few buckets make a ring.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import entry
from safeshield._prefetch import AHEAD, prefetch
from safeshield._threads import run_all
from safeshield.simulation.planning.roadmap import Roadmap

_EDGES = 9  # Enough to span those of a node in 2D.
_NARROWER = 0.99  # Than the cheapest edge, to outweigh rounding.


def search_from(
    roadmap: Roadmap, goals: Sequence[int], rows: Sequence[NDArray[np.float32]], threads: int = 1
) -> None:
    """Write into each of ``rows`` every node's least cost to the node of that goal."""
    nodes, costs = len(roadmap.starts) - 1, roadmap.costs if len(roadmap.costs) else np.ones(1)
    width = _NARROWER * float(costs.min())
    ring = 1 << int(costs.max() / width + 1).bit_length()
    jobs = zip(goals, rows, strict=True)

    def search(_thread: int) -> None:
        exact, sizes = np.empty(nodes), np.zeros(ring, np.int64)
        buckets = np.empty((ring, nodes + 1), np.int32)
        for goal, row in jobs:
            exact.fill(math.inf)
            _search(roadmap, goal, 1 / width, exact, buckets, sizes)
            row[:] = exact

    run_all(search, range(min(threads, len(goals))), threads)


@entry
def _search(
    roadmap: Roadmap,
    goal: int,
    scale: float,
    to_go: Floats,
    buckets: NDArray[np.int32],
    sizes: NDArray[np.int64],
) -> None:
    """A node is put in a bucket once at most, and is passed over if it has since found a better."""
    to_go[goal], buckets[0, 0], sizes[0] = 0.0, goal, 1
    level, waiting, wrap = 0, 1, len(sizes) - 1
    while waiting > 0:
        bucket, size = buckets[level & wrap], sizes[level & wrap]
        for k in range(size):
            node, soon = np.uint32(bucket[k]), roadmap.starts[bucket[min(k + AHEAD, size - 1)]]
            prefetch(roadmap.targets, soon, 1)
            prefetch(roadmap.costs, soon, _EDGES)
            here = to_go[node]
            if int(here * scale) != level:
                continue
            for edge in range(np.uint32(roadmap.starts[node]), np.uint32(roadmap.starts[node + 1])):
                other, cost = np.uint32(roadmap.targets[edge]), here + roadmap.costs[edge]
                if cost < to_go[other]:
                    later = int(cost * scale)
                    is_new = to_go[other] * scale >= later + 1
                    buckets[later & wrap, sizes[later & wrap]], to_go[other] = other, cost
                    sizes[later & wrap] += is_new
                    waiting += is_new
        waiting -= sizes[level & wrap]
        sizes[level & wrap], level = 0, level + 1
