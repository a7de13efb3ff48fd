from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env
from safeshield.scenarios.toml_file import TABLES

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "envs"

AS_SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines at the end": lambda text: (text + "\n \n\n").encode(),
    "spaces for tabs": lambda text: text.replace("\t", "   ").encode(),
    "no type": lambda text: text.replace("type octile\n", "").encode(),
    "no version": lambda text: (
        text.replace("version 1\n", "").replace("version = 1\n", "").encode()
    ),
    "version 1.0": lambda text: text.replace("version 1", "version 1.0").encode(),
    "a folder that is gone": lambda text: text.replace("yard.map", "C:\\my maps/yard.map").encode(),
    "1.0 for 1": lambda text: (
        text.replace("count = 4", "count = 4.0").replace("\t9\t", "\t9.0\t").encode()
    ),
}


@pytest.mark.parametrize("form", AS_SAVED)
@pytest.mark.parametrize("name", ["office.toml", "yard.map", "yard.scen"])
def test_files_as_people_save_them_read_like_clean_ones(name, form, tmp_path):
    for each in {name, "yard.map"}:
        (tmp_path / each).write_bytes(AS_SAVED[form]((EXAMPLES / each).read_text()))
    assert (
        ss.load_scenario(tmp_path / name).to_dict() == ss.load_scenario(EXAMPLES / name).to_dict()
    )


@pytest.mark.parametrize(
    "path", sorted(p for p in EXAMPLES.iterdir() if p.suffix not in ("", ".py", ".png", ".csv"))
)
def test_every_example_runs(path):
    result = ss.evaluate("sidestep", str(path), episodes=2).to_dict()
    assert result["collisions"] == 0
    assert result["arrival_rate"] >= 0.9


def test_a_version_1_file_opens_whole():
    scenario = ss.load_scenario(ROOT / "tests/fixtures/scenario_v1.toml")
    assert (scenario.noise_growth, scenario.margin, scenario.max_cycles) == (0.02, 0.02, 600)
    assert [group.count for group in scenario.agents] == [4, 1]
    assert [obstacle.shape for obstacle in scenario.obstacles] == ["wall", "box", "disc", "polygon"]
    assert scenario.bystanders[0].max_step == 0.05
    assert ss.Scenario(**scenario.to_dict()).to_dict() == scenario.to_dict()


def test_a_version_1_file_with_vehicles_and_ranges_opens_whole():
    scenario = ss.load_scenario(ROOT / "tests/fixtures/scenario_v1_vehicles.toml")
    assert (scenario.dynamics, scenario.delay) == ("differential_drive", ss.Uniform(0, 2))
    assert (scenario.lidar, scenario.noise, scenario.tube) == (16, ss.Uniform(0, 0.05), 0.05)
    assert (len(scenario.arena), len(scenario.obstacles[0].vertices)) == (6, 6)
    assert ss.Scenario(**scenario.to_dict()).to_dict() == scenario.to_dict()


def test_problems_are_cells_of_the_map():
    env = batch_env(EXAMPLES / "yard.scen", 1, n_agents=2, cell_size=2)
    env.reset()
    assert env.positions[0].tolist() == [[1, 1], [19, 1]]
    assert env.goals[0].tolist() == [[19, 13], [1, 13]]


def test_a_scenario_file_can_name_a_map(tmp_path):
    (tmp_path / "a.map").write_text("..\n.@\n")
    (tmp_path / "a.toml").write_text('map = "a.map"\nn_agents = 3\n[shield]\nenabled = false\n')
    env = batch_env(tmp_path / "a.toml", 1)
    env.reset()
    assert sorted(env.positions[0].tolist()) == [[0.5, 0.5], [0.5, 1.5], [1.5, 0.5]]
    assert not env.scenario.shield


def test_every_key_of_a_table_is_a_setting():
    assert {key for keys in TABLES.values() for key in keys} - set(ss.Scenario.model_fields) == {
        "enabled"
    }


PROBLEM = "version 1\n0 m.map 3 2 {} 1\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.toml",
            "[sensor]\nnosie = 1",
            r"a.toml: Unknown key 'nosie' in \[sensor\]. Did you mean 'noise'",
        ),
        ("a.toml", "[sensr]\nnoise = 1", "Did you mean 'sensor'"),
        ("a.toml", "[body]\nnoise = 1", r"belongs in \[sensor\]"),
        (
            "a.toml",
            "[[agents]]\nstrat = [0, 0]\ngoal = [1, 1]",
            r"'strat' in agents\[0\]. Did you mean 'start'",
        ),
        (
            "a.toml",
            "[[bystanders]]\nstart = [0, 0]\ngoal = [1, 1]\nchase = true",
            "Did you mean 'chases'",
        ),
        ("a.toml", "version = 2", "version 2, but this release"),
        ("a.toml", "dim = ", "a.toml is not valid TOML"),
        ("a.toml", "# caf\xe9", "a.toml, line 1: this is not Unicode"),
        ("a.map", "height 2\nwidth 3\nmap\n...\n..\n", r"Row 1 of the map \(line 5\) has 2 cells"),
        ("a.map", "height 3\nwidth 3\nmap\n...\n...\n", "height is 3, but there are 2 rows"),
        ("a.map", "...\n.x.\n", "'x' in column 1"),
        ("a.map", "height 99999\n", "the limit is 2048"),
        ("a.map", "", "no rows"),
        ("a.scen", PROBLEM.format("1 0 0 0"), r"line 2: the start \(1, 0\) is inside a wall"),
        ("a.scen", PROBLEM.format("0 0 2 1"), r"the goal \(2, 1\) cannot be reached from \(0, 0\)"),
        ("a.scen", PROBLEM.format("0 0 7 0"), "outside the map"),
        ("a.scen", PROBLEM.format("0 0"), "nine fields"),
        ("a.scen", "0 gone.map 3 2 0 0 0 1 1", "needs the map gone.map"),
        ("a.toml", "# Nothing came of the export.", "is empty"),
        ("a.toml", 'version = "1"', "version must be a number"),
        ("a.json", "", "must end in .toml"),
        ("a.pgm", "", "give the .yaml file"),
    ],
)
def test_faults_are_named_with_their_place(name, text, message, tmp_path):
    (tmp_path / "m.map").write_text(".@.\n.@.\n")
    (tmp_path / name).write_bytes(text.encode("latin-1"))
    with pytest.raises(ss.InputError, match=message):
        ss.load_scenario(tmp_path / name)


def test_a_missing_file_and_a_mistyped_name():
    with pytest.raises(ss.InputError, match=r"Cannot read nowhere\.toml"):
        ss.load_scenario("nowhere.toml")
    with pytest.raises(ss.InputError, match="Did you mean 'circle'"):
        ss.load_scenario("cricle")


def test_large_bodies_that_start_overlapped_are_found_among_many_small_ones():
    specks = [
        {"start": (x, y), "radius": 0.001} for x in np.arange(-20, 20) / 200 for y in (1.9, 2)
    ]
    large = [{"start": (x, 0), "radius": 2.0} for x in (-1.99, 1.99)]
    agents = [agent | {"goal": (0, 9)} for agent in large + specks]
    with pytest.raises(ss.InputError, match=r"agent 0.*agent 1.*overlap"):
        ss.evaluate("straight", ss.Scenario(agents=agents), 1)
