"""Simulated bodies under the braking rule. The soak's scenes try to make them collide."""

import copy

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import safeshield as ss
from benchmarks.soak import BRAKING_SCENES, broken_limits, soak
from safeshield.envs import batch_env, decode_observation, parallel_env

UNDAMPED = {"dynamics": "double_integrator", "max_acceleration": 0.01}
WHEELED = UNDAMPED | {"dynamics": "differential_drive"}
FLAWED = {"delay": 2, "tracking_error": 0.04, "position_error": 0.03}
ONE = [{"start": (0, 0), "goal": (50, 0)}]
PAIR = [{"start": (-2, 0), "goal": (9, 0)}, {"start": (2, 0), "goal": (-9, 0)}]


def drive(env, steps, action=None):
    """The positions in the first world, after each step toward the goal or by ``action``."""
    observations, trail = env.reset(seed=0)[0], []
    for _ in range(steps):
        goals = decode_observation(observations).goal
        observations = env.step(goals if action is None else goals * 0 + action)[0]
        trail.append(env.positions[0])
    return np.array(trail)


@pytest.mark.parametrize(("agents", "push", "most"), [(8, 0.005, 190), (32, 0.01, 550)])
def test_sidestep_gets_a_circle_across(agents, push, most):
    settings = UNDAMPED | {"n_agents": agents, "max_acceleration": push}
    found = ss.evaluate("sidestep", "circle", episodes=3, **settings).to_dict()
    assert (found["collisions"], found["arrival_rate"]) == (0, 1)
    assert found["makespan"] <= most


@pytest.mark.parametrize("settings", [WHEELED, WHEELED | FLAWED, UNDAMPED | {"dim": 3}])
def test_sidestep_arrives(settings):
    assert ss.evaluate("sidestep", "circle", episodes=2, **settings).to_dict()["arrival_rate"] == 1


def test_on_wheels_sidestep_does_not_dither_between_parked_robots():
    parked = [{"start": (2, y), "goal": (2, y)} for y in (-0.55, 0.55)]
    agents = [{"start": (0, 0), "goal": (4, 0)}, *parked]
    found = ss.evaluate("sidestep", ss.Scenario(agents=agents, **WHEELED), episodes=8).to_dict()
    assert (found["arrival_rate"], found["makespan"] < 110) == (1, True)


def test_an_action_takes_effect_after_the_delay():
    trail = drive(batch_env(ss.Scenario(agents=ONE, delay=3, **UNDAMPED), 1), 6)
    assert trail[:, 0, 0] == pytest.approx([0, 0, 0, 0.01, 0.03, 0.06])


def test_a_differential_drive_moves_only_along_its_heading():
    env = batch_env(ss.Scenario(agents=ONE, max_turn=0.1, **WHEELED), 4)
    before = decode_observation(env.reset(seed=0)[0]).heading
    for _ in range(60):
        seen = decode_observation(env.step(np.ones((4, 1, 2)))[0])
        (x, y), (dx, dy) = (before + seen.heading).T, seen.velocity.T
        assert x * dy - y * dx == pytest.approx(0, abs=1e-7)
        before = seen.heading
    assert seen.velocity == pytest.approx(np.full((4, 1, 2), 0.1 / np.sqrt(2)), abs=1e-3)


@pytest.mark.parametrize("errors", ["uniform", "edge", "misleading"])
def test_a_body_strays_within_its_tube(errors):
    agents = [{"start": (0, 0), "goal": (9, 0)}, {"start": (1, 0), "goal": (9, 9)}]
    scenario = ss.Scenario(agents=agents, errors=errors, max_cycles=999, **UNDAMPED | FLAWED)
    astray = np.linalg.norm(drive(batch_env(scenario, 1), 400, 0.0)[:, 0], axis=-1)
    assert (0.0699 if errors == "misleading" else 0.03) < astray.max() <= 0.07


def test_the_observation_has_the_limits_and_the_goal_as_the_agent_believes_it():
    env = batch_env(ss.Scenario(agents=ONE, errors="edge", lidar=4, **UNDAMPED | FLAWED), 1)
    env.reset(seed=0)
    for _ in range(200):
        seen = decode_observation(env.step(np.zeros((1, 1, 2)))[0], lidar=4)
    assert seen.limits[0, 0] == pytest.approx((0.009, 2, 0.07))
    assert 0.005 < np.linalg.norm(seen.goal - (env.goals - env.positions)) <= 0.0301
    assert decode_observation(batch_env("random", 1).reset()[0]).limits is None


def test_velocities_make_it_bolder():
    def makespan(**known):
        settings = UNDAMPED | {"max_acceleration": 0.005, "noise": 0.03} | known
        return ss.evaluate("sidestep", "random", episodes=8, **settings).to_dict()["makespan"]

    bound = {"neighbor_acceleration": 0.005}
    assert makespan(**bound, velocity_noise=0.0) < makespan(**bound) < makespan()


@pytest.mark.parametrize(("shield", "x", "blamed"), [(False, 1, 1), (False, -1, 0), (True, 1, 0)])
def test_an_agent_is_blamed_only_for_moving_into_a_bystander(shield, x, blamed):
    walker = {"start": (2 * x, 0), "goal": (-9 * x, 0), "max_step": 0.2}
    scenario = ss.Scenario(agents=ONE, bystanders=[walker], shield=shield, **UNDAMPED)
    found = ss.evaluate("straight", scenario, episodes=1, max_cycles=25).to_dict()
    assert (found["bystander_collisions"], found["bystander_contacts"]) == (blamed, 1 - blamed)


@pytest.mark.parametrize("scene", ["undamped, late and astray", "wheels, late and astray"])
def test_no_limit_of_motion_is_broken(scene):
    scenario = BRAKING_SCENES[scene].replace(errors="edge")
    assert soak(scenario, "random", 20_000).broken_limits == 0
    assert broken_limits(scenario, np.array([[0.05, 0, 0]]), np.zeros((1, 3))) == 1


def test_a_world_depends_on_its_seed_alone_and_a_copy_goes_on_alike():
    settings = WHEELED | FLAWED | {"n_agents": 30, "neighbor_acceleration": 0.02, "bystanders": 1}
    one, many = (batch_env("random", worlds, **settings) for worlds in (1, 40))
    assert np.array_equal(drive(one, 15), drive(many, 15))
    twin = copy.deepcopy(one)
    assert np.array_equal(*(env.step(np.ones((1, 30, 2)))[0] for env in (twin, one)))


def test_they_work_in_the_environments_in_files_and_in_replays(tmp_path):
    path = tmp_path / "late.toml"
    path.write_text('layout = "circle"\n[body]\ndynamics = "differential_drive"\ndelay = 1\n')
    parallel_api_test(parallel_env(path, max_cycles=20), 50)
    env = gymnasium.make("safeshield/Navigation-v0", scenario=path)
    assert env.reset(seed=0)[0] in env.observation_space
    recording = ss.record("sidestep", path, max_cycles=30)
    recording.render(tmp_path / "step.png", step=20, focus=0)
    assert recording.report().to_dict()["collisions"] == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delay": 1}, "delay has no effect"),
        ({"dynamics": "momentum", "position_error": 0.1}, "position_error has no effect"),
        (UNDAMPED | {"damping": 0.1}, "damping has no effect"),
        (UNDAMPED | {"max_turn_acceleration": 0.1}, "It is for differential_drive"),
        (UNDAMPED | {"cell": "inflated"}, "no cell to choose"),
        (UNDAMPED | {"neighbor_acceleration": 0.005}, "Use at least that"),
        (UNDAMPED | {"velocity_noise": 0.01}, "without a neighbor_acceleration"),
        (UNDAMPED | {"sensing_range": 0.45}, "no room to move"),
        (WHEELED | {"semi_axes": (0.2, 0.3)}, "must be round"),
        (WHEELED | {"dim": 3}, "moves in 2D"),
        (UNDAMPED | {"agents": PAIR, "tracking_error": 1.9}, r"too close.*\[0, 1\]"),
    ],
)
def test_what_is_ignored_or_unproved_is_refused(settings, message):
    with pytest.raises(ss.InputError, match=message):
        batch_env(ss.Scenario(**settings), 1).reset()
