import json
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.cli import main
from safeshield.evaluation.suite import maps
from safeshield.evaluation.suite.families import FAMILIES
from safeshield.evaluation.suite.run import scenes_of
from safeshield.scenarios.grid_maps import blocked_cells, regions

ROOT = Path(__file__).parents[3]
ONLY_2D = str(ROOT / "tests/fixtures/policy_v1_goal_frame.npz")
BRIEFLY = ["--scenes", "1", "--episodes", "1", "--set", "max_cycles=3"]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_repeats_itself_and_keeps_its_splits_apart(family):
    test, again, training = (
        [(scene.replace(name=""), *seeds) for scene, seeds in scenes_of(family, 3, 1, 0, split)]
        for split in ("test", "test", "training")
    )
    assert test == again
    assert not {seed for _, seed in test} & {seed for _, seed in training}
    assert [scene for scene, _ in test] != [scene for scene, _ in training]
    assert ss.draw_scene(family, 2).replace(name="") == training[2][0]
    assert f"| `{family}` |" in (ROOT / "docs/policies.md").read_text("utf-8")


def test_the_json_and_the_scenes_of_version_1_stay_as_they_are(capsys):
    stored = json.loads((ROOT / "tests/fixtures/suite_v1.json").read_text("utf-8"))
    main(["suite", "--policy", "straight", "--json", *BRIEFLY])
    found = json.loads(capsys.readouterr().out)
    for family, row in stored.pop("families").items():
        assert {key: found["families"][family][key] for key in row} == row
    assert {key: found[key] for key in stored} == stored


def test_drawn_maps_are_in_one_piece(rng):
    for _ in range(10):
        for rows in (maps.rooms(rng, 4), maps.maze(rng, 5), maps.shelves(rng)):
            assert regions(blocked_cells(rows)).max() == 1


def test_a_row_is_what_evaluate_finds_in_those_scenes():
    row = ss.run_suite("straight", "symmetry", scenes=2, episodes=1, max_cycles=60)["symmetry"]
    scenes = [ss.draw_scene("symmetry", i, split="test", max_cycles=60) for i in range(2)]
    runs = [ss.evaluate("straight", scene, 1).to_dict() for scene in scenes]  # They have no noise.
    assert row["trips"] == sum(run["n_agents"] for run in runs)
    steps = sum(run["agent_steps"] for run in runs)
    assert 0 < row["intervention_rate"] == sum(run["interventions"] for run in runs) / steps


def test_a_policy_that_does_not_fit_a_family_is_told_so_and_fails_a_threshold(capsys):
    words = ["suite", "--policy", ONLY_2D, "--family", "three_d", "--family", "noise", *BRIEFLY]
    main(words)
    assert "three_d did not run: " in capsys.readouterr().out
    with pytest.raises(SystemExit, match="1"):
        main([*words, "--json", "--max-collisions", "0"])
    out, errors = capsys.readouterr()
    assert json.loads(out)["families"]["noise"]["collisions"] == 0
    assert "three_d: Failed" in errors
    assert "noise: Failed" not in errors


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"families": "lane"}, "Did you mean 'lanes'"),
        ({"split": "train"}, "Did you mean 'training'"),
        ({"scenes": 0}, "scenes must be"),
        ({"nois": 0}, "Did you mean 'noise'"),
        ({"families": "three_d", "scenes": 1}, "trained in 2D"),
    ],
)
def test_bad_input_is_named(keywords, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.run_suite(ONLY_2D, **keywords)


def test_gcbf_has_its_rectangles_and_takes_any_number_of_agents():
    scenario = ss.load_scenario("gcbf", n_agents=100)
    corners = np.array([obstacle.vertices for obstacle in scenario.obstacles])
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
    assert sides.shape == (8, 4)
    assert 0.1 <= sides.min() < sides.max() <= 0.5
    assert scenario.agents[0].count == 100
    assert ss.load_scenario("gcbf").agents[0].count == 64
