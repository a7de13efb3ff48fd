"""Only the user's own keyword or flag runs a task's code."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env
from safeshield.policies import load_policy
from safeshield.training import train

FIXTURES = Path(__file__).parents[1] / "fixtures"
REMEDY = "add --task mine.py:East"


@pytest.mark.parametrize(
    "recipe",
    [
        '[[scenes]]\ntask = "mine.py:East"',
        '[settings]\ntask = "mine.py:East"\n[[scenes]]\nscenario = "circle"',
        '[[scenes]]\nn_agents = 2\n[[scenes]]\nscenario = "scene.toml"',
    ],
)
def test_a_recipe_or_scenario_only_remembers_its_task(east, recipe):
    Path("scene.toml").write_text(f'task = "{east}"')
    Path("recipe.toml").write_text(recipe)
    with pytest.raises(ss.InputError, match=REMEDY):
        train(recipe="recipe.toml", out="run")
    with pytest.raises(ss.InputError, match=REMEDY):
        ss.evaluate("straight", ss.load_scenario("scene.toml", n_agents=2))
    assert not Path("mine.ran").exists() and not Path("run").exists()
    assert batch_env("scene.toml", 1, task=east).observation_space.shape == (5,)
    assert Path("mine.ran").exists()


def test_a_run_a_policy_and_a_recording_only_remember_their_task(east):
    shutil.copytree(FIXTURES / "run_v1", "run")
    stored = json.loads(Path("run/run.json").read_text())
    stored["recipe"]["scenes"][0]["task"] = east
    Path("run/run.json").write_text(json.dumps(stored))
    with pytest.raises(ss.InputError, match=REMEDY):
        train(out="run", resume=True)
    with pytest.raises(ss.InputError, match=REMEDY):
        ss.evaluate(FIXTURES / "policy_v2_task.npz")
    recording = ss.Recording.load(FIXTURES / "recording_v1_task.npz")
    recording.report().save("page.html")
    assert recording.report().to_dict()["task/steps/final"] == 5
    assert not Path("mine.ran").exists()
    action = load_policy(FIXTURES / "policy_v2_task.npz")(np.ones(5))
    assert action == pytest.approx([0.1013792, -0.041407], abs=1e-6)


@pytest.mark.parametrize("name", ["mine.py:East", "mine:East", "./mine.py:East"])
def test_a_file_or_a_module_names_a_task(east, name):
    assert ss.load_scenario(task=name).to_dict()["task"] == name


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py", "FILE.py:Name"),
        ("gone.py:East", "no such file"),
        ("gone:East", "Cannot import gone"),
        ("mine.py:Est", "Did you mean 'East'"),
        ("mine.py:np", "subclass of safeshield.Task"),
        (print, "subclass of safeshield.Task"),
    ],
)
def test_a_wrong_name_is_explained(east, name, message):
    with pytest.raises(ss.InputError, match=message):
        batch_env(task=name)
