import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

import safeshield as ss
from safeshield.cli import main
from safeshield.policies.loading import BUILT_IN

ROOT = Path(__file__).parents[2]
CONTRACT = {
    "collisions",
    "min_clearance",
    "arrival_rate",
    "makespan",
    "intervention_rate",
    "intervention_rate_en_route",
    "mean_correction",
    "hold_rate",
    "agent_steps",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def command(line):
        try:
            main(shlex.split(line))
        except SystemExit as stop:
            return stop.code, *capsys.readouterr()
        return 0, *capsys.readouterr()

    return command


def test_json_is_all_that_is_printed_even_if_the_policy_prints(run):
    Path("noisy_policy.py").write_text("def act(observation):\n    print('hi')\n    return 1, 0\n")
    flags = "--agents 1 --episodes 2 --max-cycles 3 --json --report a/b.html"
    status, out, _ = run(f"evaluate random --policy noisy_policy:act {flags}")
    found = json.loads(out, parse_constant=pytest.fail)
    assert (status, found["agent_steps"], found["min_clearance"]) == (0, 6, None)
    assert found.keys() >= CONTRACT
    assert Path("a/b.html").is_file()


def test_a_recording_reports_and_renders_later(run):
    _, direct, _ = run("evaluate circle --agents 4 --episodes 2 --set name=[red]x")
    assert direct.startswith("sidestep on [red]x: 4 agents, 2 episodes")
    assert (
        run("evaluate circle --agents 4 --episodes 2 --set name=[red]x --record a.npz")[1] == direct
    )
    assert run("report a.npz --out a.csv --out a.json")[1] == direct
    assert len(json.loads(Path("a.json").read_text())["by_agent"]) == 4
    assert run("render a.npz --episode 1 --focus 3 --step 30 --out later.png")[0] == 0
    run("render circle --agents 4 --set name=[red]x --episode 1 --focus 3 --step 30 --out now.png")
    assert Path("now.png").read_bytes() == Path("later.png").read_bytes()


def test_side_by_side(run):
    assert run("render circle --side-by-side --max-cycles 3 --height 240 --out a.gif")[0] == 0
    with Image.open("a.gif") as gif:
        assert (gif.n_frames, gif.size) == (4, (430, 240))


@pytest.mark.parametrize(
    ("flags", "failed"),
    [
        ("--max-collisions 0 --min-arrival-rate 0 --max-intervention-rate 1", []),
        ("--no-shield --max-collisions 0 --min-arrival-rate 1", ["collisions"]),
        ("--max-intervention-rate 0.1 --min-arrival-rate 1", ["intervention_rate", "arrival_rate"]),
    ],
)
def test_thresholds_set_the_exit_status_and_files_are_still_written(run, flags, failed):
    status, _, errors = run(f"evaluate circle --policy straight --noise 0 --out a.csv {flags}")
    assert status == bool(failed)
    assert [line.split()[1] for line in errors.splitlines() if "Failed" in line] == failed
    assert Path("a.csv").is_file()


def test_compare_prints_a_table_and_writes_plots(run):
    outs = "--out a.png --out a.csv --out a.json"
    status, out, _ = run(f"compare random --sweep agents=2,4 --episodes 3 --max-cycles 30 {outs}")
    assert (status, out.count(" on "), out.count(" off ")) == (0, 5, 4)  # One is in the footnote.
    runs = json.loads(Path("a.json").read_text())["runs"]
    assert [run["n_agents"] for run in runs] == 4 * [2] + 4 * [4]
    assert len(Path("a.csv").read_text().splitlines()) == 9
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_policy_that_crashes_does_not_look_like_a_missed_threshold(run):
    status, _, errors = run("evaluate circle --policy json:loads --max-collisions 0")
    assert (status, "Traceback" in errors) == (3, True)


def test_version(run):
    assert run("--version") == (0, f"safeshield {ss.__version__}\n", "")


def test_help_names_every_built_in_policy(run):
    assert set(re.findall(r"[\w-]+", run("evaluate --help")[1])) >= BUILT_IN.keys()


def test_every_listed_scenario_loads(run):
    names = json.loads(run("scenarios --json")[1])
    assert all(ss.load_scenario(name).name in run("scenarios")[1] for name in names)
    assert {"random", "circle", "warehouse"} <= names.keys()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evaluat", "evaluat"),
        ("evaluate", "SCENARIO"),
        ("evaluate cirle", "'circle'"),
        ("evaluate random --agent 3", "--agent"),
        ("evaluate random --agents many", "--agents"),
        ("evaluate random --episodes 0", "episodes"),
        ("evaluate random --episodes 99999999999", "limit"),
        ("evaluate random --seed -1", "seed"),
        ("evaluate random --noise nan", "noise"),
        ("evaluate random --policy nobody", "nobody"),
        ("evaluate random --set seed=3", "seed"),
        ("evaluate random --set agents=3", "n_agents"),
        ("evaluate random --set semi_axes=0.2,0.3", "brackets"),
        ("evaluate random --agents 4 --set n_agents=6", "twice"),
        ("evaluate random --policy agents/mine.py", "module:name"),
        ("evaluate random --policy operator:add", "one observation"),
        ("train --out nowhere --resume", "no run in nowhere"),
        ("evaluate random --min-arrival-rate 95", "from 0 to 1"),
        ("evaluate random --report a.txt", ".html"),
        ("evaluate random --record file/a.npz", "not a folder"),
        ("evaluate random --out folder.csv", "is a folder"),
        ("compare random --sweep noise", "KEY=A,B"),
        ("compare random --sweep noise=0,-1", "noise"),
        ("compare random --sweep nose=0,1", "'noise'"),
        ("compare random --sweep noise=0 --noise 1", "set already"),
        ("compare random --set episodes=1", "episodes"),
        ("compare random --policy chase --policy chase", "Two policies"),
        ("render random", "--out"),
        ("render random --out a.avi", ".gif"),
        ("render random --out a.gif --step 3", ".png"),
        ("render random --out a.png --focus 8", "0 to 7"),
        ("render random --out a.png --step 9999", "ends at"),
        ("render a.npz --out a.png --noise 1", "run already"),
        ("report missing.npz", "No such file"),
        ("report file", "not a recording"),
        ("train random --out run --set scenario=circle", "Unknown setting 'scenario'"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(run, line, cause):
    Path("file").write_text("text")
    Path("folder.csv").mkdir()
    status, out, errors = run(line)
    assert (status, out, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert len(list(Path().iterdir())) == 2


def python(code):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", f"from safeshield.cli import main; main([]); {code}"]
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=True)


def test_help_imports_nothing_heavy():
    done = python("import sys; print({'numba', 'numpy', 'matplotlib'} & set(sys.modules))")
    assert "evaluate" in done.stdout
    assert (done.stdout.splitlines()[-1], done.stderr) == ("set()", "")


def test_compiling_is_announced_once():
    done = python("import safeshield._compile, numba; f = numba.njit(lambda x: x); f(1); f(1.0)")
    assert done.stderr.count("Compiling") == 1
