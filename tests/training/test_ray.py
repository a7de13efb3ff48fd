"""On a real Ray, which `ray_session` keeps on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from ray.rllib.env.env_context import EnvContext

import safeshield as ss
from safeshield.evaluation.ray_cluster import ray_session
from safeshield.policies import load_policy
from safeshield.policies.features import feature_size
from safeshield.training import train
from safeshield.training.recipe import Recipe, request
from safeshield.training.rllib import rllib_learner
from safeshield.training.rllib_env import SceneEnv

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def ray():
    """Started as if by `uv run`. Once it has stopped, SIGTERM must be what it was."""
    before = signal.getsignal(signal.SIGTERM)
    hook = "ray._private.runtime_env.uv_runtime_env_hook"
    with (
        mock.patch(f"{hook}._get_uv_run_cmdline", return_value=["uv", "run", "safeshield"]),
        mock.patch(f"{hook}.hook", side_effect=AssertionError("It would upload the folder.")),
        ray_session(None, workers=2) as module,
    ):
        yield module
    assert signal.getsignal(signal.SIGTERM) == before


def test_an_address_that_is_wrong_or_silent_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ss.InputError, match=r"No Ray cluster answers at 127\.0\.0\.1"):
            ss.evaluate("straight", address=f"127.0.0.1:{unused.getsockname()[1]}")
    with pytest.raises(ss.InputError, match="HOST:PORT"):
        ss.evaluate("straight", address="127.0.0.1")


def test_a_local_ray_is_on_loopback_and_has_no_dashboard(ray):
    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
    assert "dashboard" not in ray._private.worker._global_node.all_processes


@pytest.mark.parametrize("policy", ["random", "sidestep", "pretrained"])
def test_evaluation_gives_the_same_figures_as_locally(ray, policy):
    local, remote = (ss.evaluate(policy, episodes=21, seed=4, workers=w) for w in (None, 2))
    assert remote.to_dict() == local.to_dict()
    np.testing.assert_equal(remote.by_episode(), local.by_episode())


def test_bad_input_in_a_worker_comes_back_in_one_line(ray):
    with pytest.raises(ss.InputError, match=r"^The policy's action must have shape"):
        ss.evaluate(lambda observation: [1, 2, 3], episodes=2, workers=2)


OWN_CODE = """
import numpy as np
from own_helper import forward
from safeshield.policies import Policy

class Counting(Policy):
    def __init__(self):
        self.calls = np.zeros(1)

    def act(self, observations):
        self.calls += 1
        return forward(observations)
"""


def test_a_worker_gets_the_users_code_and_may_write_to_its_arrays(ray, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.chdir(tmp_path)  # Where no worker looks.
    Path("own_policy.py").write_text(OWN_CODE)
    Path("own_helper.py").write_text("def forward(seen):\n    return seen[:, :2]\n")
    local, remote = (ss.evaluate("own_policy:Counting", episodes=2, workers=w) for w in (None, 1))
    assert remote.to_dict() == local.to_dict()
    Path("own_locked.py").write_text("import _thread\nL = _thread.allocate_lock()\nf = lambda o: L")
    with pytest.raises(ss.InputError, match=r"cannot be pickled.*lock"):
        ss.evaluate("own_locked:f", workers=1)
    Path("own_named.py").write_text("from own_locked import L\ndef f(seen):\n    return L")
    with pytest.raises(ss.InputError, match=r"No module named 'own_named'\. Install that"):
        ss.evaluate("own_named:f", workers=1)


def test_a_workers_death_is_named(ray, monkeypatch):
    monkeypatch.setattr(ray, "remote", ray.remote(max_retries=0))
    with pytest.raises(ss.SafeShieldError, match="A worker of Ray's has died"):
        ss.evaluate(lambda observation: os._exit(1), episodes=1, workers=1)


def test_more_workers_than_cpus_are_refused(ray, tmp_path, monkeypatch):
    monkeypatch.setattr("safeshield.evaluation.ray_cluster._PATIENCE", 0.2)
    with pytest.raises(ss.InputError, match=r"This needs 999, but \d+ of the Ray cluster's"):
        train("random", out=tmp_path, algorithm="rllib", workers=999)


def recipe(**keywords):
    return Recipe.from_dict(request("random", None, {"algorithm": "rllib"} | keywords))


def test_no_two_workers_play_the_same_episodes():
    config, starts = {"recipe": recipe().to_dict()}, set()
    for worker in range(1, 9):
        env = SceneEnv(EnvContext(config, worker_index=worker))
        starts |= {env.reset(seed=worker + i)[0][0].tobytes() for i in range(4)}  # As RLlib seeds.
    assert len(starts) == 32


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"layers": []}, "at least one hidden layer"),
        ({"hyperparameters": {"grad_clip": 0}}, "would learn nothing"),
        ({"hyperparameters": {"minibatch_size": 5000}}, "8 agents has 4096 rows"),
    ],
)
def test_settings_that_rllib_cannot_learn_with_are_refused(ray, tmp_path, keywords, cause):
    with pytest.raises(ss.InputError, match=cause):
        train("random", out=tmp_path, algorithm="rllib", **keywords)


def test_another_process_joins_by_address(ray):
    address = ray.get_runtime_context().gcs_address
    command = "evaluate circle --policy straight --episodes 3 --json --address"
    joined = subprocess.run(
        [sys.executable, "-m", "safeshield", *command.split(), address],
        capture_output=True,
        text=True,
    )
    assert joined.returncode == 0, joined.stderr
    assert json.loads(joined.stdout) == ss.evaluate("straight", "circle", 3).to_dict()


def test_rllib_learns_with_two_workers_and_resumes(ray, tmp_path, size):
    steps = size({"steps": 12_000}, {})
    first = train(recipe=ROOT / "training/rllib.toml", out=tmp_path, workers=2, **steps)
    assert first["collisions"] == 0
    learnt, random = (ss.evaluate(p, seed=1000).to_dict() for p in (tmp_path, "random"))
    assert learnt["arrival_rate"] > random["arrival_rate"] + 0.4
    second = train(out=tmp_path, resume=True, steps=first["agent_steps"] + 1, workers=1)
    assert second["agent_steps"] > first["agent_steps"]
    before, after = (np.load(p)["weights_0"] for p in sorted(tmp_path.glob("*/*/policy.npz"))[-2:])
    assert 0.9 < np.corrcoef(before.ravel(), after.ravel())[0, 1] < 1


def test_a_worker_begins_with_the_restored_weights_and_its_error_comes_back(ray, tmp_path):
    tuning = {"train_batch_size_per_learner": 64, "minibatch_size": 128, "num_epochs": 1}
    keywords = {"algorithm": "rllib", "hyperparameters": tuning}
    train("random", out=tmp_path, steps=1, workers=1, **keywords)

    def first_action(runner):
        import torch

        module, seen = runner.module["shared"], {"obs": torch.ones(1, feature_size(2))}
        return module.forward_inference(seen)["action_dist_inputs"][0, :2].numpy().clip(-1, 1)

    def break_down(runner):
        def step(actions):
            raise ss.InputError("The very cause.")

        runner.env.unwrapped.envs[0].unwrapped.step = step

    saved = load_policy(tmp_path).forward(np.ones((1, feature_size(2))))
    with (
        pytest.raises(ss.InputError, match=r"^The very cause\.$"),
        rllib_learner(recipe(**keywords), max(tmp_path.glob("checkpoints/*")), 1, None) as learner,
    ):
        on_workers = learner._algorithm.env_runner_group.foreach_env_runner
        np.testing.assert_allclose(on_workers(first_action, local_env_runner=False), saved, 1e-4)
        on_workers(break_down, local_env_runner=False)
        learner.learn(tmp_path / "curves", lambda: True)


OWN_TASK = """
import safeshield as ss

class Spread(ss.Task):
    def observe(self, state):
        return state.observations[..., -5:]

    def metrics(self, state):
        return {"spread": state.positions.std(axis=(1, 2)) + state.uniform()}
"""


def test_a_task_reaches_workers_that_cannot_see_its_file(ray, tmp_path):
    (file := tmp_path / "own_task.py").write_text(OWN_TASK)
    settings = {"task": f"{file}:Spread", "lidar": 4, "max_cycles": 6, "n_agents": 4}
    tuning = {"train_batch_size_per_learner": 32, "minibatch_size": 32, "num_epochs": 1}
    how = {"algorithm": "rllib", "workers": 1, "steps": 128, "hyperparameters": tuning}
    summary = train("random", out=tmp_path / "run", n_worlds=2, **how, **settings)
    assert summary["latest"]["task/spread/final"] > 0
    local, remote = (ss.evaluate(tmp_path / "run", workers=w, **settings) for w in (None, 2))
    assert remote.to_dict() == local.to_dict()
