"""The parts of a scenario that come in lists: agents, bystanders and obstacles."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from safeshield.errors import InputError
from safeshield.geometry.polygons import Polygon, check_hull, dent
from safeshield.geometry.sets import Ellipsoid, Polytope

MAX_AGENTS = 100_000
MAX_SIGHTINGS = 2_000_000
_FARTHEST = 1e9  # Metres. Beyond it, positions round by more than the default margin.
_LEAST = 1e-30  # Of a length or a rate. Smaller ones overflow whatever is divided by them.
_LAST_FRAME = 1e20  # Unix time in nanoseconds is less.


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


def _not_tiny(value: float) -> float:
    if value < _LEAST:
        raise ValueError(f"Input should be at least {_LEAST:g}")
    return value


_Number = BeforeValidator(_not_a_flag)
Length = Annotated[float, _Number, Field(gt=0, le=_FARTHEST), AfterValidator(_not_tiny)]
Amount = Annotated[float, _Number, Field(ge=0, le=_FARTHEST)]
Count = Annotated[int, _Number, Field(ge=1, le=10**9)]
Coordinates = Annotated[
    tuple[Annotated[float, _Number, Field(ge=-_FARTHEST, le=_FARTHEST)], ...],
    Field(min_length=2, max_length=3),
]
SemiAxes = Annotated[tuple[Length, ...], Field(min_length=2, max_length=3)]
_Place = Annotated[float, Field(ge=-_FARTHEST, le=_FARTHEST)]
_Label = Annotated[float, Field(ge=-_LAST_FRAME, le=_LAST_FRAME)]
Sighting = tuple[_Label, float, _Place, _Place]
"""A frame, a person's number, and their x and y."""


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from before a setting existed gets its default."""
        known = type(self).model_fields.items()
        state["__dict__"] = {key: field.default for key, field in known} | state["__dict__"]
        super().__setstate__(state)


class Group(Spec):
    """Agents that share a start and a goal. What is left out comes from the scenario.

    Attributes:
        start_spread: Starts are drawn within this distance of ``start`` along each axis.
        goal_spread: Likewise for goals.
    """

    start: Coordinates
    goal: Coordinates
    count: Annotated[Count, Field(le=MAX_AGENTS)] = 1
    start_spread: Amount | tuple[Amount, ...] = 0.0
    goal_spread: Amount | tuple[Amount, ...] = 0.0
    radius: Length | None = None
    semi_axes: SemiAxes | None = None
    max_step: Length | None = None


class Bystanders(Group):
    """Bodies with no shield, which walk to and fro, or if ``chases`` at the nearest agent."""

    chases: bool = False


_KEYS = {
    "disc": {"center", "radius"},
    "sphere": {"center", "radius"},
    "box": {"low", "high"},
    "wall": {"start", "end", "thickness"},
    "polygon": {"vertices"},
    "polytope": {"vertices"},
}


class Obstacle(Spec):
    """A fixed shape. Each ``shape`` has its own keys."""

    shape: Literal["disc", "sphere", "box", "wall", "polygon", "polytope"]
    center: Coordinates | None = None
    radius: Length | None = None
    low: Coordinates | None = None
    high: Coordinates | None = None
    start: Coordinates | None = None
    end: Coordinates | None = None
    thickness: Amount | None = None
    vertices: Annotated[tuple[Coordinates, ...], Field(min_length=1)] | None = None
    holes: tuple[tuple[Coordinates, ...], ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_set(cls, value: Any) -> Any:
        if isinstance(value, Polygon):
            holes = [hole.tolist() for hole in value.holes] or None
            return {"shape": "polygon", "vertices": value.outline.tolist(), "holes": holes}
        if isinstance(value, Polytope):
            check_hull("An obstacle", value, confines=False)
            return {"shape": "polytope", "vertices": value.vertices.tolist()}
        if isinstance(value, Ellipsoid):
            square = value.shape[0, 0]
            if not np.array_equal(value.shape, square * np.eye(value.dim)):
                raise ValueError("a scenario's obstacles are balls and polytopes, not ellipsoids")
            return {"shape": "sphere", "center": value.center.tolist(), "radius": square**0.5}
        return value

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        given = {key for key, value in self if value is not None} - {"shape"}
        given -= {"holes"} if self.shape == "polygon" else set()
        if given != _KEYS[self.shape]:
            wanted, got = (", ".join(sorted(keys)) for keys in (_KEYS[self.shape], given))
            raise ValueError(f"a {self.shape} takes {wanted}, got {got or 'nothing'}")
        return self

    def to_set(self) -> Ellipsoid | Polytope | Polygon:
        if self.center is not None and self.radius is not None:
            return Ellipsoid.ball(self.center, self.radius)
        if self.low is not None and self.high is not None:
            return Polytope.box(self.low, self.high)
        if self.vertices is not None:
            hull = Polytope.from_vertices(self.vertices)
            concave = self.shape == "polygon" and (self.holes or _has_dent(hull))
            return Polygon(self.vertices, self.holes or ()) if concave else hull
        if len(self.start or ()) != 2 or len(self.end or ()) != 2 or self.start == self.end:
            raise InputError("A wall joins two different points in 2D. In 3D, use a box.")
        ends = np.array([self.start, self.end])
        x, y = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
        side = np.array([-y, x]) * (self.thickness or 0.0) / 2
        return Polytope.from_vertices(np.vstack([ends - side, ends + side]))


def corners_of(outline: Any) -> Any:
    """The corners of a `Polygon` or a `Polytope`. Anything else is taken to be corners."""
    if isinstance(outline, Polygon):
        if outline.holes:
            raise ValueError("an arena is one outline, so give its holes as obstacles")
        return outline.outline.tolist()
    if isinstance(outline, Polytope):
        check_hull("It", outline, confines=True)
        return outline.vertices.tolist()
    return outline


def _has_dent(hull: Polytope) -> bool:
    """In 3D, points on a face do not count."""
    where = dent(hull)
    return where is not None and (hull.dim == 2 or not np.isclose(hull.A @ where, hull.b).any())
