import functools
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import SubprocVecEnv

import safeshield as ss
from safeshield.envs import batch_env, parallel_env, sb3_vec_env
from safeshield.policies import Sidestep

ID = "safeshield/Navigation-v0"


def toward_goal(observations):
    return np.clip(10 * observations[..., :2], -1, 1)


def rollout(env, steps=60):
    history = [env.reset(seed=5)]
    for _ in range(steps):
        history.append(env.step(toward_goal(history[-1][0])))
    env.close()
    return history


@pytest.mark.filterwarnings("error", 'ignore:render_mode="human" needs a screen')
@pytest.mark.parametrize("settings", [{}, {"dim": 3, "others": "random"}, {"n_agents": 1}])
def test_the_checkers_pass_with_no_warning(settings):
    check_env(gymnasium.make(ID, **settings).unwrapped, skip_render_check=bool(settings))
    env_checker.check_env(gymnasium.make(ID, **settings))


@pytest.mark.parametrize("imports", ["safeshield, gymnasium", "pettingzoo, gymnasium, safeshield"])
def test_importing_registers_in_either_order_and_loads_nothing_heavy(imports):
    code = f"""
import importlib.resources, sys, {imports}, pettingzoo
assert "numba" not in sys.modules
assert importlib.resources.files("gymnasium").joinpath("core.py").is_file()
gymnasium.spec({ID!r})
if hasattr(pettingzoo, "spec"):
    pettingzoo.spec("parallel", {ID!r})
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
@pytest.mark.parametrize("form", ["parallel", "aec"])
def test_pettingzoo_makes_both_forms(form):
    assert len(pettingzoo.make(form, ID, scenario="circle", n_agents=3).possible_agents) == 3


def test_an_episode_ends_when_the_learner_arrives_whatever_the_others_do():
    env = gymnasium.make(ID, n_agents=2, others=lambda observation: [0, 0])
    history = rollout(env, 40)
    first = next(step for step in history[1:] if step[2])
    assert first[4]["is_success"]
    assert np.linalg.norm(first[0][:2]) <= 0.2
    assert rollout(gymnasium.make(ID, max_cycles=2), 2)[-1][2:4] == (False, True)


@pytest.mark.parametrize(("shield", "cause"), [(True, "intervened"), (False, "collision")])
def test_the_cost_counts_interventions_and_collisions(shield, cause):
    env = gymnasium.make(ID, scenario="circle", others="straight", shield=shield)
    infos = [step[-1] for step in rollout(env)]
    assert sum(info["cost"] for info in infos) == sum(info[cause] for info in infos) > 0


@pytest.mark.parametrize("others", ["random", Sidestep()])
def test_the_native_vector_form_gives_the_episodes_of_separate_environments(others):
    native, separate = (
        rollout(gymnasium.make_vec(ID, 3, mode, others=others, max_cycles=25))
        for mode in (None, "sync")
    )
    assert any(step[2].any() for step in native[1:])
    assert any(step[3].any() for step in native[1:])
    np.testing.assert_equal(native, separate)


def test_the_vector_form_resets_just_the_masked_worlds():
    env = gymnasium.make_vec(ID, 2)
    before, _ = env.reset(seed=[1, 2])
    after, _ = env.reset(options={"reset_mask": np.array([False, True])})
    assert (before == after).all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize(
    ("make", "action"),
    [
        (lambda: gymnasium.make(ID, others="pretrained"), np.ones(2)),
        (lambda: gymnasium.make_vec(ID, 2, others="random"), np.ones((2, 2))),
        (lambda: parallel_env("doorway", n_agents=1), {"agent_0": np.ones(2)}),
        (lambda: batch_env(n_worlds=2), np.ones((2, 8, 2))),
        (lambda: sb3_vec_env(n_worlds=2), np.ones((16, 2))),
    ],
)
def test_a_pickled_environment_goes_on_alike(make, action):
    """It is seeded, since an episode may end, and unseeded copies then draw their own."""
    env = make()
    if hasattr(env, "seed"):  # Stable-Baselines3's way.
        env.seed(0)
        env.reset()
    else:
        env.reset(seed=0)
    env.step(action)
    twin = pickle.loads(pickle.dumps(env))
    for _ in range(5):
        assert data_equivalence(twin.step(action), env.step(action), exact=True)


@pytest.mark.filterwarnings("ignore:.*use of fork")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_subprocesses_work_after_the_parent_has_stepped(method):
    rollout(gymnasium.make_vec(ID, 512, threads=2), 1)
    expected = rollout(gymnasium.make_vec(ID, 2), 5)
    workers = gymnasium.make_vec(ID, 2, "async", vector_kwargs={"context": method})
    np.testing.assert_equal(rollout(workers, 5), expected)
    rows = SubprocVecEnv([functools.partial(gymnasium.make, f"safeshield:{ID}")], method)
    rows.seed(5)
    np.testing.assert_equal(rows.step(toward_goal(rows.reset()))[0][0], expected[1][0][0])
    rows.close()


def test_frames_show_the_episode():
    env = gymnasium.make(ID, render_mode="rgb_array_list")
    env.reset(seed=0)
    env.step([1, 0])
    first, second = env.render()
    assert (first != second).any()
    vector = gymnasium.make_vec(ID, 2, render_mode="rgb_array")
    vector.reset(seed=0)
    one, other = vector.render()
    assert (one == first).all()
    assert (one != other).any()


def test_misuse_is_named():
    with pytest.raises(ss.InputError, match="Did you mean 'sidestep'"):
        gymnasium.make(ID, others="sidestap")
    env = gymnasium.make(ID).unwrapped
    with pytest.raises(ss.InputError, match="reset"):
        env.step([0, 0])
    env.reset()
    with pytest.raises(ss.InputError, match=r"shape \(2,\)"):
        env.step([0, 0, 0])
