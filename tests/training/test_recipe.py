from pathlib import Path

import pytest

import safeshield as ss
from safeshield.training import train
from safeshield.training.recipe import Recipe, request

RECIPES = Path(__file__).parents[2] / "training"


def read(path, scenario=None, **keywords):
    return Recipe.from_dict(request(scenario, path, keywords))


@pytest.mark.parametrize("path", sorted(RECIPES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_recipe_survives_being_stored(path):
    recipe = read(path)
    assert Recipe.from_dict(recipe.to_dict()) == recipe


def test_the_ppo_recipe_spells_out_the_defaults():
    assert read(RECIPES / "ppo.toml") == read(None, "random")


def test_keywords_outrank_scenes_and_those_the_shared_settings(tmp_path):
    (tmp_path / "room.toml").write_text("n_agents = 3\nradius = 0.1")
    (path := tmp_path / "recipe.toml").write_text(
        "steps = 5\n[hyperparameters]\ngamma = 0.5\n[settings]\nnoise = 0.2\nmax_step = 0.3\n"
        '[[scenes]]\nscenario = "room.toml"\n[[scenes]]\nnoise = 0.0\nn_worlds = 2\nmax_step = 0.2',
        encoding="utf-16",
    )
    recipe = read(path, steps=7, max_step=0.05, hyperparameters={"n_epochs": 2})
    (room, _), (other, worlds) = recipe.scenes
    assert (room.radius, room.noise, other.noise, worlds) == (0.1, 0.2, 0.0, 2)
    assert (recipe.steps, room.max_step, other.max_step) == (7, 0.05, 0.05)
    assert (recipe.hyperparameters["gamma"], recipe.hyperparameters["n_epochs"]) == (0.5, 2)
    assert [(s.name, s.noise) for s, _ in read(path, "circle").scenes] == [("circle", 0.2)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "has version 2"),
        ("stpes = 1", "Did you mean 'steps'"),
        ("noise = 0.1", r"belongs in \[\[scenes\]\]"),
        ("steps = 0", "steps must be a whole number"),
        ('algorithm = "dqn"', "Unknown algorithm"),
        ("layers = 64", "list of widths"),
        ("hyperparameters = 1", "must be a table"),
        ('[scenes]\nscenario = "random"', r"write \[\[scenes\]\]"),
        ('[[scenes]]\nscenario = "cirlce"', "Did you mean 'circle'"),
        ("[settings]\nnosie = 1", "Did you mean 'noise'"),
        ("[[scenes]]\ndim = 3\n[[scenes]]", "same dim"),
    ],
)
def test_a_faulty_recipe_is_named_with_its_fault(tmp_path, text, cause):
    (path := tmp_path / "faulty.toml").write_text(text)
    with pytest.raises(ss.InputError, match=f"faulty.toml.*{cause}"):
        read(path)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"hyperparameters": {"gamma": 2}}, "at most 1"),
        ({"hyperparameters": {"learning_rate": "fast"}}, "learning_rate must be"),
        ({"hyperparameters": {"n_epochs": 0}}, "n_epochs must be"),
        ({"hyperparameters": {"device": "abacus"}}, "refuses"),
        ({"workers": 2}, "need --algorithm rllib"),
    ],
)
def test_bad_tuning_is_refused_before_training(tmp_path, keywords, cause):
    with pytest.raises(ss.InputError, match=cause):
        train("random", out=tmp_path, **keywords)
    assert not (tmp_path / "run.json").exists()
