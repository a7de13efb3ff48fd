"""On a real Ray, which `ray_session` keeps on loopback."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.evaluation.ray_cluster import ray_session
from safeshield.training import train

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def ray():
    with ray_session(None, workers=2) as module:
        yield module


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
