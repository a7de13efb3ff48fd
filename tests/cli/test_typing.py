"""What people really type works, or is told what to type."""

import json
import sys
from pathlib import Path

import pytest

from safeshield.cli import main

ROOT = Path(__file__).parents[2]
QUICK = "--episodes 1 --max-cycles 2 --json"
TINY = "--agents 2 --worlds 1 --param n_steps=8 --out run"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Splits at plain spaces only, as a shell does. Gives the status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def command(line):
        try:
            main(line.split(" "))
        except SystemExit as stop:
            return stop.code, *capsys.readouterr()
        return 0, *capsys.readouterr()

    return command


@pytest.mark.parametrize("line", ["-h", "help", "train -h", "help train", "compare circle -h"])
def test_help_comes_however_it_is_asked_for(run, line):
    status, out, _ = run(line)
    assert (status, out[:17]) == (0, "Usage: safeshield")


@pytest.mark.parametrize(
    "words",
    [
        "evaluate circle --agents\u00a03",
        "evaluate\u00a0circle\u00a0--agents\u202f3",
        "evaluate circle \u00a0--agents 3\u00a0",
        "evaluate circle\u200b --agents \u00a0 3",
        "evaluate circle \u2013agents 3",
        "evaluate circle \u2014agents=3",
        "evaluate circle -agents 3 --agents 3",
        "evaluate circle --agents 0.3e1",
        "evaluate circle --set n_agents=3e0",
    ],
)
def test_pasted_spaces_and_dashes_are_understood(run, words):
    status, out, err = run(f"{words} {QUICK}")
    assert (status, json.loads(out)["agent_steps"]) == (0, 6)
    assert "Warning" not in err


def test_a_files_name_keeps_its_no_break_space(run):
    assert run(f"evaluate circle {QUICK} --out 9.41\u202fAM.json")[0] == 0
    assert Path("9.41\u202fAM.json").exists()


@pytest.mark.parametrize("number", ["1e6", "1E+6", "1M", "1000k", "1,000,000", "1_000_000"])
def test_a_count_may_be_written_in_any_usual_way(run, number):
    assert json.loads(run(f"evaluate circle {QUICK} --seed {number}")[1])["seed"] == 10**6


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("noise=[0,0.1]", [0, 0.1]),
        ("noise=(0,.1)", [0, 0.1]),
        ("noise=0,0.1,", [0, 0.1]),
        ("cell=[buffered,'inflated']", ["buffered", "inflated"]),
        ("semi_axes=[0.2,0.1],[0.1,0.2]", [[0.2, 0.1], [0.1, 0.2]]),
    ],
)
def test_a_sweep_may_have_brackets(run, sweep, values):
    out = run(f"compare circle --policy straight --shield {QUICK} --sweep {sweep}")[1]
    assert [row["swept"] for row in json.loads(out)["runs"]] == values


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("evaluate circle --policy straight --policy=orca", "use `safeshield compare`"),
        ("render circle --out a.png --policy straight --policy orca", "given twice"),
        ("compare circle --sweep noise=0,1 --sweep agents=2,3", "sweeps one setting"),
        ("compare circle --policy straight,orca", "give --policy for each"),
        ("evaluate circle --no-shield --set shield=true", "shield is set twice"),
        ("compare circle --shield --set shield=false", "shield is set twice"),
        ("evaluate circle --noise 0,1", "Did you mean 0.1?"),
        ("evaluate circle --min-arrival-rate 95%", "a share such as 0.95"),
        ("evaluate circle --episodes 1.25e1", "valid integer"),
        ("evaluate circle --policy gone.py", "no such file"),
        (f"train --recipe {ROOT}/envs/office.toml --out run", "This is a scenario"),
        (f"train {ROOT}/training/sac.toml --recipe other.toml --out run", "Give only one"),
        (f"train circle {TINY} --param learning_rate=0", "would learn nothing"),
    ],
)
def test_what_cannot_work_says_what_to_type(run, line, remedy):
    status, _, err = run(line)
    assert status == 2
    assert remedy in err


def test_a_later_flag_replaces_an_earlier_one_and_says_so(run):
    _, out, err = run(f"evaluate circle {QUICK} --seed 1 --seed 2 --set noise=0 --set noise=.2")
    assert (json.loads(out)["seed"], json.loads(out)["settings"]["noise"]) == (2, 0.2)
    assert "--seed 2 replaces --seed 1" in err
    assert "--set noise=.2 replaces --set noise=0" in err


def test_a_recipe_may_be_the_first_argument(run):
    Path("ppo.toml").write_text("steps = 1e6\nlayers = [3]\n[[scenes]]\nscenario = 'circle'\n")
    assert run(f"train ppo.toml {TINY} --steps 1.6e1 --param batch_size=1e3")[0] == 0
    recipe = json.loads(Path("run/run.json").read_text())["recipe"]
    assert (recipe["steps"], recipe["layers"], recipe["scenes"][0]["layout"]) == (16, [3], "circle")


STILL, RIGHT = "def still(seen):\n    return 0, 0\n", "def right(seen):\n    return 1, 0\n"


@pytest.mark.parametrize(
    ("typed", "code"),
    [
        ("only_one.py", f"from math import sqrt\n{STILL}def main():\n    pass\n"),
        ("named_policy.py", f"{STILL}{RIGHT}policy = still"),
        ("two_of_them.py:still", STILL + RIGHT),
        ("some-folder/my-policy.py", STILL),
        ("shadows/json.py", STILL),
    ],
)
def test_a_policy_may_be_a_python_file(run, typed, code):
    path = Path(typed.partition(":")[0])
    path.parent.mkdir(exist_ok=True)
    path.write_text(code)
    status, out, _ = run(f"evaluate circle {QUICK} --policy {typed}")
    assert (status, json.loads(out)["policy"]) == (0, typed)


def test_a_file_with_no_one_policy_says_what_to_type(run):
    Path("several.py").write_text(STILL + RIGHT)
    Path("nothing.py").write_text("x = 1")
    assert "several.py:still or several.py:right" in run("evaluate circle --policy several.py")[2]
    assert "Did you mean several.py?" in run("evaluate circle --policy several")[2]
    assert "defines no policy" in run("evaluate circle --policy nothing.py")[2]
