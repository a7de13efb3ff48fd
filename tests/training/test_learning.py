from pathlib import Path

import pytest

import safeshield as ss
from safeshield.policies import load_policy
from safeshield.policies.pretrained.policy import WEIGHTS_FILE, read_weights
from safeshield.training import train
from training import pretrained, study

RECIPES = Path(__file__).parents[2] / "training"


def measured(policy, episodes):
    return ss.evaluate(policy, "random", episodes, seed=1000, n_agents=8).to_dict()


@pytest.mark.parametrize("algorithm", ["sac", "td3"])
def test_off_policy_algorithms_learn_to_arrive_with_no_collision(tmp_path, size, algorithm):
    steps = size({"steps": 6000}, {})
    assert train(recipe=RECIPES / f"{algorithm}.toml", out=tmp_path, **steps)["collisions"] == 0
    learnt, random = measured(tmp_path, 20), measured("random", 20)
    assert learnt["arrival_rate"] > random["arrival_rate"] + 0.4


def test_ppo_needs_the_shield_far_less_than_going_straight(tmp_path, size):
    summary = train("random", out=tmp_path, n_agents=8, steps=size(200_000, 1_000_000))
    assert summary["collisions"] == 0
    learnt, straight = measured(tmp_path, size(50, 500)), measured("straight", size(50, 500))
    assert learnt["arrival_rate"] >= 0.99
    assert learnt["intervention_rate_en_route"] <= straight["intervention_rate_en_route"] / 3


@pytest.mark.parametrize("dim", [2, 3])
def test_the_recipe_of_pretrained_v1_runs(tmp_path, dim):
    recipe, tuning = RECIPES / "pretrained_v1.toml", {"n_steps": 2}
    train(recipe=recipe, out=tmp_path, dim=dim, steps=1, n_worlds=1, hyperparameters=tuning)
    made, shipped = (load_policy(source) for source in (tmp_path, "pretrained-v1"))
    assert made.arrays["weights_1"].shape == shipped._networks[dim].arrays["weights_1"].shape
    assert made.dim == dim


def test_the_study_prints_its_table_and_draws_its_figure(tmp_path, capsys):
    study.main(tmp_path, steps=1, seeds=1, episodes=1)
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    assert [row[1] == "0" for row in rows] == [False, False, True, True]
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")


def test_training_pretrained_changes_one_column_and_keeps_the_comments(tmp_path, monkeypatch):
    monkeypatch.setitem(pretrained.LESSONS, "damped", [("momentum", {"n_agents": 4})])
    pretrained.main("damped", rounds=1, out=(out := tmp_path / "weights.toml"))
    assert (read_weights(out) == read_weights()).tolist() == [True, False, True]
    assert out.read_text().count("#") == WEIGHTS_FILE.read_text().count("#")
