"""Each reader, its samples, and the first use that is made of what it read."""

import io
import typing
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from PIL import Image

import safeshield as ss
from safeshield.policies.network import Network
from safeshield.robot.calibration.estimate import calibrate
from safeshield.robot.calibration.log import read_log
from safeshield.robot.ros.parameters import Parameters, read_parameters
from safeshield.robot.ros.relay import Relay
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.training.folder import RunFolder, read_summary
from safeshield.training.recipe import Recipe, request
from safeshield.training.run import _continued

ROOT = Path(__file__).parents[2]


class Reader(NamedTuple):
    """``samples`` has folders: each file's content by name. The first is the one that is opened."""

    read: Callable[[Path], object]
    samples: list[dict[str, bytes]]
    keys: dict[str, list] | None = None
    share: float = 1.0  # Of the cases, for one that is slow.


def files(*names):
    return {Path(name).name: (ROOT / name).read_bytes() for name in names}


def each(pattern):
    return [files(path) for path in sorted(ROOT.glob(pattern))]


def keys_of(model):
    """Every setting, with the words that it may be."""
    return {
        name: [word for word in typing.get_args(field.annotation) if isinstance(word, str | int)]
        for name, field in model.model_fields.items()
    }


def scenario(path):
    ResolvedScenario(ss.load_scenario(path))


def recipe(path):
    Recipe.from_dict(request(None, path, {})).to_dict()


def run_folder(path):
    _continued(RunFolder(path.parent), request(None, None, {}), None)
    summary = read_summary(path.parent)
    assert f"{summary['agent_steps'] + summary['collisions'] + summary['interventions']:012d}"
    assert round(summary["seconds"] + sum(dict(summary["latest"]).values(), 0.0), 1) is not None


def policy(path):
    network = Network.load(path)
    assert np.isfinite(network.forward(np.ones((1, network.size)))).all()


def recording(path):
    ss.Recording.load(path).report().save(path.with_suffix(".json"))


def log(path):
    read_log(path, {})


def calibration(path):
    calibrate(read_log(path, {}))


def ros_parameters(path):
    """ROS reads the file, and hands over its values by dotted names."""

    def flat(value, *names):
        if not isinstance(value, dict):
            return {".".join(names[2:]): value}
        return {k: v for key in value for k, v in flat(value[key], *names, str(key)).items()}

    try:
        values = flat(yaml.safe_load(path.read_bytes()))
    except (yaml.YAMLError, RecursionError, ValueError):
        return
    Relay(read_parameters(values))


def _with_pgm():
    Image.open(ROOT / "envs/storeroom.png").convert("L").save(picture := io.BytesIO(), "PPM")
    about = (ROOT / "envs/storeroom.yaml").read_bytes().replace(b".png", b".pgm")
    return {"storeroom.yaml": about, "storeroom.pgm": picture.getvalue()}


_YARD, _STOREROOM = files("envs/yard.map"), files("envs/storeroom.yaml", "envs/storeroom.png")
_STREET, _SETTINGS = files("envs/street.txt"), keys_of(ss.Scenario)
_SCENES = [
    {"a.toml": b'layout = "circle"\nn_agents = 3\ndynamics = "double_integrator"\ndelay = 1'},
    {"a.toml": b'layout = "doorway"\nbystanders = 2\nradius = {low = 0.1, high = 0.2}'},
    {"a.toml": b"arena = [[0, 0], [9, 0], [9, 4], [4, 4], [4, 9], [0, 9]]\nn_agents = 2"},
    {"a.toml": b'map = "yard.map"\ncell_size = 1.5\nn_agents = 2'} | _YARD,
    {"a.toml": b'map = "storeroom.yaml"\nn_agents = 2'} | _STOREROOM,
    {"a.toml": b'crowd = "street.txt"\nframe_rate = 25\nstep_seconds = 0.1'} | _STREET,
]
_RUN = files("tests/fixtures/run_v1/run.json", "tests/fixtures/run_v1/summary.json")
_RECIPES = [files(f"training/{name}.toml") for name in ("ppo", "sac", "pickups", "lidar")]

READERS = {
    "scenario": Reader(scenario, each("envs/*.toml") + _SCENES, _SETTINGS),
    "recipe": Reader(recipe, _RECIPES, _SETTINGS | {"settings": [], "scenario": [], "layers": []}),
    "movingai": Reader(scenario, [_YARD, files("envs/yard.scen") | _YARD]),
    "ros_map": Reader(scenario, [_STOREROOM, _with_pgm()]),
    "crowd": Reader(scenario, [_STREET, {"a.csv": _STREET["street.txt"].replace(b"\t", b",")}]),
    "log": Reader(log, each("envs/drive_log.csv")),
    "calibration": Reader(calibration, each("envs/drive_log.csv"), share=0.1),
    "policy": Reader(policy, each("tests/fixtures/policy_v*_[grlt]*.npz")),
    "recording": Reader(recording, each("tests/fixtures/recording_*.npz")),
    "run_folder": Reader(run_folder, [_RUN]),
    "ros_parameters": Reader(
        ros_parameters, each("safeshield/robot/ros/params.yaml"), keys_of(Parameters)
    ),
}
