"""A scenario from whatever names one."""

import os
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from safeshield._checks import suggestion
from safeshield.errors import InputError
from safeshield.scenarios import gcbf
from safeshield.scenarios.crowds import files as crowd_files
from safeshield.scenarios.maps import ros
from safeshield.scenarios.movingai import read_map, read_scen
from safeshield.scenarios.scenario import Scenario
from safeshield.scenarios.scenes import SCENES
from safeshield.scenarios.toml_file import read_toml
from safeshield.tasks.loading import load_task

ScenarioLike: TypeAlias = str | os.PathLike[str] | Scenario

BUILT_IN = {name: scene.__doc__ or "" for name, scene in SCENES.items()}
"""The description of each scenario that has a name."""
BUILT_IN[gcbf.NAME] = gcbf.DESCRIPTION

_KINDS = "A file must end in .toml, .map, .scen, .yaml for a ROS map, or .txt or .csv for a crowd."


def load_scenario(source: ScenarioLike = "random", /, **settings: Any) -> Scenario:
    """The scenario of a built-in name or a file, with ``settings`` in place of its own.

    Args:
        source: A name that ``safeshield scenarios`` lists, a `Scenario`, or the path of a file:
            a ``.toml`` scenario, a MovingAI ``.map`` or ``.scen``, a ROS map's ``.yaml``, or a
            recorded crowd's ``.txt`` or ``.csv``.
        settings: Any fields of `Scenario`. A ``task`` such as ``"mine.py:Name"`` is imported, so
            it must come from the user and never from a file.
    """
    if settings.get("task") is not None:
        settings["task"] = load_task(settings["task"])
    if isinstance(source, Scenario):
        return source.replace(**settings)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a name, a path or a Scenario, got {source!r:.60}.")
    if source in SCENES:
        return Scenario(**{"name": source, "layout": source} | settings)
    if source == gcbf.NAME:
        return gcbf.gcbf(np.random.default_rng(0), **settings)
    path = Path(source).expanduser()
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return read_toml(path).replace(**settings)
    if suffix == ".map":
        return Scenario(**{"name": path.stem, "grid": read_map(path)} | settings)
    if suffix == ".scen":
        return read_scen(path, Scenario(**settings))
    if suffix in ros.SUFFIXES:
        return Scenario(**{"name": path.stem, "occupancy": ros.read_occupancy(path)} | settings)
    if suffix in crowd_files.SUFFIXES:
        return Scenario(**{"name": path.stem, "crowd": crowd_files.read_crowd(path)} | settings)
    hint = _KINDS if suffix else suggestion(source, BUILT_IN)
    if suffix in (".pgm", ".png"):
        hint = "For a ROS map, give the .yaml file that names this picture."
    raise InputError(f"Unknown scenario {str(source)!r}. {hint}")
