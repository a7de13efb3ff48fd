"""An occupancy map as a scenario keeps it: whole, and with no need of its files."""

import functools
import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.geometry.sets import Polytope
from safeshield.scenarios.maps.rectangles import Pixels, cover
from safeshield.scenarios.scenes import enclosure
from safeshield.scenarios.specs import Coordinates, Count, Length, Spec

MAX_PIXELS = 36_000_000
MAX_BOXES = 100_000
_RIM = 0.25  # The thickness of the walls around the picture, in metres.
_MOST_PLACES = 100_000

_Index = Annotated[int, Field(ge=0)]


class OccupancyMap(Spec):
    """The blocked pixels of a picture, and where it lies.

    Attributes:
        resolution: The side of a pixel, in metres.
        origin: The x, y and yaw of the picture's lower left corner.
        size: Its columns and rows.
        boxes: Together they are the blocked pixels. Each has its first column and row, counted
            from that corner, and those just past its last.
    """

    resolution: Length
    origin: Annotated[Coordinates, Field(min_length=3)]
    size: tuple[Count, Count]
    boxes: tuple[tuple[_Index, _Index, _Index, _Index], ...] = Field(
        repr=False, max_length=MAX_BOXES
    )

    @model_validator(mode="after")
    def _is_a_picture(self) -> Self:
        width, height = self.size
        if width * height > MAX_PIXELS:
            raise ValueError(f"the limit is {MAX_PIXELS:,} pixels")
        if not all(a < c <= width and b < d <= height for a, b, c, d in self.boxes):
            raise ValueError("a box is empty, or lies outside the picture")
        return self

    @classmethod
    def of(cls, blocked: Pixels, resolution: float, origin: tuple[float, ...]) -> Self:
        """The map of pixels whose first row is the lowest."""
        if (boxes := cover(blocked, MAX_BOXES)) is None:
            raise InputError(
                f"The blocked pixels make more than the limit of {MAX_BOXES:,} boxes. Crop the "
                "picture, or clean it of specks."
            )
        height, width = blocked.shape
        return cls(resolution=resolution, origin=origin, size=(width, height), boxes=boxes.tolist())

    def walls(self) -> list[Polytope]:
        """A box for each of ``boxes``, and four around the picture: what lies beyond is unknown."""
        rim = enclosure(np.zeros(2), np.array(self.size, float), _RIM / self.resolution)
        corners = [*np.reshape(self.boxes, (-1, 2, 2)), *(wall.vertices[::2] for wall in rim)]
        if self.origin[2] == 0:
            return Polytope._boxes(*self._in_world(np.array(corners)).swapaxes(0, 1))
        rings = np.reshape(corners, (-1, 4))[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
        return [Polytope.from_vertices(ring) for ring in self._in_world(rings)]

    def free_extent(self) -> Floats:
        """The lowest and highest corner, in the world, of a box around the free pixels."""
        (left, low), free = self._free_part()
        height, width = free.shape
        corners = self._in_world(
            [left, low] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * [width, height]
        )
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def places(self, least: float, comfortable: float) -> Floats:
        """Points all over the largest region in which a body of radius ``least`` can get about.

        They are ``comfortable`` from every wall, if the region is anywhere wide enough.
        """
        return _places(self, least, comfortable)

    def _free_part(self) -> tuple[tuple[int, int], Pixels]:
        """The first column and row of the least part with all free pixels, and that part."""
        free = np.ones(self.size[::-1], bool)
        for left, low, right, high in self.boxes:
            free[low:high, left:right] = False
        if not free.any():
            raise InputError("The map has no free pixel. Check its negate and free_thresh.")
        columns, rows = (np.flatnonzero(free.any(axis=axis)) for axis in (0, 1))
        return (columns[0], rows[0]), free[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]

    def _in_world(self, pixels: Floats) -> Floats:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return self.origin[:2] + self.resolution * pixels @ np.array([[cos, sin], [-sin, cos]])


@functools.lru_cache(maxsize=4)  # One evaluation works its scenario out several times.
def _places(plan: OccupancyMap, least: float, comfortable: float) -> Floats:
    from scipy.ndimage import distance_transform_edt, label

    corner, free = plan._free_part()
    gaps = (distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1] - 0.5) * plan.resolution
    regions, count = label(gaps > least)
    if not count:
        return np.zeros((0, 2))
    largest = regions == np.bincount(regions.ravel())[1:].argmax() + 1
    roomy = largest & (gaps >= min(comfortable, np.median(gaps[largest])))
    stride = max(least / plan.resolution, math.sqrt(roomy.sum() / _MOST_PLACES), 1.0)
    pixels = np.argwhere(roomy)[:, ::-1]
    first_of_each_square = np.unique(pixels // int(stride) @ [1, MAX_PIXELS], return_index=True)[1]
    return plan._in_world(pixels[first_of_each_square] + corner + 0.5)
