"""Everything that defines an environment, as one validated value."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, PlainSerializer, ValidationError

from safeshield._checks import suggestion
from safeshield.errors import InputError
from safeshield.scenarios.maps.occupancy import OccupancyMap
from safeshield.scenarios.specs import (
    MAX_AGENTS,
    MAX_SIGHTINGS,
    Amount,
    Bystanders,
    Coordinates,
    Count,
    Group,
    Length,
    Obstacle,
    SemiAxes,
    Sighting,
    Spec,
    corners_of,
)
from safeshield.scenarios.uniform import AS_TABLE, DRAWN, OR_RANGE, Uniform
from safeshield.shield.dynamics import (
    DifferentialDrive,
    DoubleIntegrator,
    Dynamics,
    Momentum,
    Unicycle,
)
from safeshield.shield.engine import MARGIN
from safeshield.tasks.loading import checked_task, task_name

Value = TypeVar("Value")
Drawable = Annotated[Value, OR_RANGE, AS_TABLE]
"""It may hold a `Uniform` too, except in the scenario that a `ResolvedScenario` keeps."""

Layout = Literal["random", "circle", "crossing", "corridor", "doorway", "warehouse"]
DynamicsName = Literal[
    "single_integrator", "unicycle", "momentum", "double_integrator", "differential_drive"
]
_MODELS = {Unicycle: "unicycle", Momentum: "momentum", DoubleIntegrator: "double_integrator"}
_LISTED: dict[str, type[BaseModel]] = {
    "agents": Group,
    "bystanders": Bystanders,
    "obstacles": Obstacle,
    "occupancy": OccupancyMap,
}


class Scenario(Spec):
    """A scene, its agents, their sensors, the shield's settings and the reward.

    Every field is also a keyword of the environments and of `safeshield.evaluate`, and a key of
    scenario files. docs/scenarios.md describes each. Lengths are in metres and times in steps.
    """

    name: str = "custom"
    layout: Layout | None = None
    dim: Literal[2, 3] = 2
    n_agents: Annotated[Count, Field(le=MAX_AGENTS)] | None = None
    max_cycles: Count | None = None
    new_goals: bool = False
    waypoints: bool = True
    spacing: Length | None = None
    agents: tuple[Group, ...] = ()
    bystanders: Annotated[int, Field(ge=0, le=MAX_AGENTS)] | tuple[Bystanders, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    grid: tuple[str, ...] = Field((), repr=False)
    cell_size: Length = 1.0
    occupancy: OccupancyMap | None = None
    arena: Annotated[tuple[Coordinates, ...] | None, BeforeValidator(corners_of)] = None

    crowd: tuple[Sighting, ...] | None = Field(
        None, repr=False, min_length=1, max_length=MAX_SIGHTINGS
    )
    frame_rate: Length | None = None
    step_seconds: Length | None = None
    crowd_speed: Length | None = None
    crowd_radius: Length | None = None
    crowd_start: Amount | None = None

    radius: Drawable[Length | tuple[Length, ...]] = 0.2
    semi_axes: SemiAxes | tuple[SemiAxes, ...] | None = None
    max_step: Drawable[Length | tuple[Length, ...]] = 0.1
    actions: Literal["continuous", "discrete"] = "continuous"
    dynamics: DynamicsName = "single_integrator"
    max_turn: Drawable[Length] = Unicycle.max_turn
    max_acceleration: Drawable[Length] = Momentum.max_acceleration
    damping: Length = Momentum.damping
    max_turn_acceleration: Drawable[Length | None] = None
    delay: Drawable[Annotated[int, Field(ge=0, le=1000)]] = 0
    tracking_error: Drawable[Amount] = 0.0
    position_error: Drawable[Amount] = 0.0

    noise: Drawable[Amount] = 0.1
    noise_growth: Annotated[Amount, Field(lt=1)] = 0.0
    errors: Literal["uniform", "edge", "misleading", "gaussian"] = "uniform"
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.999
    estimator: Literal["filter", "raw"] = "filter"
    sensing_range: Length | None = None
    outage_rate: Annotated[Amount, Field(le=1)] = 0.0
    outage_steps: Count = 10
    n_neighbors: Annotated[int, Field(ge=0, le=1000)] = 6
    neighbor_acceleration: Length | None = None
    velocity_noise: Amount | None = None
    lidar: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 0
    lidar_range: Length = 3.0
    lidar_noise: Drawable[Amount] = 0.0

    shield: bool = True
    cell: Literal["buffered", "inflated"] = "buffered"
    margin: Amount = MARGIN

    progress_reward: float = 1.0
    arrival_reward: float = 5.0
    intervention_penalty: float = 0.45
    correction_penalty: float = 1.5
    collision_penalty: float = 10.0

    task: Annotated[Any, PlainSerializer(task_name, when_used="json-unless-none")] = None
    """A `Task`, or as text the name of one that must be given before the scenario can run."""

    def __init__(self, /, **settings: Any) -> None:
        plain = {key: _plain(value) for key, value in settings.items()}
        if isinstance(plain.get("agents"), int):
            raise InputError("agents lists starts and goals. For their number, set n_agents.")
        for key, value in plain.items():
            is_range = isinstance(value, Uniform) or (isinstance(value, dict) and "low" in value)
            if is_range and key not in DRAWN and key in type(self).model_fields:
                raise InputError(f"{key} cannot be drawn from a range. {', '.join(DRAWN)} can.")
        if not isinstance(plain.get("task"), str | None):
            plain["task"] = checked_task(plain["task"])
        for kind, name in _MODELS.items():
            if isinstance(model := plain.get("dynamics"), kind):
                plain |= {k: v for k, v in vars(model).items() if v} | {"dynamics": name}
        try:
            super().__init__(**plain)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def replace(self, /, **settings: Any) -> Self:
        """A copy with some settings changed."""
        return type(self)(**(dict(self) | settings)) if settings else self

    def _ranges(self) -> dict[str, Uniform]:
        return {k: value for k in DRAWN if isinstance(value := getattr(self, k), Uniform)}

    def _extreme(self, roomy: bool = True) -> Self:
        """With each range's end that needs the most room in its place, or else the other end."""
        ends = {
            name: span.high if (DRAWN[name] == "high") == roomy else span.low
            for name, span in self._ranges().items()
        }
        return self.model_copy(update=ends) if ends else self

    def to_dict(self) -> dict[str, Any]:
        """Every setting in JSON's types. ``Scenario(**that)`` gives the scenario back.

        Of a task, only the name is kept.
        """
        return self.model_dump(mode="json", exclude_none=True)

    @property
    def brakes(self) -> bool:
        """Whether the agents are under the braking rule."""
        return self.dynamics in ("double_integrator", "differential_drive")

    @property
    def tube(self) -> float:
        """How far an agent's body can be from its reference, at most."""
        worst = self._extreme()
        return worst.tracking_error + worst.position_error

    def dynamics_model(self) -> Dynamics:
        """The dynamics as the shield takes them. Of a range, they have the weakest."""
        if self._ranges():
            return self._extreme().dynamics_model()
        if self.dynamics == "double_integrator":
            return DoubleIntegrator(self.max_acceleration)
        if self.dynamics == "differential_drive":
            swing = self.max_turn_acceleration or math.inf
            return DifferentialDrive(self.max_acceleration, self.max_turn, swing)
        if self.dynamics == "unicycle":
            return Unicycle(self.max_turn)
        return (
            Momentum(self.max_acceleration, self.damping) if self.dynamics == "momentum" else None
        )


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def explain(error: ValidationError) -> str:
    """The most telling of pydantic's complaints, in one line that names the key."""

    def rank(fault: Mapping[str, Any]) -> tuple[bool, bool, int]:
        wrong_branch = fault["type"].endswith("_type")
        return fault["type"] != "extra_forbidden", wrong_branch, -len(fault["loc"])

    fault = min(error.errors(), key=rank)
    steps = fault["loc"]
    if fault["type"] == "extra_forbidden":
        owner = _LISTED.get(str(steps[0]), Scenario) if len(steps) > 1 else Scenario
        where = f" in {_path(steps[:-1])}" if len(steps) > 1 else ""
        return f"Unknown setting {steps[-1]!r}{where}. {suggestion(steps[-1], owner.model_fields)}"
    if fault["type"] == "missing":
        return f"{_path(steps)} is missing."
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    message = message.replace("a valid tuple", "a list in brackets")
    got = "" if isinstance(fault["input"], dict) else f", got {fault['input']!r:.60}"
    return f"{_path(steps)}: {message}{got}."


def _path(steps: tuple[int | str, ...]) -> str:
    """Pydantic's location without the names that it gives to the branches of a union."""
    known = set(Scenario.model_fields).union(*(model.model_fields for model in _LISTED.values()))
    parts = [
        f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps if s in known or type(s) is int
    ]
    return "".join(parts).lstrip(".")
