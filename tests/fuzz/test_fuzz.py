"""A short run of the fuzzer, and a case of each kind of fault that long runs have found."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest

import safeshield as ss
from tests.fuzz.__main__ import outcome, outcomes, write
from tests.fuzz.readers import READERS, ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="The caps are Linux's.")
def test_damaged_files_give_only_named_errors(size):
    command = [sys.executable, "-m", "tests.fuzz", "--cases", str(size(15, 1000))]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_fuzzer_tells_a_fault_from_a_refusal():
    assert outcome(ss.load_scenario, "nowhere.toml") == "refused"
    assert outcome(lambda _: 1 / 0, None).startswith("ZeroDivisionError at test_fuzz.py")
    assert outcome(lambda _: np.ones(1) / 0, None).startswith("RuntimeWarning")


def edited(reader, old, new, sample=0, file=0):
    files = READERS[reader].samples[sample]
    name = list(files)[file]
    assert old.encode() in files[name]
    return reader, files | {name: files[name].replace(old.encode(), new.encode(), 1)}


def with_array(reader, key, change):
    ((name, data),) = READERS[reader].samples[0].items()
    arrays = dict(np.load(io.BytesIO(data)))
    np.savez(content := io.BytesIO(), **arrays | {key: change(arrays[key])})
    return reader, {name: content.getvalue()}


def toml(text, reader="scenario"):
    return reader, {"a.toml": text.encode()}


def short_log(rows):
    """Its last row comes long after the others."""
    lines = [f"{time},1,0,{time},0" for time in (*np.arange(rows) / 100, 10)]
    return "calibration", {"a.csv": "\n".join(["t,cmd_vx,cmd_vy,x,y", *lines]).encode()}


_BURSTS = "".join(f"{i // 3 / 10 + i % 3 * 1e-9:.9f},1,0,{i},0\n" for i in range(300))
FAULTS = {
    "100 dots": toml("a." * 100_000 + "b = 1"),
    "hundreds of digits": toml(f"[hyperparameters]\ngamma = {10**400}", "recipe"),
    "no file can have that name": toml('map = "a\\u0000.map"'),
    "at least 1e-30": toml("max_step = 1e-300"),
    "line 2 has 60,... characters": edited("movingai", "yard.map", "y" + " " * 60_000, 1),
    "needs the map yyy": ("movingai", {"a.scen": b"0 " + b"y" * 5000 + b" 9 9 0 0 1 1 1"}),
    "line 3 has 200,... characters": edited("crowd", "50,1", "5" * 200_000, 1),
    "should be greater than or equal to": edited("crowd", "50\t1", "-1e308\t1"),
    "go at up to": ("crowd", {"a.txt": b"0 1 0 0\n1e-320 1 1 1"}),
    "line 2: 1.000 may have a sep": ("crowd", {"a.txt": b"975 1 0,5 0\n1.000 1 0,6 0"}),
    "line 1: 1,000 may have a sep": ("crowd", {"a.txt": b"1,000 1 0.5 0\n1,025 1 0.6 0"}),
    "limit is 2,000": edited("log", "yaw", "yaw" + ",a" * 3000),
    "'1e300' in the column 'x' is not a number": edited("log", "0.0015", "1e300"),
    "come in bursts": ("calibration", {"a.csv": f"t,cmd_vx,cmd_vy,x,y\n{_BURSTS}".encode()}),
    "too little: 4 positions": short_log(3),
    "Told to|too little: the robot": short_log(25),
    "mean holds a number": with_array("policy", "mean", lambda mean: mean + 1e300),
    "scale must hold no zero": with_array("policy", "scale", lambda scale: 0 * scale + 1e-320),
    "0/reward holds a number": with_array("recording", "0/reward", lambda gains: gains - np.inf),
    "not valid JSON": edited("run_folder", "{", "[" * 100_000),
    "recipe.scenes.0: Input": edited("run_folder", '"scenes": [', '"scenes": [1, '),
    "agent_steps: Input": edited("run_folder", ": 64", ': "64"', file=1),
}


@pytest.mark.parametrize("message", FAULTS)
def test_each_kind_of_fault_is_named(message, tmp_path):
    reader, files = FAULTS[message]
    with pytest.raises(ss.InputError, match=message):
        READERS[reader].read(write(tmp_path / "case", files))


def test_a_recording_whose_settings_are_not_finite_still_gives_a_report(tmp_path):
    def change(header):
        return np.array(json.dumps(json.loads(str(header)) | {"settings": {"noise": np.nan}}))

    path = write(tmp_path / "case", with_array("recording", "header", change)[1])
    assert ss.Recording.load(path).report().to_dict()["settings"] == {"noise": None}


@pytest.mark.skipif(sys.platform != "linux", reason="The caps are Linux's.")
def test_a_picture_that_claims_gigabytes_is_refused_under_the_cap(tmp_path, monkeypatch):
    files = dict(READERS["ros_map"].samples[0])
    files["storeroom.png"] = files["storeroom.png"].replace(b"\0\0\0\xd1IDAT", b"\xcb\0\0\xd1IDAT")
    monkeypatch.setattr("tests.fuzz.__main__.case", lambda *_: files)
    assert list(outcomes("ros_map", 0, 1, tmp_path / "case")) == ["refused"]


def test_times_with_three_decimals_are_not_taken_for_thousands(tmp_path):
    path = write(tmp_path / "case", {"a.txt": b"1.000 1 0.5 0\n1.400 1 0.6 0"})
    assert [row[0] for row in ss.load_scenario(path).crowd] == [1, 1.4]


def test_bystanders_may_roam_a_scene_of_any_size(tmp_path):
    reader, files = toml('layout = "doorway"\nbystanders = 2\nradius = 1e9')
    assert outcome(READERS[reader].read, write(tmp_path / "case", files)) == "read"
