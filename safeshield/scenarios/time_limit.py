"""How long an episode lasts if the scenario does not say."""

import math

import numpy as np
from numpy.typing import ArrayLike

from safeshield.scenarios.scenario import Scenario

_PATIENCE = 4.0  # An episode lasts this many times what the slowest agent would need alone.
_BRISK = 8.0  # Steps to turn back, which that factor already covers.
_COASTING = 4.0  # Among others, the shield leaves room to coast about this many full steps.
_LONGEST = 1e9


def steps_allowed(scenario: Scenario, distance: ArrayLike, max_step: ArrayLike) -> np.ndarray:
    """The time for going ``distance`` with the scenario's dynamics, in steps but not rounded."""
    speed, reversal = _mobility(scenario, np.asarray(max_step))
    alone = np.divide(distance, speed) + np.maximum(np.subtract(reversal, _BRISK), 0.0)
    return np.minimum(_PATIENCE * alone, _LONGEST)


def _mobility(scenario: Scenario, max_step: np.ndarray) -> tuple[ArrayLike, ArrayLike]:
    """The longest step that a body can keep up, and the steps that it needs to turn back."""
    match scenario.dynamics:
        case "unicycle":
            return max_step, math.pi / scenario.max_turn
        case "momentum":
            cruising = scenario.max_acceleration / scenario.damping
            careful = max_step * min(_COASTING * scenario.damping, 1.0)
            return np.minimum(careful, cruising), 2 / scenario.damping
        case "double_integrator" | "differential_drive":
            stopping = max_step / scenario.max_acceleration + scenario.delay
            turning = math.pi / scenario.max_turn * (scenario.dynamics == "differential_drive")
            return max_step * np.minimum(_COASTING / stopping, 1.0) ** 0.75, 2 * stopping + turning
    return max_step, 0.0
