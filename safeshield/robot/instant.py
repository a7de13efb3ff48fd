"""The step of a robot with no vehicle, which does at once just as it is told."""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.robot.planning import Others, Planner, Request
from safeshield.robot.reference import Pose
from safeshield.robot.vehicle import Vehicle
from safeshield.shield.calls.rows import STARTS, VECTORS, result_of
from safeshield.shield.records import AGENT
from safeshield.shield.result import Result
from safeshield.shield.shield import Shield

_SUDDEN = 1e6  # Top speeds a second: an acceleration at which every plan is one tick long.


def step_in_cell(
    shield: Shield, position: Floats, step: Floats, estimates: Table, clear: float
) -> Result:
    """`Shield.filter`, for estimates that are a table already."""
    dim, count = len(position), len(estimates)
    engine, template = shield._prepared[dim]
    row, at = bytearray(template), VECTORS[dim]
    agents, numbers = np.frombuffer(row, AGENT), np.frombuffer(row)
    numbers[at["position"]], numbers[at["goal"]] = position, position + step
    numbers[STARTS["clear"]], agents["count"] = clear, count
    engine.shield(agents, estimates, count)
    return result_of(row, numbers, dim)


def sudden_planner(shield: Shield, max_speed: float) -> Planner:
    return Planner(Vehicle(_SUDDEN * max_speed), shield)


def step_by_rule(
    planner: Planner, position: Floats, step: Floats, others: Others, dt: float
) -> Result:
    """A step under the braking rule, which unlike a cell can heed scans."""
    speed = math.hypot(*step) / dt
    request = Request(Pose(position, 0.0), np.zeros(len(position)), step / dt, speed)
    return planner.decide(request, others, 0.0, dt, wheeled=False).result
