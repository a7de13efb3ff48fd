"""The node as users start it, through a real rclpy."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tests.robot.ros import isolation
from tests.robot.ros.world import DT


@pytest.fixture
def play(tmp_path):
    if reason := isolation.why_not():
        pytest.skip(reason)

    def played(scene):
        done = isolation.run("tests.robot.ros.closed_loop", scene, folder=tmp_path)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return played


def test_it_brakes_when_the_scan_stops_goes_on_when_it_returns_and_stops_for_a_post(play):
    found = play("in_simulated_time")
    speeds, gaps, sent = np.transpose(found["trace"])
    times = DT * np.arange(len(speeds))
    assert speeds[(times > 2) & (times < 2.5)].min() > 0.4
    blind = (times > 3.8) & (times < 5)
    assert speeds[blind].max() < 0.01
    assert gaps[blind].min() > 0.5, "Only the want of a scan can have stopped it."
    assert sent[times < 5][-1] == 0
    assert speeds[times > 5].max() > 0.4
    assert (gaps.min() > 0, gaps[-1] < 0.25, speeds[-1] < 0.02) == (True, True, True)
    assert "/clock" in found["first"]
    assert any("last message on scan" in error for error in found["errors"])
    assert (found["figures"]["violations"], found["figures"]["late_ticks"]) == ("0", "0")
    assert (found["frame"], found["exit"]) == ("base_link", 0)
    assert "0100FFEF" not in found["groups"], "DDS has joined its multicast group, 239.255.0.1."


def test_it_takes_plain_twists_names_a_rival_and_leaves_the_base_stopped(play):
    found = play("on_the_walls_clock")
    assert "cmd_vel_safe has several publishers" in found["complaint"]
    assert (found["last"], found["exit"]) == (0, 0)


def test_all_but_the_shell_imports_without_ros_and_the_shell_says_what_it_lacks():
    code = (
        "import runpy, sys; sys.modules['rclpy'] = None; import safeshield.robot.ros.relay; "
        "runpy.run_module('safeshield.robot.ros', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.startswith("Error: ROS 2 did not import")
