"""The benchmark of GCBF+ (Zhang, So, Garg and Fan), in metres and in its steps of 0.03 s."""

import math
from typing import Any

import numpy as np

from safeshield.scenarios.scenario import Scenario

NAME = "gcbf"
DESCRIPTION = "GCBF+'s benchmark: 64 undamped agents among 8 rectangles, with no waypoints."

_SIDE, _RECTANGLES, _AGENTS = 4.0, 8, 64
_SHORTEST, _LONGEST = 0.1, 0.5  # Of a rectangle's sides.
_CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_SETTINGS = {
    "name": NAME,
    "radius": 0.05,
    "spacing": 0.2,
    "dynamics": "double_integrator",
    "max_step": 0.015,
    "max_acceleration": 0.009,
    "noise": 0.0,
    "sensing_range": 0.5,
    "waypoints": False,
}


def gcbf(rng: np.random.Generator, /, **settings: Any) -> Scenario:
    """The scenario with rectangles that ``rng`` draws. Each episode draws its starts and goals."""
    middle, half = (_SIDE / 2, _SIDE / 2), _SIDE / 2
    count = Scenario(**settings).n_agents or _AGENTS
    everyone = {"start": middle, "goal": middle, "start_spread": half, "goal_spread": half}
    rectangles = [
        rectangle(rng.uniform(0, _SIDE, 2), rng.uniform(_SHORTEST, _LONGEST, 2), angle)
        for angle in rng.uniform(0, math.tau, _RECTANGLES)
    ]
    parts = {"agents": [everyone | {"count": count}], "obstacles": rectangles}
    return Scenario(**_SETTINGS | parts | settings)


def rectangle(center: Any, sides: Any, angle: float) -> dict[str, Any]:
    """An entry of a scenario's ``obstacles``."""
    cos, sin = math.cos(angle), math.sin(angle)
    corners = (_CORNERS * sides) @ [[cos, sin], [-sin, cos]] + center
    return {"shape": "polygon", "vertices": corners.tolist()}
