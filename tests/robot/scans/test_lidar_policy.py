"""A policy that was trained on the simulator's lidar, on a robot that has a `Scan`."""

import math
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from benchmarks.robots.lidar import Trial, run
from safeshield.envs import decode_observation, parallel_env
from safeshield.policies import Policy, load_policy

FIXTURES = Path(__file__).parents[2] / "fixtures"


class Spy(Policy):
    lidar, lidar_range = 16, 2.0

    def act(self, observations):
        self.seen = observations[0].copy()
        return np.zeros((1, 2))


@pytest.mark.parametrize("wheeled", [False, True])
def test_a_robot_shows_what_the_simulator_would(wheeled):
    dynamics, heading = ("differential_drive", 0.9) if wheeled else ("double_integrator", 0.0)
    coarse, fine = (
        parallel_env("doorway", dynamics=dynamics, waypoints=False, lidar=beams, lidar_range=far)
        for beams, far in ((16, 2.0), (720, 8.0))
    )
    options = {"positions": {"agent_0": (-0.9, 0.3)}}
    options |= {"headings": {"agent_0": heading}} if wheeled else {}
    expected, ranges = (world.reset(3, options)[0]["agent_0"] for world in (coarse, fine))
    scan = ss.Scan(
        ranges[-720:], angle_min=0, angle_increment=math.tau / 720, range_max=8, heading=heading
    )
    vehicle = ss.Vehicle(1.0, max_turn_rate=2.0 if wheeled else None)
    robot = ss.SafeController(spy := Spy(), radius=0.2, max_speed=1.0, vehicle=vehicle)
    robot.step(fine.positions[0], fine.goals[0], scan, 0.1, heading=heading if wheeled else None)
    assert (expected[-16:] < 2).sum() >= 3
    assert spy.seen[-16:] == pytest.approx(expected[-16:], abs=1e-3)
    ours, theirs = (decode_observation(seen, lidar=16) for seen in (spy.seen, expected))
    assert np.hstack(ours[:5]) == pytest.approx(np.hstack(theirs[:5]), abs=1e-6)


def test_a_policy_of_a_tasks_own_observation_is_refused():
    with pytest.raises(ss.InputError, match=r"what the task mine\.py:East observes"):
        ss.SafeController(load_policy(FIXTURES / "policy_v2_task.npz"), 0.2, 1.0)


def test_a_trained_policy_gets_around_a_pillar_that_only_its_scan_shows():
    """The policy, of training/lidar.toml, gets no waypoint. Robot and lidar are ir-sim's."""
    pytest.importorskip("irsim")
    pillar = [(0.4 * math.cos(a), 0.4 * math.sin(a)) for a in np.arange(8) * math.tau / 8 + 0.39]
    trial = Trial([pillar], np.array([[-2.0, 0.0]]), np.array([[2.0, 0.0]]), neighbor_speed=0)
    outcome = run(trial, str(FIXTURES / "policy_v2_lidar.npz"), 12)
    assert outcome.contacts == 0 and outcome.crossed < 12
