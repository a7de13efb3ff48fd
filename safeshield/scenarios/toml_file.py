"""Scenario files: a `Scenario` in TOML, with its settings grouped into tables."""

import re
import tomllib
from pathlib import Path
from typing import Any

from safeshield._checks import suggestion
from safeshield._text import read_text
from safeshield.errors import InputError
from safeshield.scenarios.crowds.files import read_crowd
from safeshield.scenarios.maps import ros
from safeshield.scenarios.movingai import read_map
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.scenarios.scenario import Scenario

VERSION = 1

TABLES = {
    "body": [
        *("radius", "semi_axes", "max_step", "actions"),
        *("dynamics", "max_turn", "max_acceleration", "damping"),
        *("max_turn_acceleration", "delay", "tracking_error", "position_error"),
    ],
    "sensor": [
        *("noise", "noise_growth", "errors", "confidence", "estimator", "sensing_range"),
        *("outage_rate", "outage_steps", "n_neighbors"),
        *("neighbor_acceleration", "velocity_noise"),
        *("lidar", "lidar_range", "lidar_noise"),
    ],
    "shield": ["enabled", "cell", "margin"],
    "reward": [
        *("progress_reward", "arrival_reward"),
        *("intervention_penalty", "correction_penalty", "collision_penalty"),
    ],
}

# tomllib's time grows with the square of the number of parts in a key.
_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_PART}\.){{100}}", re.MULTILINE)
_BEYOND_FLOATS = re.compile(r"(?<![\w.])(?:\d[\d_]{300}|0x\w{250})")


def read_document(path: Path, newest: int) -> dict[str, Any]:
    """A TOML file's content without its ``version``, which is 1 unless it says otherwise."""
    if _DEEP_KEY.search(text := read_text(path)):
        raise InputError(f"{path} has a key with 100 dots or more.")
    if _BEYOND_FLOATS.search(text):
        raise InputError(f"{path} has a number with hundreds of digits.")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not document:
        raise InputError(f"{path} is empty: it has no settings.")
    version = document.pop("version", 1)
    if isinstance(version, bool | str):
        raise InputError(f"{path}: version must be a number, as in version = 1, got {version!r}.")
    if version not in range(1, newest + 1):
        raise InputError(
            f"{path} has version {version!r}, but this release of safeshield reads up to {newest}."
        )
    return document


def read_toml(path: Path) -> Scenario:
    document = read_document(path, VERSION)
    try:
        if "map" in document:
            named = path.parent / str(document.pop("map"))
            if named.suffix.lower() in ros.SUFFIXES:
                document["occupancy"] = ros.read_occupancy(named)
            else:
                document["grid"] = read_map(named)
        if isinstance(document.get("crowd"), str):
            document["crowd"] = read_crowd(path.parent / document["crowd"])
        scenario = Scenario(**{"name": path.stem} | _flattened(document))
        ResolvedScenario(
            scenario
        )  # Finds what is wrong between settings while the file can be named.
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return scenario


def _flattened(document: dict[str, Any]) -> dict[str, Any]:
    """The settings without their tables. A setting may also stand before the first table."""
    settings: dict[str, Any] = {}
    for name, value in document.items():
        if name not in TABLES and name not in Scenario.model_fields:
            known = [*TABLES, *Scenario.model_fields, "version", "map"]
            raise InputError(f"Unknown key {name!r}. {suggestion(name, known)}")
        if name not in TABLES or (name == "shield" and not isinstance(value, dict)):
            settings[name] = value
            continue
        if not isinstance(value, dict):
            raise InputError(f"{name} must be a table: write [{name}] and its keys below.")
        for key in value:
            if key not in TABLES[name]:
                raise InputError(f"Unknown key {key!r} in [{name}]. {_hint(key, name)}")
            if key in document:
                raise InputError(f"{key} is set twice: at the top and in [{name}].")
            settings["shield" if key == "enabled" else key] = value[key]
    return settings


def _hint(key: str, table: str) -> str:
    if home := next((name for name, keys in TABLES.items() if key in keys), None):
        return f"It belongs in [{home}]."
    if key in Scenario.model_fields:
        return "It belongs before the first table."
    return suggestion(key, TABLES[table])
