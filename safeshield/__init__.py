"""A collision shield for multi-agent reinforcement learning and robotics."""

import importlib
from typing import TYPE_CHECKING, Any

from safeshield._compat import keep_old_imports
from safeshield._registration import register_environments
from safeshield.errors import InputError, MissingExtraError, SafeShieldError

if TYPE_CHECKING:
    from safeshield.evaluation.comparison import compare
    from safeshield.evaluation.evaluate import evaluate
    from safeshield.evaluation.recordings.from_simulator import record
    from safeshield.evaluation.recordings.recorder import Recorder
    from safeshield.evaluation.recordings.recording import Recording
    from safeshield.evaluation.report import Report
    from safeshield.evaluation.suite.run import draw_scene, run_suite
    from safeshield.geometry.polygons import Polygon
    from safeshield.geometry.sets import Ellipsoid, Polytope, Set
    from safeshield.robot.command import Command
    from safeshield.robot.controller import SafeController
    from safeshield.robot.neighbors.measurements import Measurement
    from safeshield.robot.scans.scan import Scan
    from safeshield.robot.vehicle import Vehicle
    from safeshield.scenarios.loading import load_scenario
    from safeshield.scenarios.maps.ros import load_map
    from safeshield.scenarios.scenario import Scenario
    from safeshield.scenarios.uniform import Uniform
    from safeshield.sensing.set_filter import SetFilter
    from safeshield.shield.dynamics import DoubleIntegrator, Momentum, Unicycle
    from safeshield.shield.result import Cause, Result, Status
    from safeshield.shield.shield import Shield, project
    from safeshield.tasks.pen import Pen
    from safeshield.tasks.state import State
    from safeshield.tasks.task import Task

__version__ = "0.1.0"

keep_old_imports()
register_environments()

# Names load on first use, so that the command line starts without importing numba.
_HOMES = {
    "Cause": "shield.result",
    "Command": "robot.command",
    "DoubleIntegrator": "shield.dynamics",
    "Ellipsoid": "geometry.sets",
    "Measurement": "robot.neighbors.measurements",
    "Momentum": "shield.dynamics",
    "Pen": "tasks.pen",
    "Polygon": "geometry.polygons",
    "Polytope": "geometry.sets",
    "Recorder": "evaluation.recordings.recorder",
    "Recording": "evaluation.recordings.recording",
    "Report": "evaluation.report",
    "Result": "shield.result",
    "SafeController": "robot.controller",
    "Scan": "robot.scans.scan",
    "Scenario": "scenarios.scenario",
    "Set": "geometry.sets",
    "SetFilter": "sensing.set_filter",
    "Shield": "shield.shield",
    "State": "tasks.state",
    "Status": "shield.result",
    "Task": "tasks.task",
    "Unicycle": "shield.dynamics",
    "Uniform": "scenarios.uniform",
    "Vehicle": "robot.vehicle",
    "compare": "evaluation.comparison",
    "draw_scene": "evaluation.suite.run",
    "evaluate": "evaluation.evaluate",
    "load_map": "scenarios.maps.ros",
    "load_scenario": "scenarios.loading",
    "project": "shield.shield",
    "record": "evaluation.recordings.from_simulator",
    "run_suite": "evaluation.suite.run",
}

__all__ = [
    "Cause",
    "Command",
    "DoubleIntegrator",
    "Ellipsoid",
    "InputError",
    "Measurement",
    "MissingExtraError",
    "Momentum",
    "Pen",
    "Polygon",
    "Polytope",
    "Recorder",
    "Recording",
    "Report",
    "Result",
    "SafeController",
    "SafeShieldError",
    "Scan",
    "Scenario",
    "Set",
    "SetFilter",
    "Shield",
    "State",
    "Status",
    "Task",
    "Unicycle",
    "Uniform",
    "Vehicle",
    "compare",
    "draw_scene",
    "evaluate",
    "load_map",
    "load_scenario",
    "project",
    "record",
    "run_suite",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'safeshield' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"safeshield.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
