"""Makes room in a built-in scene for bodies that it is too small for."""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield.geometry.sets import Polytope
from safeshield.scenarios.scenes import SPACING, Scene

_USUAL_WIDTH = 0.4  # Of the bodies that the scenes are drawn for.
_DRAWN_FOR = 1.01  # Every scene has room for this share of the usual spacing.
_DENSEST = {2: 0.44, 3: 0.28}  # Balls that are dropped at random begin to jam at a little more.
_REACH_OUT = 0.5  # The share of a ball that finds room outside the box of the centres.


def enlargement(width: float, spacing: float) -> float:
    """The scale at which a scene is to bodies of this width what it is to the default ones."""
    return max(width / _USUAL_WIDTH, spacing / SPACING)


def with_room(scene: Scene, sizes: Floats, margin: float, spacing: float | None) -> Scene:
    """The scene as it is if bodies of these radii fit, and otherwise enlarged."""
    width = 2 * float(sizes.max()) + margin
    if (scene.starts[:, 0] == scene.starts[:, 1]).all():
        fits, spacing = _are_apart(scene.starts[:, 0], sizes, margin), 0.0
    else:
        fits = _can_scatter(scene.starts, max(width, spacing or SPACING))
    if fits and width + margin < scene.narrowest:
        return scene
    scale = enlargement(width + margin, spacing or 0.0)
    walls = [(wall.vertices.min(axis=0), wall.vertices.max(axis=0)) for wall in scene.obstacles]
    return Scene(
        scale * scene.starts,
        scale * scene.goals,
        scale * scene.across,
        tuple(Polytope.box(scale * low, scale * high) for low, high in walls),
        scale * scene.narrowest,
    )


def _are_apart(ring: Floats, sizes: Floats, margin: float) -> bool:
    gaps = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1) - sizes - np.roll(sizes, 1)
    return len(ring) == 1 or bool((gaps >= margin).all())


def _can_scatter(boxes: Floats, spacing: float) -> bool:
    """Whether the points of the first agent's group can be drawn that far apart."""
    count, dim = int((boxes == boxes[0]).all(axis=(1, 2)).sum()), boxes.shape[2]
    sides = boxes[0, 1] - boxes[0, 0]
    ball = math.pi * spacing**dim / (4 if dim == 2 else 6)
    room = np.prod(sides + _REACH_OUT * spacing)
    beside_the_middle = 2.1 * spacing < np.linalg.norm(sides)  # One there leaves the corners free.
    roomy = beside_the_middle and count * ball < _DENSEST[dim] * room
    return count == 1 or spacing <= _DRAWN_FOR * SPACING or bool(roomy)
