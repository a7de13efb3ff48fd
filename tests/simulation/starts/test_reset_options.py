"""Starts, goals and headings that ``reset`` is given."""

import gymnasium
import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env, decode_observation, parallel_env, sb3_vec_env

STARTS = np.array([[0.0, 0.0], [0.45, 0.0], [0.0, 1.0]])
OPTIONS = {"positions": STARTS, "goals": 2 - STARTS}
RIGHT = np.array([2, 0])


def test_every_interface_takes_them():
    name = "safeshield/Navigation-v0"
    rows = sb3_vec_env("random", 2, n_agents=3)
    rows.set_options(OPTIONS)
    firsts = [
        parallel_env(n_agents=3).reset(options=OPTIONS)[0]["agent_0"],
        batch_env("random", 2, n_agents=3).reset(options=OPTIONS)[0][1, 0],
        gymnasium.make(name, n_agents=3).reset(options=OPTIONS)[0],
        gymnasium.make_vec(name, 2, n_agents=3).reset(options=OPTIONS)[0][1],
        rows.reset()[3],
    ]
    seen = decode_observation(firsts)
    assert (seen.goal == 2).all() and np.abs(seen.centers[:, 0] - STARTS[1]).max() <= 0.1


def test_they_hold_for_one_episode_and_may_differ_by_world():
    worlds, starts = batch_env("random", 4, n_agents=3), STARTS + np.arange(4)[:, None, None]
    drawn = worlds.reset(seed=0)[0]
    worlds.reset(seed=0, options={"positions": starts, "goals": -STARTS})
    np.testing.assert_array_equal(worlds.positions, starts)
    assert (worlds.goals == -STARTS).all()
    np.testing.assert_array_equal(worlds.reset(seed=0)[0], drawn)


def test_whoever_is_left_out_is_drawn_clear_of_the_rest():
    world = parallel_env(n_agents=4, bystanders=3, dynamics="unicycle")
    for seed in range(20):
        options = {"positions": {"agent_2": (0, 0)}, "headings": {"agent_2": 2.5 * np.pi}}
        seen = decode_observation(world.reset(seed, options)[0]["agent_2"])
        distances = np.linalg.norm(world.state().reshape(7, -1)[:, :2], axis=1)
        assert distances[2] == 0 and np.delete(distances, 2).min() > 1
        assert seen.heading == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("scene", ["random", "doorway"])
def test_there_is_time_to_reach_a_goal_that_is_far_or_behind_a_wall(scene):
    world = parallel_env(scene, n_agents=1)
    ends = [(-3, 1), (3, 1)] if scene == "doorway" else [(-20, 0), (20, 0)]
    observations, _ = world.reset(options={"positions": ends[:1], "goals": ends[1:]})
    while world.agents:
        action = 10 * decode_observation(observations["agent_0"]).goal
        observations, _, terminated, _, _ = world.step({"agent_0": action})
    assert terminated["agent_0"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": [(2, 0), (3, 0), (3.3, 0)]}, "starts of agent 1.*and agent 2.*overlap"),
        (
            {"positions": [STARTS + RIGHT, STARTS / 2 + RIGHT]},
            "world 1: The starts of agent 0.*agent 1",
        ),
        ({"goals": [(2, 0), (0, 1), (3, 0)]}, "goal of agent 1.*inside an obstacle"),
        ({"positions": STARTS[:2]}, r"\['positions'\] must have shape \(3, 2\), or \(2, 3, 2\)"),
        ({"goals": STARTS * np.nan}, r"\['goals'\] must be finite"),
        ({"goals": {"agent_3": (0, 0)}}, "names 'agent_3'"),
        ({"headings": [0, 1, 2]}, "no effect with dynamics"),
        (STARTS, "options must be a dictionary"),
    ],
)
def test_bad_ones_are_named_and_the_episode_goes_on(options, message):
    worlds, twin = (batch_env("doorway", 2, n_agents=3) for _ in range(2))
    worlds.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ss.InputError, match=message):
        worlds.reset(seed=1, options=options)
    np.testing.assert_equal(*(each.step(np.ones((2, 3, 2))) for each in (worlds, twin)))


def test_a_misspelt_option_is_reported():
    with pytest.warns(UserWarning, match="Did you mean 'positions'"):
        parallel_env(n_agents=3).reset(options={"position": STARTS})


@pytest.mark.parametrize("key", ["velocities", "noise"])
def test_what_reset_cannot_set_is_reported(key):
    with pytest.warns(UserWarning, match=f"ignores the option '{key}'") as caught:
        parallel_env(n_agents=3).reset(options={key: STARTS})
    assert caught[0].filename == __file__


def test_the_first_reset_starts_every_world():
    worlds = gymnasium.make_vec("safeshield/Navigation-v0", 2)
    with pytest.raises(ss.InputError, match="must start every world"):
        worlds.reset(options={"reset_mask": np.array([True, False])})
