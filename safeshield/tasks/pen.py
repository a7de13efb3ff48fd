"""What a task draws with. It only takes notes, which recordings store and every renderer shows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, finite, floats
from safeshield._compile import Table, record
from safeshield.errors import InputError

MARK = record(start=3, end=3, radius=float, color=(np.uint8, 4))
"""A circle about ``start`` if it has a radius, and otherwise a line. Its colour is RGBA."""

_GREEN = "#009e73"


class Pen:
    """Takes shapes for all W worlds, as everything in a task does, and keeps one world's.

    A colour is any that matplotlib knows. ``opacity``, from 0 to 1, and ``radius`` are one number,
    or one for each shape. A shape with no opacity is left out.
    """

    def __init__(self, world: int, n_worlds: int, dim: int) -> None:
        self._world, self._n_worlds, self._dim = world, n_worlds, dim
        self._marks = [np.zeros(0, MARK)]

    def circles(
        self, centers: ArrayLike, radius: ArrayLike, color: Any = _GREEN, opacity: ArrayLike = 0.4
    ) -> None:
        """Filled circles. ``centers`` has shape (W, K, dim), or (K, dim) for all worlds alike."""
        points = self._points("centers", centers)
        self._add(points, points, self._each("radius", radius, len(points)), color, opacity)

    def lines(
        self, starts: ArrayLike, ends: ArrayLike, color: Any = _GREEN, opacity: ArrayLike = 1.0
    ) -> None:
        """Straight lines between points that are shaped as the centres of `circles` are."""
        first, last = self._points("starts", starts), self._points("ends", ends)
        if len(first) != len(last):
            raise InputError(f"draw() gave {len(first)} starts of lines, but {len(last)} ends.")
        self._add(first, last, np.zeros(len(first)), color, opacity)

    def _points(self, name: str, value: ArrayLike) -> Floats:
        label = f"In draw(), {name}"
        if (points := floats(label, value)).ndim > 2:
            points = floats(label, points, self._n_worlds, None, self._dim)[self._world]
        return finite(label, points, None, self._dim)

    def _each(self, name: str, value: ArrayLike, count: int) -> Floats:
        values = floats(f"In draw(), {name}", value)
        try:
            own = np.broadcast_to(values, (self._n_worlds, count))[self._world]
        except ValueError:
            raise InputError(
                f"In draw(), {name} must be one number, or have shape ({count},) or "
                f"({self._n_worlds}, {count}), got {values.shape}."
            ) from None
        if not (np.isfinite(own) & (own >= 0)).all():
            raise InputError(f"In draw(), {name} must be finite and at least 0.")
        return own

    def _add(self, starts: Floats, ends: Floats, radii: Floats, color: Any, opacity: Any) -> None:
        from matplotlib.colors import is_color_like, to_rgb

        if not is_color_like(color):
            raise InputError(
                f'In draw(), color must be like "red" or "#009e73", got {color!r:.60}.'
            )
        marks = np.zeros(len(starts), MARK)
        marks["start"][:, : self._dim], marks["end"][:, : self._dim] = starts, ends
        marks["radius"], marks["color"][:, :3] = radii, np.round(255 * np.array(to_rgb(color)))
        marks["color"][:, 3] = np.round(255 * self._each("opacity", opacity, len(marks)).clip(0, 1))
        self._marks.append(marks[marks["color"][:, 3] > 0])


def marks_of(pen: Pen) -> Table:
    """The `MARK` rows of all that was drawn, in order."""
    return np.concatenate(pen._marks)
