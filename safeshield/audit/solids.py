"""Obstacles as the audit and the planner see them: faces and edges, in a tree of boxes."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    leaves = np.zeros(len(obstacles), NODE)
    leaves["obstacle"] = np.arange(len(leaves))
    is_ball = np.array([not hasattr(solid, "_hull") for solid in obstacles], bool)
    if balls := list(itertools.compress(obstacles, is_ball.tolist())):
        centers = np.array([ball.center for ball in balls])
        leaves["radius"][is_ball] = radii = np.sqrt([ball.shape[0, 0] for ball in balls])
        for field, sign in (("center", 0), ("low", -1), ("high", 1)):
            leaves[field][is_ball, :dim] = centers + sign * radii[:, None]
    if not (hulls := [solid._hull for solid in itertools.compress(obstacles, (~is_ball).tolist())]):
        return Solids(_tree(leaves), np.zeros(0, FACE), np.zeros(0, EDGE))
    parts = list(zip(*hulls, strict=True))
    normals, offsets, vertices, ends = map(np.concatenate, parts)
    face_ranges, vertex_ranges, edge_ranges = map(_ranges, parts[1:])
    leaves["faces"][~is_ball], leaves["edges"][~is_ball] = face_ranges, edge_ranges
    for field, extreme in (("low", np.minimum), ("high", np.maximum)):
        leaves[field][~is_ball, :dim] = extreme.reduceat(vertices, vertex_ranges[:, 0])
    faces, edges = np.zeros(len(offsets), FACE), np.zeros(len(ends), EDGE)
    faces["normal"][:, :dim], faces["offset"] = normals, offsets
    firsts = vertex_ranges[:, 0].repeat(np.diff(edge_ranges)[:, 0])
    edges["start"][:, :dim], edges["end"][:, :dim] = vertices[ends.T + firsts]
    return Solids(_tree(leaves), faces, edges)


def _ranges(arrays: Sequence[Any]) -> NDArray[np.int64]:
    """Where each array begins and ends, once they are joined."""
    bounds = np.cumsum([0, *map(len, arrays)])
    return np.column_stack([bounds[:-1], bounds[1:]])


def _tree(leaves: Table) -> Table:
    """Level by level, halve each group of leaves across the axis along which it spreads most."""
    nodes = np.zeros(max(2 * len(leaves) - 1, 0), NODE)
    lows, highs, order = leaves["low"].copy(), leaves["high"].copy(), np.arange(len(leaves))
    places, sizes = np.zeros(1, int), np.array([len(leaves)])  # Of each group's node, and of it.
    while len(order):
        starts, single = sizes.cumsum() - sizes, sizes == 1
        low, high = lows[order], highs[order]
        nodes["low"][places] = np.minimum.reduceat(low, starts)
        nodes["high"][places] = np.maximum.reduceat(high, starts)
        nodes["obstacle"][places] = -1
        nodes[places[single]] = leaves[order[starts[single]]]
        nodes["after"][places] = places + 2 * sizes - 1
        middles, groups = low + high, np.arange(len(sizes)).repeat(sizes)
        spreads = np.maximum.reduceat(middles, starts) - np.minimum.reduceat(middles, starts)
        keys = middles[np.arange(len(order)), spreads.argmax(axis=1)[groups]]
        order = order[np.lexsort((keys, groups))][~single[groups]]
        places, sizes, halves = places[~single], sizes[~single], sizes[~single] // 2
        places = np.column_stack([places + 1, places + 2 * halves]).ravel()
        sizes = np.column_stack([halves, sizes - halves]).ravel()
    return nodes


@kernel
def _apart(node: Record, start: Point, end: Point) -> float:
    """The widest gap along any axis between a node's box and a segment's."""
    apart = 0.0
    for k in range(3):
        low, high = min(start[k], end[k]), max(start[k], end[k])
        apart = max(apart, node.low[k] - high, low - node.high[k])
    return apart


@kernel
def next_leaf(nodes: Table, at: int, start: Point, end: Point, within: float) -> int:
    """The first leaf from ``at`` on whose box may be ``within`` of a segment, or past the last."""
    while at < len(nodes):
        node = nodes[at]
        if _apart(node, start, end) > within:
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


@kernel
def blocks(solids: Solids, leaf: Record, start: Point, end: Point, radius: float) -> bool:
    """Whether a leaf may stop a ball on a segment. Corners count as sharper than they are."""
    if _apart(leaf, start, end) > radius:
        return False
    if leaf.faces[1] > 0:
        return crosses(start, end, solids.faces, leaf.faces[0], leaf.faces[1], radius)
    return ball_gap(leaf, start, end, (radius, radius, radius)) < 0.0


@subroutine
def is_clear(solids: Solids, start: Point, end: Point, radius: float) -> bool:
    """Whether no leaf `blocks` a ball on a segment."""
    at = next_leaf(solids.nodes, 0, start, end, radius)
    while at < len(solids.nodes):
        if blocks(solids, solids.nodes[at], start, end, radius):
            return False
        at = next_leaf(solids.nodes, at + 1, start, end, radius)
    return True
