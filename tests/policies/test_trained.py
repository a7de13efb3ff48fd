import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env, decode_observation
from safeshield.policies import load_policy
from safeshield.policies.features import feature_size, goal_view

FIXTURES = Path(__file__).parents[1] / "fixtures"


def crowded(scenario="random", **settings):
    """Observations of agents that have been pushing toward their goals for a while."""
    env, policy = batch_env(scenario, 4, n_agents=16, **settings), load_policy("straight")
    observations, _ = env.reset(seed=0)
    for _ in range(20):
        observations = env.step(policy(observations))[0]
    return observations.reshape(-1, observations.shape[-1])


@pytest.mark.parametrize("name", ["policy_v1_raw", "policy_v1_goal_frame"])
def test_a_stored_policy_of_version_1_acts_as_it_did(name):
    with np.load(FIXTURES / "policy_v1_actions.npz") as recorded:
        actions = load_policy(FIXTURES / f"{name}.npz")(recorded["observations"])
        np.testing.assert_allclose(actions, recorded[name], atol=1e-6)


def test_a_saved_policy_runs_without_torch():
    code = (
        "import sys; sys.modules['torch'] = None; import safeshield as ss;"
        f"ss.evaluate({str(FIXTURES / 'run_v1')!r}, episodes=1, max_cycles=2)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("policy_v1_raw", {"n_neighbors": 3}, "n_neighbors=6, but the scenario has n_neighbors=3"),
        ("policy_v1_raw", {"dim": 3}, "trained in 2D, but dim is 3"),
        ("policy_v1_goal_frame", {"dim": 3}, "trained in 2D, but dim is 3"),
    ],
)
def test_a_policy_that_does_not_fit_says_why(name, settings, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.evaluate(FIXTURES / f"{name}.npz", **settings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "has version 3"),
        ({"weights_1": np.zeros((3, 3))}, "weights_1 must have shape"),
        ({"biases_0": np.full(8, np.nan)}, "biases_0 must be finite"),
        ({"inputs": "pixels"}, "Unknown inputs"),
        ({"mean": np.array([{}])}, "pickle"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, change, cause):
    np.savez(tmp_path / "faulty.npz", **load_policy(FIXTURES / "policy_v1_raw.npz").arrays | change)
    with pytest.raises(ss.InputError, match=f"faulty.npz.*{cause}"):
        load_policy(tmp_path / "faulty.npz")


def test_other_files_are_no_policies(tmp_path):
    np.savez(tmp_path / "data.npz", x=1)
    (tmp_path / "cut.npz").write_bytes((FIXTURES / "policy_v1_raw.npz").read_bytes()[:999])
    (tmp_path / "text.zip").write_text("text")
    causes = {"data.npz": "not a saved policy", "cut.npz": "Cannot read", "text.zip": "Cannot read"}
    for name, cause in (causes | {"": "has no policy.npz", "gone": "no such file"}).items():
        with pytest.raises(ss.InputError, match=cause):
            load_policy(tmp_path / name)


@pytest.mark.parametrize("dim", [2, 3])
def test_no_observation_is_as_long_as_the_features(dim):
    with pytest.raises(ss.InputError):
        decode_observation(np.zeros(feature_size(dim)))


@pytest.mark.parametrize("dim", [2, 3])
def test_features_ignore_the_compass_and_the_unit_of_length(dim):
    observations = crowded("doorway", dim=dim).astype(float)
    moved, turn = observations.copy(), np.eye(dim)
    turn[:2, :2] = [[0.6, 0.8], [-0.8, 0.6]]
    seen = decode_observation(moved)
    for vectors in (seen.goal, seen.velocity, seen.obstacles, seen.centers, seen.velocities):
        vectors[:] = vectors @ turn
    rows, columns = ([0, 1, 0], [0, 1, 1]) if dim == 2 else ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
    seen.entries[:] = 3 * (turn.T @ seen.shapes @ turn)[..., rows, columns]
    before, after = goal_view(observations), goal_view(3 * moved)
    np.testing.assert_allclose(after.features, before.features, atol=1e-9)
    actions = np.full((len(moved), dim), 0.9)
    np.testing.assert_allclose(after.to_world(actions), before.to_world(actions) @ turn, atol=1e-9)


@pytest.mark.parametrize("goal", [(0, 0), (0, 0, 0), (0, 0, 2)])
def test_a_goal_with_no_bearing_still_gives_axes(goal):
    observations = crowded(dim=len(goal), n_neighbors=0)[:1]
    decode_observation(observations).goal[:] = goal
    view = goal_view(observations)
    assert np.isfinite(view.features).all()
    assert np.linalg.det(view.axes[..., 0]) == pytest.approx(1)


def test_actions_do_not_depend_on_the_batch():
    observations, policy = crowded(), load_policy("pretrained-v1")
    assert np.array_equal(policy(observations), [policy(row) for row in observations])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("scenario", "n_agents"),
    [("random", 8), ("random", 32), ("random", 100), ("circle", 8), ("circle", 32)],
)
def test_v1_arrives_with_a_third_of_sidesteps_interventions(size, scenario, n_agents, dim):
    episodes = size(200 // n_agents, 100)
    ours, theirs = (
        ss.evaluate(policy, scenario, episodes, seed=2000, n_agents=n_agents, dim=dim).to_dict()
        for policy in ("pretrained-v1", "sidestep")
    )
    assert ours["arrival_rate"] >= 0.99
    assert ours["intervention_rate_en_route"] <= theirs["intervention_rate_en_route"] / 3
