"""An agent can arrive, or its owner is told why not."""

import warnings

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env
from safeshield.policies import load_policy
from safeshield.scenarios.scenes import SCENES
from safeshield.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOX = ss.Polytope.box((1, -1), (2, 1))


def arrivals(scenario, episodes=2, **settings):
    found = ss.evaluate("sidestep", scenario, episodes, **settings).to_dict()
    assert found["collisions"] == 0
    return found["arrival_rate"]


def pair(offset, **settings):
    agents = [{"start": (-2, 0), "goal": (0, 0)}, {"start": (2, 0), "goal": (offset, 0)}]
    return ss.Scenario(agents=agents, **settings)


@pytest.mark.parametrize(
    "scenario",
    [
        pair(0),
        pair(0.15),
        pair(0.4, margin=0.3),
        ss.Scenario(agents=[{"start": (3, 0), "start_spread": 1, "goal": (0, 0), "count": 2}]),
    ],
)
def test_two_agents_with_one_goal_are_named(scenario):
    with pytest.warns(UserWarning, match=r"Agents 0 and 1 have one goal.*goal_spread"):
        batch_env(scenario, 1)


@pytest.mark.parametrize("scenario", [pair(0.4), pair(0, new_goals=True), pair(0, shield=False)])
def test_goals_that_both_can_reach_give_no_warning(scenario):
    assert arrivals(scenario, max_cycles=150) == 1


def beside_a_box(gap):
    agents = [{"start": (-2, 0), "goal": (1 - gap, 0)}]
    return ss.Scenario(agents=agents, obstacles=[BOX], margin=0.3)


def test_a_goal_that_the_margin_puts_out_of_reach_is_named_with_a_margin_that_works():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert arrivals(beside_a_box(0.22)) == 0
    assert "Agent 0 cannot arrive" in str(caught[0].message)
    assert "below 0.22" in str(caught[0].message)
    assert arrivals(beside_a_box(0.22), margin=0.21) == 1
    assert arrivals(beside_a_box(0.32)) == 1


def test_goals_are_not_drawn_where_the_margin_puts_them_out_of_reach():
    agents = [{"start": (-2, 0), "goal": (0.6, 0), "goal_spread": (0.3, 0.5)}]
    assert arrivals(beside_a_box(1), 30, agents=agents) == 1


def test_routes_avoid_a_door_that_the_margin_closes():
    walls = [ss.Polytope.box((0, low), (0.2, high)) for low, high in [(-2, -0.4), (0.4, 2)]]
    agents = [{"start": (-2, 0), "goal": (2, 0)}]
    assert arrivals(ss.Scenario(agents=agents, obstacles=walls, margin=0.3)) == 1
    around = [((-3, 2), (3, 3)), ((-3, -3), (3, -2)), ((-4, -3), (-3, 3))]
    walls += [ss.Polytope.box(*corners) for corners in around]
    with pytest.warns(UserWarning, match=r"No way was found that keeps margin=0\.3"):
        batch_env(ss.Scenario(agents=agents, obstacles=walls, margin=0.3), 1)


def test_a_gap_between_two_corners_is_a_way():
    boxes = [((-3, 0.17), (-0.17, 3)), ((0.17, -3), (3, -0.17))]
    boxes += [((-4, -4), (-3, 4)), ((-4, -4), (4, -3))]
    agents = [{"start": (-2, -2), "goal": (2, 2)}]
    assert arrivals(ss.Scenario(agents=agents, obstacles=[ss.Polytope.box(*b) for b in boxes])) == 1


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("settings", [{"radius": 0.6}, {"radius": 1.5}, {"margin": 0.9}], ids=str)
def test_a_built_in_scene_makes_room(name, settings):
    env = batch_env(name, 2, n_agents=32, **settings)
    env.reset(seed=0)
    apart = np.linalg.norm(env.goals[:, None] - env.goals[:, :, None], axis=-1)
    assert np.sort(apart)[..., 1].min() >= 2 * env.scenario.radius + env.scenario.margin


@pytest.mark.parametrize("name", SCENES)
def test_large_agents_get_through_a_built_in_scene(name):
    assert arrivals(name, 1, n_agents=32 if name == "circle" else 8, radius=0.6) == 1


def test_a_scene_that_has_room_keeps_its_size():
    env = batch_env("circle", 1, radius=0.6)
    env.reset()
    assert np.linalg.norm(env.positions, axis=-1) == pytest.approx(4)


@pytest.mark.parametrize(
    ("settings", "steps"),
    [
        ({}, 320),
        ({"dynamics": "unicycle"}, 320),
        ({"dynamics": "momentum"}, 320),
        ({"dynamics": "momentum", "max_acceleration": 0.002}, 4000),
        ({"dynamics": "unicycle", "max_turn": np.pi / 100}, 320 + 4 * 92),
    ],
)
def test_the_default_time_allows_for_the_dynamics(settings, steps):
    assert ss.envs.parallel_env("circle", **settings).max_cycles == steps


def test_a_repeated_start_says_how_many_problems_can_run(tmp_path):
    (tmp_path / "m.map").write_text("....\n....\n")
    ends = ["0 0 3 1", "1 0 2 1", "0 0 0 1"]
    (tmp_path / "a.scen").write_text("".join(f"0 m.map 4 2 {each} 1\n" for each in ends))
    with pytest.raises(ss.InputError, match=r"agent 0 and agent 2 .*column 0, row 0.*n_agents=2"):
        batch_env(tmp_path / "a.scen", 1)
    assert arrivals(tmp_path / "a.scen", n_agents=2) == 1


def test_an_agent_in_a_gap_that_the_lattice_misses_finds_its_way_back():
    sides = [ss.Polytope.box((0, y), (3, y + 1)) for y in (-0.91, 0.51)]
    scenario = ss.Scenario(
        agents=[{"start": (-2, 1.9), "goal": (1, -1.9)}], obstacles=sides, max_cycles=200
    )
    simulator = Simulator(scenario)
    simulator.reset()
    simulator.bodies["position"][0, 0] = 0.7, 0.3, 0
    observations = simulator.step(np.zeros((1, 1, 2))).observations
    for _ in range(100):
        observations, outcomes = simulator.step(load_policy("straight")(observations))
    assert outcomes["arrived"].all()
