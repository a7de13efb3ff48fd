"""Packs the neighbours of a batch, in pieces that stay in the processor's cache."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.table import SAME_BODY, SET, ShapeError, pack_ellipsoids

_SETS_AT_ONCE = 4096


class Neighbors(NamedTuple):
    """Up to K ellipsoids for each of B agents. All arrays begin with those axes."""

    centers: Floats
    shapes: Floats
    used: NDArray[np.bool_]
    bodies: Floats | None
    reaches: Floats | None


def in_pieces(agents: Table, neighbors: Neighbors) -> Iterator[tuple[Table, Table]]:
    """Some of the agents, and their rows of `SET`, which the next piece overwrites."""
    centers, shapes, used, bodies, reaches = neighbors
    size, each, dim = centers.shape
    agents["count"], at_once = used.sum(axis=1), max(1, min(size, _SETS_AT_ONCE // max(each, 1)))
    rows = np.empty(at_once * each, SET)
    for start in range(0, size, at_once):
        part = slice(start, start + at_once)
        some, counts = agents[part], agents["count"][part]
        some["first"] = counts.cumsum() - counts
        try:
            pack_ellipsoids(
                rows,
                centers[part].reshape(-1, dim),
                shapes[part].reshape(-1, dim, dim),
                used[part].ravel(),
                SAME_BODY if bodies is None else bodies[part].reshape(-1, 3),
            )
        except ShapeError as error:
            row, column = divmod(error.index, each)
            raise InputError(f"shapes[{start + row}, {column}] {error.fault}.") from None
        if reaches is not None:
            rows["reach"][: counts.sum()] = reaches[part][used[part]]
        yield some, rows
