"""The walls that a scenario's ``occupancy`` and ``arena`` make, and the places between them."""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.geometry.polygons import Polygon, convex_pieces
from safeshield.geometry.sets import Polytope
from safeshield.scenarios.scenario import Scenario

_COMFORT = 1.75  # Starts and goals are drawn this many radii from the walls, where there is room.
_RIM = 0.02  # The least thickness of an arena's walls, as a share of its size.
_MOST_PLACES = 100_000


class FloorPlan:
    """An occupancy map, an arena, or the part of a map that lies in an arena.

    Attributes:
        bounds: The lowest and highest corner of a box around the floor.
    """

    def __init__(self, scenario: Scenario) -> None:
        if scenario.dim != 2:
            raise InputError(f"{'An arena' if scenario.arena else 'A map'} is 2D, but dim is 3.")
        self._map, self._arena = scenario.occupancy, None
        if scenario.arena is not None:
            try:
                self._arena = Polygon(scenario.arena or np.zeros((0, 2)))._shape
            except InputError as error:
                raise InputError(f"arena: {error}") from None
            self.bounds = np.reshape(self._arena.bounds, (2, 2))
        elif self._map:
            self.bounds = self._map.free_extent()

    def walls(self, extent: Floats) -> list[Polytope]:
        """Whatever is not floor. Around an arena they fill the box ``extent``, and a rim more."""
        walls = self._map.walls() if self._map else []
        if self._arena:
            import shapely

            rim = _RIM * np.ptp(extent, axis=0).max()
            walls += convex_pieces(shapely.box(*extent[0] - rim, *extent[1] + rim) - self._arena)
        return walls

    def places(self, radius: float) -> Floats:
        """Points, shape (n, 2), between which a body of that radius has a way."""
        if self._map:
            places = self._map.places(radius, _COMFORT * radius)
        else:
            side = max(radius / 2, math.sqrt(np.ptp(self.bounds, axis=0).prod() / _MOST_PLACES))
            lines = [np.arange(low + side / 2, high, side) for low, high in self.bounds.T]
            places = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        if self._arena:
            import shapely

            largest = max(shapely.get_parts(self._arena.buffer(-radius)), key=shapely.area)
            places = places[shapely.contains_xy(largest, *places.T)]
        if not len(places):
            raise InputError(
                f"The floor has no place {2 * radius:g} m wide, for a body and its margin. Use a "
                "smaller radius, or check that the plan is in metres."
            )
        return places
