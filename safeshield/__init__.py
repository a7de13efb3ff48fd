"""A collision shield for multi-agent reinforcement learning and robotics."""

import importlib
from typing import TYPE_CHECKING, Any

from safeshield._registration import register_environments
from safeshield.errors import InputError, MissingExtraError, SafeShieldError

if TYPE_CHECKING:
    from safeshield.evaluation.comparison import compare
    from safeshield.evaluation.evaluate import evaluate
    from safeshield.evaluation.record import record
    from safeshield.evaluation.recorder import Recorder
    from safeshield.evaluation.recording import Recording
    from safeshield.evaluation.report import Report
    from safeshield.geometry.sets import Ellipsoid, Polytope, Set
    from safeshield.policies.controller import Command, SafeController
    from safeshield.sensing.membership import SetFilter
    from safeshield.sensing.tracks import Measurement
    from safeshield.shield.dynamics import Momentum, Unicycle
    from safeshield.shield.result import Cause, Result, Status
    from safeshield.shield.shield import Shield, project
    from safeshield.world.loading import load_scenario
    from safeshield.world.scenario import Scenario

__version__ = "0.1.0"

register_environments()

# Names load on first use, so that the command line starts without importing numba.
_HOMES = {
    "Cause": "shield.result",
    "Command": "policies.controller",
    "Ellipsoid": "geometry.sets",
    "Measurement": "sensing.tracks",
    "Momentum": "shield.dynamics",
    "Polytope": "geometry.sets",
    "Recorder": "evaluation.recorder",
    "Recording": "evaluation.recording",
    "Report": "evaluation.report",
    "Result": "shield.result",
    "SafeController": "policies.controller",
    "Scenario": "world.scenario",
    "Set": "geometry.sets",
    "SetFilter": "sensing.membership",
    "Shield": "shield.shield",
    "Status": "shield.result",
    "Unicycle": "shield.dynamics",
    "compare": "evaluation.comparison",
    "evaluate": "evaluation.evaluate",
    "load_scenario": "world.loading",
    "project": "shield.shield",
    "record": "evaluation.record",
}

__all__ = [
    "Cause",
    "Command",
    "Ellipsoid",
    "InputError",
    "Measurement",
    "MissingExtraError",
    "Momentum",
    "Polytope",
    "Recorder",
    "Recording",
    "Report",
    "Result",
    "SafeController",
    "SafeShieldError",
    "Scenario",
    "Set",
    "SetFilter",
    "Shield",
    "Status",
    "Unicycle",
    "compare",
    "evaluate",
    "load_scenario",
    "project",
    "record",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'safeshield' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"safeshield.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
