"""The length of a route once it is pulled taut around the obstacles, like a string."""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import entry, kernel, subroutine
from safeshield.audit.solids import Solids
from safeshield.geometry.vectors import Vec, norm, put, unit, vec
from safeshield.simulation.planning.roadmap import Roadmap, join, next_node, node_point, sees

_HALVINGS = 8
_ROUNDS = 2
GROWTH = 2**_ROUNDS
"""A path gets at most this many times its corners."""


@kernel
def _trace(
    roadmap: Roadmap, node: int, to_go: NDArray[np.float32], start: Vec, goal: Vec, path: Floats
) -> int:
    """Write the route through ``node`` into ``path``, and return the number of its points."""
    put(path[0], start)
    count, before = 1, -1
    while node != before:
        put(path[count], node_point(roadmap.lattice[0], node))
        count, before, node = count + 1, node, next_node(roadmap, node, to_go)
    put(path[count], goal)
    return count + 1


@subroutine
def _open_share(solids: Solids, a: Vec, da: Vec, b: Vec, db: Vec, radius: float) -> float:
    """How far the ends of a free segment can move along ``da`` and ``db`` while it stays free."""
    share, step = 0.0, 0.5
    for _ in range(_HALVINGS):
        if sees(solids, a + da * (share + step), b + db * (share + step), radius):
            share += step
        step *= 0.5
    return share


@subroutine
def _pull(solids: Solids, path: Floats, count: int, radius: float) -> int:
    """From each corner go straight to the last point of the path in sight. Then reverse it."""
    kept = 1
    for i in range(1, count - 1):
        here, seen, following = vec(path[kept - 1]), vec(path[i]), vec(path[i + 1])
        if not sees(solids, here, following, radius):
            share = _open_share(solids, here, here * 0.0, seen, following - seen, radius)
            put(path[kept], seen + (following - seen) * share)
            kept += 1
    put(path[kept], vec(path[count - 1]))
    for i in range((kept + 1) // 2):
        first, last = vec(path[i]), vec(path[kept - i])
        put(path[i], last)
        put(path[kept - i], first)
    return kept + 1


@kernel
def _cut_corners(solids: Solids, path: Floats, count: int, radius: float) -> int:
    """Replace each corner by two. It works from the end, so that it can write in place."""
    after = vec(path[count - 1])
    put(path[2 * count - 3], after)
    for i in range(count - 2, 0, -1):
        before, corner = vec(path[i - 1]), vec(path[i])
        length = min(norm(before - corner), norm(after - corner))
        back, on = unit(before - corner) * length, unit(after - corner) * length
        share = _open_share(solids, corner, back, corner, on, radius)
        after = corner + back * share
        put(path[2 * i], corner + on * share)
        put(path[2 * i - 1], after)
    return 2 * count - 2


@entry
def shorten_to_taut(
    roadmap: Roadmap,
    solids: Solids,
    to_go: NDArray[np.float32],
    routes: NDArray[np.int64],
    ends: Floats,
    radii: Floats,
    path: Floats,
    lengths: Floats,
) -> None:
    """Lower each of ``lengths`` to that of the taut route between its ``ends``, shape (n, 2, 3).

    Args:
        routes: For each, its row of ``to_go``.
        path: Scratch for `GROWTH` times the points of any route.
    """
    for i in range(len(lengths)):
        start, goal, costs = vec(ends[i, 0]), vec(ends[i, 1]), to_go[routes[i]]
        node = join(roadmap, solids, start, costs, False)
        if node < 0 or sees(solids, start, goal, radii[i]):
            lengths[i] = norm(goal - start)
            continue
        count = _trace(roadmap, node, costs, start, goal, path)
        for _ in range(_ROUNDS):
            for _ in range(3):
                count = _pull(solids, path, count, radii[i])
            count = _cut_corners(solids, path, count, radii[i])
        length = 0.0
        for k in range(1, count):
            length += norm(vec(path[k]) - vec(path[k - 1]))
        lengths[i] = min(lengths[i], length)
