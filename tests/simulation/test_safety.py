"""Whole simulations under hostile policies. `benchmarks.soak` runs the same for much longer."""

import numpy as np
import pytest

import safeshield as ss
from benchmarks.soak import SCENES, soak
from safeshield.envs import batch_env, decode_observation
from safeshield.geometry.table import shape_matrices
from safeshield.sensing.rng import spawn_seeds
from safeshield.simulation.simulator import Simulator


@pytest.mark.parametrize("policy", ["chase", "random"])
@pytest.mark.parametrize("noise", [0, 0.1, 0.3])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("cell", ["buffered", "inflated"])
def test_only_the_unshielded_collide(cell, dim, noise, policy, size):
    scenario = ss.load_scenario("random", cell=cell, dim=dim, noise=noise)
    steps = size(40_000, 500_000)
    assert soak(scenario, policy, steps).collisions == 0
    assert soak(scenario.replace(shield=False), policy, 100_000).collisions > 0


@pytest.mark.parametrize("policy", ["hunter", "chase"])
@pytest.mark.parametrize("scene", SCENES)
def test_no_scene_of_the_soak_collides(scene, policy):
    scenario = SCENES[scene].replace(errors="misleading")
    tally = soak(scenario, policy, 40_000)
    assert tally.collisions == 0
    assert tally.clearance >= 0
    assert tally.interventions > 0
    assert soak(scenario.replace(shield=False), policy, 40_000).collisions > 0


def test_a_long_step_does_not_jump_a_thin_wall_and_a_crowd_cannot_press_anyone_in():
    wall = {"shape": "wall", "start": (0, -50), "end": (0, 50), "thickness": 0.01}
    crowd = {"start": (-3, 0), "goal": (3, 0), "count": 16, "start_spread": 2.5, "goal_spread": 2.5}
    settings = {"agents": [crowd], "obstacles": [wall], "max_step": 1.0, "waypoints": False}
    env = batch_env(ss.Scenario(**settings, max_cycles=999), 8)
    env.reset(seed=0)
    for _ in range(100):
        env.step((5, 0) - env.positions)
        assert env.positions[..., 0].max() <= -0.205
    assert env.positions[..., 0].max() > -0.2051


def test_bystanders_walk_into_agents_but_no_agent_moves_into_one():
    tally = soak(SCENES["bystanders"], "hunter", 50_000)
    assert (tally.collisions, tally.bystander_contacts > 0) == (0, True)


def test_agents_that_never_saw_each_other_stop_short_in_an_outage():
    pair = [{"start": (-x, 0), "goal": (x, 0)} for x in (1, -1)]
    env = batch_env(ss.Scenario(agents=pair, outage_rate=1, outage_steps=99, sensing_range=1.9), 1)
    observations, _ = env.reset(seed=0)
    for _ in range(40):
        assert not decode_observation(observations).mask.any()
        observations, *_, info = env.step([[(1, 0), (-1, 0)]])
    assert 0.4 <= env.positions[0, 1, 0] - env.positions[0, 0, 0] < 1.2
    assert (info["cause"] == ss.Cause.UNSEEN).all()


def test_the_shield_heeds_neighbours_that_the_policy_is_not_shown():
    assert soak(ss.load_scenario(n_neighbors=0, n_agents=40), "hunter", 40_000).collisions == 0


def truths_and_estimates(scenario, steps, worlds=8):
    """Every estimate that an agent held, with the true position that it describes."""
    simulator, rng, found = Simulator(scenario, worlds), np.random.default_rng(0), []
    simulator.reset(spawn_seeds(0, worlds))
    for step in range(steps):
        if step % 10 == 0:
            actions = 9 * rng.normal(size=simulator.positions.shape)
        simulator.step(actions * (-1) ** step if step % 20 > 9 else actions)
        for w, bodies in enumerate(simulator.bodies):
            span = np.arange(bodies["count"].sum()) + bodies["first"][0]
            rows, who = simulator.estimates(w)[span], simulator.identities(w)[span]
            found.append((bodies["position"][who], rows["center"], rows["shape"]))
    truths, centers, shapes = map(np.concatenate, zip(*found, strict=True))
    return (truths - centers)[:, : scenario.dim], shape_matrices(shapes, scenario.dim)


def gauges(errors, shapes):
    return (errors * np.linalg.solve(shapes, errors[..., None])[..., 0]).sum(axis=1)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("errors", ["uniform", "edge", "misleading"])
def test_every_estimate_holds_the_truth(dim, errors):
    settings = {"noise": 0.3, "noise_growth": 0.2, "outage_rate": 0.05, "max_step": [0.1, 0.3] * 4}
    found = gauges(*truths_and_estimates(ss.load_scenario(dim=dim, errors=errors, **settings), 60))
    assert 0.8 < found.max() <= 1


@pytest.mark.parametrize("dim", [2, 3])
def test_raw_measurements_have_the_stated_shape_and_a_uniform_error(dim):
    errors, shapes = truths_and_estimates(ss.load_scenario(dim=dim, estimator="raw"), 60)
    values, axes = np.linalg.eigh(shapes)
    assert np.allclose(np.sqrt(values), [0.05] * (dim - 1) + [0.1])
    assert np.mean(gauges(errors, shapes) ** (dim / 2)) == pytest.approx(0.5, abs=0.02)
    assert np.mean(axes[..., -1] ** 2, axis=0) == pytest.approx([1 / dim] * dim, abs=0.02)


@pytest.mark.parametrize("dim", [2, 3])
def test_gaussian_errors_miss_as_often_as_the_confidence_says(dim):
    scenario = ss.load_scenario(dim=dim, errors="gaussian", confidence=0.9, estimator="raw")
    assert np.mean(gauges(*truths_and_estimates(scenario, 60)) > 1) == pytest.approx(0.1, abs=0.02)
    simulator = Simulator(scenario, 500)
    simulator.reset(spawn_seeds(0, 500))
    worlds = simulator.worlds
    assert worlds["misses"].sum() / worlds["estimates"].sum() == pytest.approx(0.1, abs=0.02)


def test_the_filter_shrinks_large_measurements():
    _, shapes = truths_and_estimates(ss.load_scenario(noise=1.0, sensing_range=20), 40)
    assert np.sqrt(np.trace(shapes, axis1=1, axis2=2) / 1.25).mean() < 0.9


def test_an_observation_does_not_give_the_truth_away():
    pair = [{"start": (0, 0), "goal": (9, 9)}, {"start": (1, 0), "goal": (9, 8)}]
    third = {"start": (0, -1.02), "goal": (9, 7)}
    env = batch_env(ss.Scenario(agents=[*pair, third], noise_growth=0.1), 2000)
    seen = decode_observation(env.reset(seed=0)[0][:, 0])
    ranges = np.linalg.norm(seen.centers[:, :2], axis=-1)
    assert (ranges[:, 0] <= ranges[:, 1]).all()
    first_is_nearest = seen.centers[:, 0, 0] > 0.5
    assert 0.4 < first_is_nearest.mean() < 0.7
    values, axes = np.linalg.eigh(seen.shapes[first_is_nearest, 0])
    assert np.mean(axes[:, 0, -1] ** 2) == pytest.approx(0.5, abs=0.05)
    assert np.allclose(np.sqrt(values[:, -1]), (0.1 + 0.1 * ranges[first_is_nearest, 0]) / 0.9)
