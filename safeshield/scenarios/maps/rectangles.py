"""Covers the blocked pixels of a picture, and no others, with few rectangles."""

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import entry, kernel, subroutine

Pixels = NDArray[np.bool_]
Rectangle = tuple[int, int, int, int]
"""The first column and row, and those just past the last."""


def cover(blocked: Pixels, most: int) -> NDArray[np.int64] | None:
    """A `Rectangle` in each row, or None if more than ``most`` are needed. They may overlap."""
    found, blocked = np.empty((most, 4), np.int64), np.array(blocked, bool, order="C")
    count = _cover(blocked, blocked.copy(), found)
    return found[:count] if count <= most else None


@subroutine
def _count(pixels: Pixels, left: int, low: int, right: int, high: int) -> int:
    """How many are set in a rectangle. None is, if it sticks out of the picture."""
    if min(left, low) < 0 or high > pixels.shape[0] or right > pixels.shape[1]:
        return 0
    total = 0
    for y in range(low, high):
        for x in range(left, right):
            total += pixels[y, x]
    return total


@kernel
def _widened(blocked: Pixels, box: Rectangle) -> Rectangle:
    left, low, right, high = box
    while _count(blocked, left - 1, low, left, high) == high - low:
        left -= 1
    while _count(blocked, right, low, right + 1, high) == high - low:
        right += 1
    return left, low, right, high


@kernel
def _heightened(blocked: Pixels, box: Rectangle) -> Rectangle:
    left, low, right, high = box
    while _count(blocked, left, low - 1, right, low) == right - left:
        low -= 1
    while _count(blocked, left, high, right, high + 1) == right - left:
        high += 1
    return left, low, right, high


@entry
def _cover(blocked: Pixels, bare: Pixels, found: NDArray[np.int64]) -> int:
    """Grow each pixel that is still ``bare`` wide first and high first, and keep the better."""
    count = 0
    for y in range(blocked.shape[0]):
        for x in range(blocked.shape[1]):
            if not bare[y, x]:
                continue
            if count == len(found):
                return count + 1
            wide = _heightened(blocked, _widened(blocked, (x, y, x + 1, y + 1)))
            tall = _widened(blocked, _heightened(blocked, (x, y, x + 1, y + 1)))
            box = wide if _count(bare, *wide) >= _count(bare, *tall) else tall
            for row in range(box[1], box[3]):
                for column in range(box[0], box[2]):
                    bare[row, column] = False
            for k in range(4):
                found[count, k] = box[k]
            count += 1
    return count
