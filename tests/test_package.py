"""The package as it is released: its surface, its wheel, and where it can run."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.sabotage import BREAKS
from tests.surface import PINNED, surface

ROOT = Path(__file__).parents[1]


def output(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_public_surface_is_as_pinned():
    pinned, found = set(PINNED.read_text().splitlines()), set(surface())
    assert not pinned - found, "These were released, and must keep working."
    assert not found - pinned, "Pin these with `python -m tests.surface`."


@pytest.mark.parametrize("fault", BREAKS, ids=lambda fault: fault.name)
def test_each_deliberate_break_still_fits_the_source(fault):
    assert (ROOT / "safeshield" / fault.file).read_text("utf-8").count(fault.right) == 1


def test_it_works_where_no_cache_can_be_written(tmp_path):
    """Files stand where the folders would go, which stops root too."""
    package = tmp_path / "safeshield"
    shutil.copytree(ROOT / "safeshield", package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [tmp_path, *(path.parent for path in package.rglob("__init__.py"))]:
        (folder / "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), "__pycache__")
    code = (
        "import safeshield as ss; ss.SetFilter(0.1).step(ss.Ellipsoid.ball((1, 2), 1)); print(ss)"
    )
    assert str(package) in output(
        sys.executable, "-c", code, cwd=tmp_path, env=os.environ | nowhere
    )
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_wheel_with_no_extras_works_in_a_users_folder(tmp_path):
    output(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    output(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python, command = (tmp_path / "venv/bin" / name for name in ("python", "safeshield"))
    pip = sys.executable, "-m", "pip", "--python", python
    output(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", *tmp_path.glob("*.whl"))
    assert not {"torch", "cvxpy"} & set(output(*pip, "list").split())

    home = tmp_path / "project"
    for package in ("agents", "envs"):
        (home / package).mkdir(parents=True)
        (home / package / "__init__.py").write_text("def still(seen):\n    return 0, 0\n")
    clean = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}

    def run(line):
        return output(command, *line.split(), cwd=home, env=clean)

    found = json.loads(run("evaluate circle --policy pretrained --json --report page.html"))
    assert (found["collisions"], found["arrival_rate"] > 0.9) == (0, True)
    assert "<canvas" in (home / "page.html").read_text("utf-8")
    found = json.loads(run("evaluate circle --policy agents:still --episodes 1 --json"))
    assert found["arrival_rate"] == 0
    run("render circle --max-cycles 5 --out film.mp4")
    assert b"ftyp" in (home / "film.mp4").read_bytes()[:12]
    refused = subprocess.run(
        [command, "train", "random", "--out", "run"], cwd=home, env=clean, capture_output=True
    )
    assert (refused.returncode, b'pip install ".[train]"' in refused.stderr) == (2, True)
