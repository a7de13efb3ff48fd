"""Keeps the imports and the pickles of earlier releases working."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "cli.verdict": "cli.results",
    "envs.guard": "wrappers.guard",
    "envs.mpe": "wrappers.mpe",
    "envs.wrappers": "wrappers.generic",
    "evaluation.answers": "evaluation.recordings.inputs",
    "evaluation.archive": "evaluation.recordings.npz_file",
    "evaluation.cluster": "evaluation.ray_cluster",
    "evaluation.episode": "evaluation.recordings.episode",
    "evaluation.film": "evaluation.recordings.animation",
    "evaluation.page": "evaluation.html_report",
    "evaluation.page.document": "evaluation.html_report.document",
    "evaluation.page.packing": "evaluation.html_report.packing",
    "evaluation.page.replays": "evaluation.html_report.replays",
    "evaluation.record": "evaluation.recordings.from_simulator",
    "evaluation.recorder": "evaluation.recordings.recorder",
    "evaluation.recording": "evaluation.recordings.recording",
    "evaluation.rerun": "evaluation.recordings.rerun",
    "evaluation.wording": "evaluation.formatting",
    "policies.controller": "robot.controller",
    "policies.registered": "envs.registered",
    "policies.robot_view": "robot.policy_driver",
    "sensing.chance": "sensing.rng",
    "sensing.lanes": "sensing.vectorized",
    "sensing.membership": "sensing.set_filter",
    "sensing.tracks": "robot.neighbors.tracks",
    "sensing.views": "_compat",
    "shield.conic": "shield.solvers.conic",
    "shield.drives": "shield.safe_step",
    "shield.intersections": "shield.solvers.intersections",
    "shield.narrowing": "shield.pruning",
    "shield.native": "shield.solvers.native",
    "world": "simulation",
    "world.audit": "audit.collisions",
    "world.block": "simulation.block",
    "world.contact": "audit.distances",
    "world.course": "scenarios.resolved",
    "world.grid": "simulation.spatial_hash",
    "world.layouts": "scenarios.scenes",
    "world.loading": "scenarios.loading",
    "world.maps": "scenarios.grid_maps",
    "world.motion": "simulation.motion",
    "world.movingai": "scenarios.movingai",
    "world.navigation": "simulation.planning.waypoints",
    "world.observation": "simulation.observation",
    "world.perception": "simulation.perception",
    "world.placement": "simulation.starts.placement",
    "world.planner": "simulation.planning.planner",
    "world.records": "simulation.records",
    "world.scenario": "scenarios.scenario",
    "world.scenario_file": "scenarios.toml_file",
    "world.simulator": "simulation.simulator",
    "world.solids": "audit.solids",
    "world.specs": "scenarios.specs",
    "world.starts": "scenarios.validation",
    "world.text": "_text",
}
"""Where each module of an earlier release is now."""

RENAMED = {
    "world.course": {"Course": "ResolvedScenario"},
    "world.movingai": {"read_tasks": "read_scen"},
    "world.records": {"TASK": "TRIP"},
    "evaluation.film": {"Film": "Animation", "Take": "Clip", "run_takes": "run_clips"},
}


class NoisyViews:
    """Receives the noise of a wrapper that release 0.1 pickled."""


class _Alias(ModuleType):
    """Stands in for a module that has moved."""

    def __getattr__(self, name: str) -> Any:
        old = self.__name__.removeprefix("safeshield.")
        if name.startswith("__"):
            raise AttributeError(name)
        if f"{old}.{name}" in MOVED:
            return importlib.import_module(f"{self.__name__}.{name}")
        home = importlib.import_module(f"safeshield.{MOVED[old]}")
        return getattr(home, RENAMED.get(old, {}).get(name, name))


class _AliasFinder:
    """An import hook that finds and loads each module of `MOVED` as an `_Alias`."""

    def find_spec(self, name: str, *_where: Any) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "safeshield" or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Alias(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """An alias has no code of its own."""


def keep_old_imports() -> None:
    """The hook goes first: an updated clone may still have the old folders, with caches in them."""
    sys.meta_path.insert(0, _AliasFinder())


def copy_fields(table: Any, old: Any) -> None:
    """Copy the fields that two structured arrays share."""
    for name in set(table.dtype.names) & set(old.dtype.names):
        table[name] = old[name]
