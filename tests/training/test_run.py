import itertools
import json
import multiprocessing
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import safeshield as ss
from safeshield.cli import main
from safeshield.policies import load_policy
from safeshield.training import train
from safeshield.training.folder import RunFolder

FIXTURES = Path(__file__).parents[1] / "fixtures"


def checkpoints(run):
    return sorted(path for path in run.glob("checkpoints/*") if path.name.isdecimal())


def contents(run):
    return {p: p.read_bytes() for p in run.rglob("*") if p.is_file() and p.name != ".lock"}


def weights(run):
    return load_policy(run).arrays["weights_0"].tolist()


def test_a_run_keeps_settings_versions_checkpoints_summary_and_curves(tmp_path, tiny):
    summary = train("random", out=tmp_path, checkpoint_every=128, max_cycles=5, noise=0.2, **tiny)
    assert (summary["agent_steps"], summary["collisions"]) == (256, 0)
    assert json.loads((tmp_path / "summary.json").read_text()) == {"version": 1} | summary
    settings = json.loads((tmp_path / "run.json").read_text())
    assert settings["recipe"]["scenes"][0]["noise"] == 0.2
    assert settings["versions"]["safeshield"] == ss.__version__
    assert [int(path.name) for path in checkpoints(tmp_path)] == [128, 256]
    curves = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Tags()["scalars"]
    for name in ("return", "arrival_rate", "intervention_rate", "collisions"):
        assert f"safeshield/{name}" in curves


def test_a_seed_decides_the_policy(tmp_path, tiny):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        train("random", out=tmp_path / name, seed=seed, **tiny)
    assert weights(tmp_path / "a") == weights(tmp_path / "b") != weights(tmp_path / "c")


@pytest.mark.parametrize("steps", [1, 64, 200, 256])
def test_every_update_of_ppo_learns_even_after_a_resume(tmp_path, tiny, steps):
    tiny |= {"steps": steps, "checkpoint_every": 64}
    train("random", out=tmp_path / "run", **tiny)
    train(out=tmp_path / "run", resume=True, steps=steps + 128)
    tiny["hyperparameters"] |= {"learning_rate": 1e-30}
    train("random", out=tmp_path / "untrained", **tiny | {"steps": 1})
    history = [weights(path) for path in (tmp_path / "untrained", *checkpoints(tmp_path / "run"))]
    assert len(history) == -(-steps // 64) + 3
    assert all(np.abs(np.subtract(*pair)).max() > 1e-4 for pair in itertools.pairwise(history))


def test_a_run_that_ends_before_learning_starts_says_so(tmp_path, tiny):
    with pytest.warns(UserWarning, match="learning_starts = 2,000, so this run learns nothing"):
        train("random", out=tmp_path, **tiny | {"algorithm": "td3", "hyperparameters": {}})


def test_a_network_too_large_to_read_again_is_refused(tmp_path, tiny):
    with pytest.raises(ss.InputError, match="the limit is 67,108,864"):
        train("random", out=tmp_path, **tiny | {"layers": [10**5, 10**5]})


def test_collisions_without_the_shield_add_up_over_a_resume(tmp_path, tiny):
    crowded = tiny | {"steps": 1024, "shield": False, "radius": 0.45, "max_step": 0.5}
    first = train("random", out=tmp_path, **crowded)
    second = train(out=tmp_path, resume=True, steps=1088)
    assert second["agent_steps"] == 1088
    assert second["collisions"] >= first["collisions"] > 20


def test_an_earlier_run_is_replaced_only_on_request(tmp_path, tiny):
    train("random", out=tmp_path, **tiny)
    (tmp_path / "notes.txt").write_text("mine")
    before, everywhere = contents(tmp_path), {"shape": "disc", "center": (0, 0), "radius": 50}
    for wrong, cause in [
        ({}, "--resume to go on, or --overwrite"),
        ({"overwrite": True, "resume": True}, "one of"),
        ({"overwrite": True, "hyperparameters": {"gama": 0.9}}, "Did you mean 'gamma'"),
        ({"overwrite": True, "obstacles": [everywhere], "waypoints": False}, "no room"),
        ({"resume": True, "noise": 0.3}, "has noise = 0.1, not 0.3"),
        ({"resume": True, "algorithm": "sac"}, "has algorithm = 'ppo'"),
    ]:
        with pytest.raises(ss.InputError, match=cause):
            train("random", out=tmp_path, **tiny | wrong)
    assert train("random", out=tmp_path, resume=True, **tiny)["agent_steps"] == 256
    assert contents(tmp_path) == before
    train("random", out=tmp_path, overwrite=True, **tiny | {"steps": 64})
    assert [int(path.name) for path in checkpoints(tmp_path)] == [64]
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_run_that_diverges_says_so_and_saves_no_policy(tmp_path, tiny):
    tiny["hyperparameters"] |= {"learning_rate": 1e30, "n_epochs": 3}
    with pytest.raises(ss.SafeShieldError, match="diverged"):
        train("random", out=tmp_path, **tiny)
    assert not (tmp_path / "policy.npz").exists()


def test_a_folder_of_other_files_is_refused(tmp_path, tiny):
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(ss.InputError, match="holds files but no run"):
        train("random", out=tmp_path, overwrite=True, **tiny)
    with pytest.raises(ss.InputError, match="is a file"):
        train("random", out=tmp_path / "summary.json", **tiny)


def test_two_runs_cannot_share_a_folder(tmp_path, tiny):
    with RunFolder(tmp_path).locked(), pytest.raises(ss.InputError, match="Another process"):
        train("random", out=tmp_path, resume=True, **tiny)


@pytest.fixture
def on_sigint():
    """Sets the handler for one test. In a background job it would begin as ignored."""
    before = signal.getsignal(signal.SIGINT)
    yield lambda handler: signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGINT, before)


def interrupt(summary):
    if summary["agent_steps"] == 128:
        signal.raise_signal(signal.SIGINT)


def test_an_ignored_signal_does_not_cut_a_run_short(tmp_path, tiny, on_sigint):
    on_sigint(signal.SIG_IGN)
    assert train("random", out=tmp_path, on_progress=interrupt, **tiny)["agent_steps"] == 256


def test_ctrl_c_saves_and_the_run_goes_on(tmp_path, tiny, on_sigint):
    on_sigint(signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        train("random", out=tmp_path, on_progress=interrupt, **tiny)
    (saved,) = checkpoints(tmp_path)
    assert 128 <= int(saved.name) < 256
    seen = []
    assert train(out=tmp_path, resume=True, on_progress=seen.append)["agent_steps"] >= 256
    assert seen[0]["agent_steps"] == int(saved.name)


def test_only_the_newest_checkpoint_keeps_a_replay_buffer_and_resuming_uses_it(tmp_path, tiny):
    tuning = {"learning_starts": 64, "batch_size": 8, "gradient_steps": 1, "buffer_size": 1000}
    tiny |= {"algorithm": "sac", "hyperparameters": tuning, "steps": 128}
    train("random", out=tmp_path, **tiny)
    train(out=tmp_path, resume=True, steps=160)
    old, new = checkpoints(tmp_path)
    assert not (old / "replay.pkl").exists()
    model = SAC.load(new / "model.zip")
    model.load_replay_buffer(new / "replay.pkl")
    assert model.replay_buffer.size() * 8 == 160


def test_kills_at_random_moments_lose_no_checkpoint(tmp_path, tiny, size, rng):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["safeshield.training.sb3", "torch._dynamo", "tensorboard"])
    endless = tiny | {"out": tmp_path, "resume": True, "steps": 10**9, "checkpoint_every": 1}
    finished = {}
    for kill in range(size(4, 20)):
        process = context.Process(target=train, args=("random",), kwargs=endless)
        process.start()
        while kill % 4 and len(checkpoints(tmp_path)) == len(finished):  # Some die while starting.
            assert process.is_alive()
            time.sleep(0.01)
        time.sleep(rng.uniform(0, 0.2 if kill % 4 else 1.0))
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        assert all(contents(path) == content for path, content in finished.items())
        for path in checkpoints(tmp_path)[len(finished) :]:
            assert PPO.load(path / "model.zip").num_timesteps == int(path.name)
            load_policy(path)
            finished[path] = contents(path)
        if (tmp_path / "policy.npz").exists():
            load_policy(tmp_path)
    last = int(max(finished).name)
    assert train(out=tmp_path, resume=True, steps=last + 64)["agent_steps"] == last + 64
    assert not list(tmp_path.rglob("*.partial"))


def test_a_stored_run_of_version_1_opens_and_resumes(tmp_path):
    run = shutil.copytree(FIXTURES / "run_v1", tmp_path / "run")
    assert ss.evaluate(run, episodes=1, max_cycles=3).to_dict()["agent_steps"] == 24
    assert train(out=run, resume=True, steps=128)["agent_steps"] == 128


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("run.json", '{"version": 2}', "has version 2"),
        ("run.json", "{", "not valid JSON"),
        ("checkpoints/000000000064/model.zip", "", "Remove it to go on"),
    ],
)
def test_a_damaged_run_is_named(tmp_path, name, text, cause):
    run = shutil.copytree(FIXTURES / "run_v1", tmp_path / "run")
    (run / name).write_text(text)
    with pytest.raises(ss.InputError, match=cause):
        train(out=run, resume=True)


@pytest.mark.parametrize(
    ("module", "algorithm", "extra"),
    [("stable_baselines3", "ppo", "train"), ("ray.rllib", "rllib", "ray")],
)
def test_a_missing_extra_names_its_command(tmp_path, monkeypatch, capsys, module, algorithm, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SystemExit, match="2"):
        main(["train", "random", "--algorithm", algorithm, "--out", str(tmp_path / "run")])
    (line,) = capsys.readouterr().err.splitlines()
    assert f'pip install ".[{extra}]"' in line
    assert not (tmp_path / "run").exists()


def test_the_command_passes_its_flags_on(tmp_path, capsys):
    flags = "--steps 64 --agents 4 --worlds 2 --dim 3 --set radius=0.1 --param n_steps=8 --seed 3"
    main(["train", "circle", "--out", str(tmp_path), *flags.split()])
    assert "Trained for 64 agent-steps" in capsys.readouterr().out
    recipe = json.loads((tmp_path / "run.json").read_text())["recipe"]
    (scene,) = recipe["scenes"]
    assert (recipe["seed"], scene["layout"], scene["dim"], scene["radius"]) == (3, "circle", 3, 0.1)
