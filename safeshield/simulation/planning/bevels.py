"""Obstacles whose corners the planner sees as nearly round.

`is_clear` moves each face of a polytope outward by the body's radius, so a right angle juts out
41% too far, and a sharp one more. Further planes that only touch the polytope cut that off.
"""

import itertools
import math

import numpy as np

from safeshield._checks import Floats
from safeshield.audit.distances import FACE
from safeshield.audit.solids import Solids

_SIDES = 16
ROUNDNESS = {2: math.cos(math.pi / _SIDES), 3: 0.88}
"""A ball that passes the true obstacles passes the bevelled ones at this share of its radius."""


def bevelled(solids: Solids, dim: int) -> Solids:
    """The same obstacles, each polytope with more faces after its own."""
    nodes, directions = solids.nodes.copy(), _directions(dim)
    polytopes = np.flatnonzero(nodes["faces"][:, 1] > 0)
    if not len(polytopes):
        return solids
    polytopes = polytopes[nodes["faces"][polytopes, 0].argsort()]
    ends = np.maximum(*(solids.edges[end] @ directions.T for end in ("start", "end")))
    added = np.zeros((len(polytopes), len(directions)), FACE)
    added["normal"] = directions
    added["offset"] = np.maximum.reduceat(ends, nodes["edges"][polytopes, 0])
    after = nodes["faces"][polytopes, 1].repeat(len(directions))
    nodes["faces"][polytopes] += len(directions) * (np.arange(len(polytopes))[:, None] + [0, 1])
    return Solids(nodes, np.insert(solids.faces, after, added.ravel()), solids.edges)


def _directions(dim: int) -> Floats:
    if dim == 2:
        angles = math.tau * np.arange(_SIDES) / _SIDES
        return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    moves = np.array([move for move in itertools.product((-1, 0, 1), repeat=3) if any(move)])
    return moves / np.linalg.norm(moves, axis=1, keepdims=True)
