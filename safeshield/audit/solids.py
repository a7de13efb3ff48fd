"""Obstacles as the audit and the planner see them: faces and edges, in a tree of boxes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Record, Table, kernel, record, subroutine
from safeshield.audit.distances import EDGE, FACE, Point, along, body_gap, crosses, point

NODE = record(
    low=3,
    high=3,
    after=int,  # The next node that is not below this one.
    obstacle=int,  # For a leaf, which one. Otherwise -1.
    center=3,
    radius=float,  # Of a ball. A polytope has faces instead.
    faces=(int, 2),
    edges=(int, 2),
)


class Solids(NamedTuple):
    """The tree's nodes in depth-first order, and the parts of its polytopes."""

    nodes: Table
    faces: Table
    edges: Table


def build_solids(obstacles: Sequence[Any], dim: int) -> Solids:
    """The tree for a list of balls and polytopes."""
    hulls = {i: solid._hull for i, solid in enumerate(obstacles) if hasattr(solid, "_hull")}
    leaves = np.zeros(len(obstacles), NODE)
    faces = np.zeros(sum(len(hull.offsets) for hull in hulls.values()), FACE)
    edges = np.zeros(sum(len(hull.edges) for hull in hulls.values()), EDGE)
    face = edge = 0
    for i, (leaf, solid) in enumerate(zip(leaves, obstacles, strict=True)):
        leaf["obstacle"] = i
        if (hull := hulls.get(i)) is None:
            leaf["center"][:dim], leaf["radius"] = solid.center, np.sqrt(solid.shape[0, 0])
            corners = solid.center + leaf["radius"] * np.array([[-1], [1]])
        else:
            leaf["faces"] = face, (face := face + len(hull.offsets))
            leaf["edges"] = edge, (edge := edge + len(hull.edges))
            own_faces, own_edges = faces[slice(*leaf["faces"])], edges[slice(*leaf["edges"])]
            own_faces["normal"][:, :dim], own_faces["offset"] = hull.normals, hull.offsets
            own_edges["start"][:, :dim], own_edges["end"][:, :dim] = hull.vertices[hull.edges.T]
            corners = hull.vertices
        leaf["low"][:dim], leaf["high"][:dim] = corners.min(axis=0), corners.max(axis=0)
    nodes = np.zeros(max(2 * len(leaves) - 1, 0), NODE)
    if len(leaves):
        _split(nodes, 0, leaves)
    return Solids(nodes, faces, edges)


def _split(nodes: Table, at: int, leaves: Table) -> None:
    if len(leaves) == 1:
        nodes[at] = leaves[0]
    else:
        middles: Floats = leaves["low"] + leaves["high"]
        leaves = leaves[np.argsort(middles[:, np.ptp(middles, axis=0).argmax()], kind="stable")]
        half, node = len(leaves) // 2, nodes[at]
        node["low"], node["high"] = leaves["low"].min(axis=0), leaves["high"].max(axis=0)
        node["obstacle"] = -1
        _split(nodes, at + 1, leaves[:half])
        _split(nodes, at + 2 * half, leaves[half:])
    nodes[at]["after"] = at + 2 * len(leaves) - 1


@kernel
def next_leaf(nodes: Table, at: int, start: Point, end: Point, within: float) -> int:
    """The first leaf from ``at`` on whose box may be ``within`` of a segment, or past the last."""
    while at < len(nodes):
        node, apart = nodes[at], 0.0
        for k in range(3):
            low, high = min(start[k], end[k]), max(start[k], end[k])
            apart = max(apart, node.low[k] - high, low - node.high[k])
        if apart > within:
            at = node.after
        elif node.obstacle >= 0:
            break
        else:
            at += 1
    return at


@kernel
def ball_gap(leaf: Record, start: Point, end: Point, axes: Point) -> float:
    center, radius = point(leaf.center), leaf.radius
    size = radius, radius, radius if axes[2] > 0.0 else 0.0
    return body_gap(along(start, center, -1.0), along(end, center, -1.0), axes, size)


@subroutine
def is_clear(solids: Solids, start: Point, end: Point, radius: float) -> bool:
    """Whether a ball surely passes along a segment. Corners count as sharper than they are."""
    at = next_leaf(solids.nodes, 0, start, end, radius)
    while at < len(solids.nodes):
        leaf = solids.nodes[at]
        if leaf.faces[1] > 0:
            if crosses(start, end, solids.faces, leaf.faces[0], leaf.faces[1], radius):
                return False
        elif ball_gap(leaf, start, end, (radius, radius, radius)) < 0.0:
            return False
        at = next_leaf(solids.nodes, at + 1, start, end, radius)
    return True
