"""A task in training, evaluation, comparisons, recordings and pictures."""

import json
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

import safeshield as ss
from safeshield.cli import main
from safeshield.envs import parallel_env, sb3_vec_env
from safeshield.policies import load_policy
from safeshield.training import GoalFrame, export_policy, train

TINY = {"n_agents": 4, "n_worlds": 2, "max_cycles": 8, "layers": [8], "steps": 256}
TINY["hyperparameters"] = {"n_steps": 8, "batch_size": 64, "n_epochs": 1}
ALONE = {"agents": [{"start": (0, 0), "goal": (0, 1)}], "max_cycles": 4}


def eastward(observation):
    return 1, 0


def test_the_report_has_each_figures_mean_and_final_value(east):
    report = ss.evaluate(eastward, episodes=3, task=east, **ALONE)
    summary = report.to_dict()
    figures = [summary[f"task/{k}"] for k in ("x/mean", "x/final", "steps/mean", "steps/final")]
    assert figures == pytest.approx([0.25, 0.4, 2.5, 4])
    assert summary["mean_return"] == pytest.approx(4) and summary["arrival_rate"] is None
    assert report.by_agent()["task/x/final"] == pytest.approx([0.4])
    assert report.by_episode()["task/x/mean"] == pytest.approx([0.25] * 3)


def test_a_recording_gives_the_same_report_and_keeps_the_drawing_and_the_beams(east):
    settings = {"task": east, "lidar": 6, "max_cycles": 9}
    made = ss.record("random", episodes=3, **settings)
    made.save("kept.npz")
    kept = ss.Recording.load("kept.npz")
    assert kept.report().to_dict() == ss.evaluate("random", episodes=3, **settings).to_dict()
    episode = kept.episodes[1]
    assert len(episode.extras.marks_at(0)) == 1 and episode.extras.ranges.shape == (9, 8, 6)
    np.testing.assert_array_equal(episode.extras.marks_at(5)["start"][:8, :2], episode.positions[5])


def test_a_picture_has_the_drawing_and_the_beams(east):
    def pixels(color, **settings):
        world = parallel_env(render_mode="rgb_array", **settings)
        world.reset(seed=0)
        world.step(dict.fromkeys(world.agents, (1, 0)))
        return (np.abs(world.render().astype(int) - color).max(axis=2) < 12).sum()

    assert pixels((255, 0, 255), task=east) > 1000 and pixels((255, 0, 255)) == 0
    assert pixels((154, 210, 242), lidar=32) > 500 + pixels((154, 210, 242))


def test_the_commands_take_a_task(east, capsys):
    given = ["random", "--task", east, "--max-cycles", "5", "--agents", "2"]
    main(["train", *given, "--out", "run", "--steps", "64", "--worlds", "2"])
    assert "steps 5" in capsys.readouterr().out
    main(["evaluate", *given, "--policy", "run", "--episodes", "2"])
    assert "x, at the end" in capsys.readouterr().out
    main(["compare", *given, "--policy", "run", "--policy", "sidestep+run", "--out", "plot.png"])
    assert "Return" in capsys.readouterr().out
    main(["render", *given, "--policy", "run", "--out", "picture.png"])
    assert Path("picture.png").exists() and Path("plot.png").exists()


def test_a_run_resumes_with_its_own_task_only(east):
    summary = train("random", out="run", task=east, **TINY)
    assert summary["task"] == east and summary["latest"]["task/steps/final"] == 8
    assert json.loads(Path("run/run.json").read_text())["recipe"]["inputs"] == "raw"
    with pytest.raises(ss.InputError, match=r"has the task mine\.py:East, not mine\.py:West"):
        train(out="run", resume=True, task="mine.py:West")
    assert train(out="run", resume=True, task="mine:East", steps=512)["agent_steps"] == 512


def test_inputs_that_would_ignore_the_task_or_need_a_lidar_are_refused(east):
    with pytest.raises(ss.InputError, match=r"would ignore what mine\.py:East observes"):
        train("random", out="run", task=east, inputs="goal_frame", **TINY)
    with pytest.raises(ss.InputError, match="needs a 2D scenario with a lidar"):
        train("random", out="run", inputs="lidar", **TINY)


@pytest.mark.parametrize(
    ("settings", "inputs", "refusal"),
    [
        ({"task": "mine.py:East"}, None, "--task mine.py:East"),
        ({"lidar": 9}, None, "needs lidar=9"),
        ({"lidar": 9, "lidar_range": 2.0}, "lidar", "needs lidar=9 and lidar_range=2"),
    ],
)
def test_a_model_of_ones_own_remembers_what_it_was_shown(east, settings, inputs, refusal):
    rows = sb3_vec_env("random", 2, **settings)
    model = PPO("MlpPolicy", GoalFrame(rows, inputs) if inputs else rows, n_steps=4, n_epochs=1)
    model.learn(64).save("model.zip")
    export_policy(model, "model.npz")
    returns = []
    for policy in (model, "model.zip", "model.npz"):
        returns.append(ss.evaluate(policy, max_cycles=5, **settings).to_dict()["mean_return"])
        with pytest.raises(ss.InputError, match=refusal):
            ss.evaluate(policy)
    assert returns == pytest.approx([returns[0]] * 3, abs=1e-4)
    assert load_policy("model.npz")(rows.reset()).shape == (16, 2)
