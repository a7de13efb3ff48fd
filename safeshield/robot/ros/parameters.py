"""The node's parameters, checked. A name that it does not know is an error."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from safeshield._checks import suggestion
from safeshield.errors import InputError
from safeshield.robot.scans.scanner import LEAST_WIDTH
from safeshield.robot.vehicle import Vehicle

_LEVEL = math.radians(2)  # A laser that is tilted by more sees the floor, or over things.
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
_OF_VEHICLE = [field.name for field in dataclasses.fields(Vehicle)]

Positive = Annotated[float, Field(gt=0)]
Amount = Annotated[float, Field(ge=0)]


class _Group(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Laser(_Group):
    """``mount`` is x, y, z, roll, pitch and yaw, from the frame that the odometry is of."""

    topic: str
    mount: Annotated[list[float], Field(min_length=6, max_length=6)]
    error: Amount
    angle_error: Amount = 0.0
    infinity_is_free: bool = False

    @model_validator(mode="after")
    def _is_level(self) -> Self:
        if abs(self._upness) < math.cos(_LEVEL):
            raise ValueError("its mount is tilted. Roll and pitch must each be 0 or π")
        return self

    @property
    def upside_down(self) -> bool:
        return self._upness < 0

    @property
    def pose(self) -> tuple[float, float, float]:
        """Its x and y, and the direction of its own x axis."""
        x, y, _, _, pitch, yaw = self.mount
        return x, y, yaw + math.pi * (math.cos(pitch) < 0)

    @property
    def _upness(self) -> float:
        return math.cos(self.mount[3]) * math.cos(self.mount[4])


class Parameters(_Group):
    """Those with no default are promises that only the robot's owner can make."""

    version: Literal[1] = 1
    radius: Positive
    max_speed: Positive
    holonomic: bool = False
    vehicle: dict[str, Annotated[float, Field(allow_inf_nan=True)]]
    neighbor_speed: Amount
    neighbor_tube: Amount | None = None
    blind_sector: Amount = 0.0
    least_width: Positive = LEAST_WIDTH
    scans: dict[str, Laser]
    map: str = ""
    map_frame: str = "map"
    cmd_vel_in_topic: str = "cmd_vel"
    cmd_vel_out_topic: str = "cmd_vel_safe"
    odom_topic: str = "odom"
    stamped_in: bool = True
    stamped_out: bool = True
    rate: Annotated[float, Field(ge=2, le=1000)] = 20.0
    command_timeout: Positive = 0.25
    odom_timeout: Positive = 0.2
    scan_timeout: Positive = 0.4
    clock_tolerance: Amount = 0.01

    def make_vehicle(self) -> Vehicle:
        for name in self.vehicle.keys() - _OF_VEHICLE:
            raise InputError(f"Unknown parameter vehicle.{name}. {suggestion(name, _OF_VEHICLE)}")
        for name in {"max_acceleration", "tracking_error"} - self.vehicle.keys():
            raise InputError(f"vehicle.{name} is missing. `safeshield calibrate` estimates it.")
        if self.holonomic == ("max_turn_rate" in self.vehicle):
            raise InputError("Give vehicle.max_turn_rate if, and only if, holonomic is false.")
        vehicle = Vehicle(**self.vehicle)
        if (vehicle.max_hold or math.inf) <= 1 / self.rate:
            raise InputError(f"vehicle.max_hold must be longer than a tick, {1 / self.rate:g} s.")
        return vehicle


def read_parameters(values: Mapping[str, Any]) -> Parameters:
    """From ROS's names, in which a dot goes down a level."""
    nested: dict[str, Any] = {}
    for name, value in values.items():
        *groups, last = name.split(".")
        if name.partition(".")[0] in _OF_ROS:
            continue
        level = nested
        for group in groups:
            level = level.setdefault(group, {})
            if not isinstance(level, dict):
                raise InputError(f"The parameter {name} clashes with the value given to {group}.")
        is_list = hasattr(value, "__iter__") and not isinstance(value, str)
        level[last] = list(value) if is_list else value
    if not nested:
        raise InputError(
            "The node has no parameters. Pass --ros-args --params-file FILE, and check that the "
            "file's first key is the node's name, with its namespace."
        )
    try:
        return Parameters.model_validate(nested)
    except ValidationError as error:
        raise InputError(" ".join(_sentences(error))) from None


def _sentences(error: ValidationError) -> Iterator[str]:
    for fault in error.errors():
        place = [str(part) for part in fault["loc"]]
        name, known = ".".join(place), (Laser if len(place) > 1 else Parameters).model_fields
        if fault["type"] == "extra_forbidden":
            yield f"Unknown parameter {name}. {suggestion(place[-1], known)}"
        elif fault["type"] == "missing":
            yield f"The parameter {name} is missing."
        else:
            yield f"{name}: {fault['msg'].removeprefix('Value error, ')}."
