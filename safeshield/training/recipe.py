"""What to train and how: a TOML file, keywords, or both."""

import dataclasses
import itertools
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

from safeshield._checks import choice, suggestion, whole
from safeshield.errors import InputError
from safeshield.policies.features import feature_size
from safeshield.policies.network import INPUTS, MOST_BYTES
from safeshield.scenarios.loading import BUILT_IN, ScenarioLike, load_scenario
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.scenarios.scenario import Scenario
from safeshield.scenarios.toml_file import TABLES, read_document
from safeshield.tasks.loading import load_task
from safeshield.tasks.task import Task, defines
from safeshield.training.learner import count

VERSION = 1

_ON_POLICY = {"learning_rate": 2e-3, "gamma": 0.97}
_OFF_POLICY = {"learning_rate": 1e-3, "gamma": 0.95, "batch_size": 256, "gradient_steps": 4}
_REPLAY = {"buffer_size": 100_000, "learning_starts": 2000}
HYPERPARAMETERS: dict[str, dict[str, Any]] = {
    "ppo": _ON_POLICY
    | {"gae_lambda": 0.9, "n_steps": 32, "batch_size": 1024, "n_epochs": 4, "action_noise": 0.5},
    "sac": _OFF_POLICY | _REPLAY,
    "td3": _OFF_POLICY | _REPLAY | {"action_noise": 0.2},
    "rllib": _ON_POLICY
    | {"lambda_": 0.9, "num_epochs": 4, "vf_clip_param": 100.0, "use_kl_loss": False}
    | {"train_batch_size_per_learner": 512, "minibatch_size": 256, "grad_clip": 0.5},
}
"""Each algorithm's defaults, where they are not its library's."""

_ROWS = {"ppo": 512, "sac": 64, "td3": 64, "rllib": 32}  # Agents that are stepped together.

_MOST_WEIGHTS = MOST_BYTES // 8  # So that the policy's file can be read again.
_WIDEST_INPUT = feature_size(3)


class Scene(NamedTuple):
    scenario: Scenario
    n_worlds: int


@dataclasses.dataclass(frozen=True)
class Recipe:
    """Everything that decides a run. docs/training.md describes each field."""

    scenes: tuple[Scene, ...]
    hyperparameters: dict[str, Any]
    algorithm: str = "ppo"
    steps: int = 1_000_000
    seed: int = 0
    inputs: str = "goal_frame"
    layers: tuple[int, ...] = (64, 64)
    checkpoint_every: int = 250_000

    @classmethod
    def from_dict(cls, given: Mapping[str, Any], task: Task | None = None) -> Self:
        """Check what `request` or `to_dict` gave, and fill in the defaults.

        Args:
            task: For all scenes. Those in ``given`` hold only its name.
        """
        algorithm = choice("algorithm", given.get("algorithm", cls.algorithm), HYPERPARAMETERS)
        if not isinstance(layers := given.get("layers", cls.layers), list | tuple):
            raise InputError(f"layers must be a list of widths, got {layers!r}.")
        layers = tuple(whole("A layer's width", width) for width in layers)
        weights = sum(a * b for a, b in itertools.pairwise((_WIDEST_INPUT, *layers)))
        if weights > _MOST_WEIGHTS:
            raise InputError(f"layers makes {weights:,} weights; the limit is {_MOST_WEIGHTS:,}.")
        if not given.get("scenes"):
            raise InputError("Name a scenario to train on, or a recipe that has [[scenes]].")
        scenes = tuple(_scene(scene, _ROWS[algorithm], task) for scene in given["scenes"])
        if any(scene.scenario.actions == "discrete" for scene in scenes):
            raise InputError(
                'Recipes train continuous actions. With actions="discrete", give sb3_vec_env to '
                "sb3-contrib's MaskablePPO."
            )
        for key in ("dim", "n_neighbors", "lidar", "lidar_range"):
            if len(values := {getattr(scene.scenario, key) for scene in scenes}) > 1:
                raise InputError(f"All scenes must have the same {key}, got {sorted(values)}.")
        inputs = "lidar" if scenes[0].scenario.lidar else cls.inputs
        if (task and defines(task, "observe")) or (
            inputs == "lidar" and scenes[0].scenario.dim == 3
        ):
            inputs = "raw"
        return cls(
            scenes,
            HYPERPARAMETERS[algorithm] | given.get("hyperparameters", {}),
            algorithm,
            count("steps", given.get("steps", cls.steps)),
            whole("seed", given.get("seed", cls.seed), least=0),
            choice("inputs", given.get("inputs", inputs), INPUTS),
            layers,
            count("checkpoint_every", given.get("checkpoint_every", cls.checkpoint_every)),
        )

    @property
    def task(self) -> Any:
        """The first that a scene has: a `Task`, the name of one that was not given, or None."""
        return next((scene.scenario.task for scene in self.scenes if scene.scenario.task), None)

    def to_dict(self) -> dict[str, Any]:
        scenes = [{"n_worlds": n_worlds} | scenario.to_dict() for scenario, n_worlds in self.scenes]
        return vars(self) | {"layers": list(self.layers), "scenes": scenes}


_KEYS = [field.name for field in dataclasses.fields(Recipe)]
_FILE_KEYS = {*_KEYS, "settings"}


def request(
    scenario: ScenarioLike | None, path: str | os.PathLike[str] | None, keywords: Mapping[str, Any]
) -> dict[str, Any]:
    """What was asked for, with no defaults, in the form of `Recipe.to_dict`.

    A scenario replaces the file's scenes. Keywords replace the file's keys, and those that are no
    keys of a recipe apply to every scene.
    """
    if _is_recipe(scenario):
        if path is not None:
            raise InputError(f"{scenario} is a recipe, and so is {path}. Give only one.")
        scenario, path = None, cast(str, scenario)
    given = {} if path is None else _read(Path(path).expanduser())
    options = {key: value for key, value in keywords.items() if key in _KEYS and key != "scenes"}
    settings = {key: value for key, value in keywords.items() if key not in options}
    tuning = given.get("hyperparameters", {}) | _table("hyperparameters", options)
    shared = given.pop("settings", {})
    scenes = given.get("scenes", []) if scenario is None else [{"scenario": scenario}]
    if settings and not scenes:
        raise InputError(
            f"{next(iter(settings))} is a setting of a scenario, but none is named. "
            "On resuming, only steps may change."
        )
    scenes = [_spelled_out(shared | scene | settings) for scene in scenes]
    return given | options | {"hyperparameters": tuning, "scenes": scenes}


def named_task(scenario: ScenarioLike | None, keyword: Any) -> Task | None:
    """The task that the caller gave: by keyword, or as a part of a `Scenario`."""
    if keyword is not None:
        return load_task(keyword)
    return own if isinstance(own := getattr(scenario, "task", None), Task) else None


def _is_recipe(source: ScenarioLike | None) -> bool:
    """Whether what stands in the place of a scenario is a file with a recipe's keys."""
    if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() != ".toml":
        return False
    return not read_document(Path(source).expanduser(), sys.maxsize).keys().isdisjoint(_FILE_KEYS)


def _read(path: Path) -> dict[str, Any]:
    given = read_document(path, VERSION)
    try:
        if given.keys().isdisjoint(_FILE_KEYS) and given.keys() & {"layout", "agents", *TABLES}:
            raise InputError("This is a scenario. Give it as the first argument, not as a recipe.")
        for key in given.keys() - _FILE_KEYS:
            of_scene = key in {*Scenario.model_fields, "scenario", "n_worlds"}
            hint = "It belongs in [[scenes]]." if of_scene else suggestion(key, _KEYS)
            raise InputError(f"Unknown key {key!r}. {hint}")
        shared, scenes = _table("settings", given), given.get("scenes", [])
        _table("hyperparameters", given)
        if not isinstance(scenes, list) or not all(isinstance(scene, dict) for scene in scenes):
            raise InputError("scenes must be tables: write [[scenes]] above the keys of each.")
        for scene in (shared, *scenes):
            if isinstance(name := scene.get("scenario"), str) and name not in BUILT_IN:
                scene["scenario"] = path.parent / name if Path(name).suffix else name
        checked = [_spelled_out(shared | scene) for scene in scenes or [{}]]
        Recipe.from_dict(given | {"scenes": checked})  # While the file can be named.
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return given


def _table(key: str, given: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(table := given.get(key, {}), dict):
        raise InputError(f"{key} must be a table of names and values, got {table!r:.60}.")
    return table


def _spelled_out(scene: dict[str, Any]) -> dict[str, Any]:
    """A scene with the settings that its name or file stands for."""
    n_worlds = {"n_worlds": scene.pop("n_worlds")} if "n_worlds" in scene else {}
    source = scene.pop("scenario", "random")
    remembered = {"task": scene.pop("task")} if "task" in scene else {}  # It must not be loaded.
    scenario = load_scenario(source, **scene).replace(**remembered)
    return n_worlds | scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _scene(given: Mapping[str, Any], rows: int, task: Task | None) -> Scene:
    settings = {key: value for key, value in given.items() if key != "n_worlds"}
    scenario = Scenario(**settings | ({"task": task} if task else {}))
    n_agents = ResolvedScenario(scenario).n_agents
    n_worlds = whole("n_worlds", given.get("n_worlds", max(1, rows // n_agents)))
    return Scene(scenario.replace(n_agents=n_agents), n_worlds)
