"""The built-in scenes, for any number of agents."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.geometry.sets import Polytope

SPACING = 1.0
"""Between starts, and between goals, that are drawn at random, unless a scenario says."""

_AREA_EACH = 2.0  # Square metres of a random scene for each agent, or cubic metres in 3D.
_WALL = 0.2  # Thickness.
_HEIGHT = 3.0  # Of rooms in 3D.


class Scene(NamedTuple):
    """Where each agent may start and end, as boxes of shape (n, 2, dim), and what is in the way."""

    starts: Floats
    goals: Floats
    across: float
    """The straight-line distance across the scene."""
    obstacles: tuple[Polytope, ...] = ()
    narrowest: float = math.inf
    """The width of a passage that everybody must take."""


def random(count: int, dim: int) -> Scene:
    """Starts and goals at least 1 m apart, in a square of 2 m² an agent."""
    side = (_AREA_EACH * count) ** (1 / dim)
    boxes = np.broadcast_to([[-side / 2], [side / 2]], (count, 2, dim))
    return Scene(boxes, boxes, side * math.sqrt(dim))


def circle(count: int, dim: int) -> Scene:
    """A ring, with each goal opposite its start."""
    radius = max(4.0, 1.2 * count / math.tau)
    angles = math.tau * np.arange(count) / count
    points = radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, :dim]
    boxes = np.stack([points, points], axis=1)
    return Scene(boxes, -boxes, 2 * radius)


def crossing(count: int, dim: int) -> Scene:
    """Two groups whose paths cross at right angles."""
    side = _group_side(count)
    starts = _group(count, dim, -side / 2 - 1.5, -side, side)
    goals = _mirrored(starts)
    for boxes in (starts, goals):
        boxes[1::2, :, :2] = boxes[1::2, :, 1::-1].copy()
    return Scene(starts, goals, 3 * side + 3)


def corridor(count: int, dim: int) -> Scene:
    """Two groups that swap rooms through a corridor 6 m long and 1.6 m wide."""
    return _two_rooms(count, dim, length=6.0, width=1.6)


def doorway(count: int, dim: int) -> Scene:
    """Two groups that swap rooms through a door 1.2 m wide."""
    return _two_rooms(count, dim, length=_WALL, width=1.2)


def warehouse(count: int, dim: int) -> tuple[str, ...]:
    """Rows of shelves with aisles 2 m wide, and trips between any two free cells."""
    if dim != 2:
        raise InputError("The warehouse is a 2D scene.")
    blocks = max(2, math.ceil(math.sqrt(count / 6)))
    aisle, shelves = ".." + "........" * blocks, ".." + "@@@@@@.." * blocks
    return (aisle, aisle) + (shelves, aisle, aisle) * (2 * blocks)


def _group_side(count: int) -> float:
    return math.sqrt(_AREA_EACH * math.ceil(count / 2))


def _group(count: int, dim: int, near: float, depth: float, width: float) -> Floats:
    """``count`` copies of the box from x = ``near`` to ``near + depth``, centred on the x axis."""
    xs = sorted([near, near + depth])
    box = np.array([[xs[0], -width / 2, -0.5], [xs[1], width / 2, 0.5]])[:, :dim]
    return np.tile(box, (count, 1, 1))


def _mirrored(boxes: Floats) -> Floats:
    mirrored = boxes.copy()
    mirrored[:, :, 0] = -boxes[:, ::-1, 0]
    return mirrored


def _two_rooms(count: int, dim: int, length: float, width: float) -> Scene:
    side = _group_side(count)
    starts = _group(count, dim, -length / 2 - 2.0, -side, side)
    starts[1::2] = _mirrored(starts[1::2])
    half = np.array([length / 2 + 3.0 + side, side / 2 + 1.0, _HEIGHT / 2])[:dim]
    low, high = (
        np.array([-length / 2, width / 2, -half[-1]]),
        np.array([length / 2, half[1], half[-1]]),
    )
    flip = np.array([1, -1, 1])
    jambs = [
        (low, high),
        (np.minimum(low * flip, high * flip), np.maximum(low * flip, high * flip)),
    ]
    walls = [Polytope.box(a[:dim], b[:dim]) for a, b in jambs] + enclosure(-half, half, _WALL)
    return Scene(starts, _mirrored(starts), 2 * float(half[0]), tuple(walls), width)


def enclosure(low: Floats, high: Floats, thickness: float) -> list[Polytope]:
    """Walls on every side of a box."""
    walls = []
    for axis in range(len(low)):
        for inner, outer in ((low, low - thickness), (high, high + thickness)):
            corners = np.array([low - thickness, high + thickness])
            corners[:, axis] = sorted([inner[axis], outer[axis]])
            walls.append(Polytope.box(*corners))
    return walls


SCENES: dict[str, Callable[[int, int], Scene | tuple[str, ...]]] = {
    scene.__name__: scene for scene in (random, circle, crossing, corridor, doorway, warehouse)
}
"""Each gives a `Scene`, or the rows of a map. Its docstring is its description."""
