"""Our action is the model's own over whole episodes, or the model is refused by name.

The judge is the model's own ``predict``, in the very wrappers that it was trained in.
"""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import ARS, TQC, TRPO, CrossQ, RecurrentPPO
from stable_baselines3 import A2C, DDPG, PPO, SAC, TD3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import safeshield as ss
from safeshield.envs import parallel_env, sb3_vec_env
from safeshield.policies import load_policy
from safeshield.training import GoalFrame, export_policy, train

LENGTH = 12
REPLAY = {"buffer_size": 99, "learning_starts": 10**6}
ROLLOUT = {"n_steps": 4, "batch_size": 4}
SDE = {"use_sde": True}
ALGORITHMS = {
    "ppo": (PPO, ROLLOUT),
    "ppo, sde": (PPO, ROLLOUT | SDE),
    "ppo, squashed": (PPO, ROLLOUT | SDE | {"policy_kwargs": {"squash_output": True}}),
    "a2c": (A2C, {}),
    "sac": (SAC, REPLAY),
    "sac, sde": (SAC, REPLAY | SDE | {"policy_kwargs": {"clip_mean": 0.2}}),
    "td3": (TD3, REPLAY),
    "ddpg": (DDPG, REPLAY),
    "trpo": (TRPO, ROLLOUT),
    "tqc": (TQC, REPLAY),
    "ars": (ARS, {"zero_policy": False, "n_delta": 1}),
    "crossq": (CrossQ, REPLAY),
    "recurrent": (RecurrentPPO, ROLLOUT | {"policy_kwargs": {"lstm_hidden_size": 8}}),
}
NO_FILE = {"crossq": "BatchRenorm1d", "recurrent": "recurrent model's memory"}


def rows(**settings):
    return sb3_vec_env(n_worlds=1, n_agents=3, max_cycles=LENGTH, **settings)


def singles(wrap=lambda env: env, vector=DummyVecEnv, count=1):
    def make():
        return wrap(gymnasium.make("safeshield/Navigation-v0", n_agents=3, max_cycles=LENGTH))

    return vector([make] * count)


def shaken(name, env):
    """A model that has seen its environment, and whose actions are far from zero."""
    kind, keywords = ALGORITHMS[name]
    network = {"net_arch": [16, 8]} | keywords.get("policy_kwargs", {})
    policy = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    model = kind(policy, env, seed=0, **keywords | {"policy_kwargs": network})
    if kind is not ARS:  # It takes only one environment at a time.
        model.learn(16)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.15 * torch.randn_like(parameter)
    return model


def own_steps(model):
    """What the model proposes in two episodes, in the loop of Stable-Baselines3's manual."""
    env, state, steps = model.env, None, []
    env.seed(1)
    observations, starts = env.reset(), np.ones(env.num_envs, bool)
    for _ in range(2 * LENGTH):
        actions, state = model.predict(observations, state, starts, deterministic=True)
        observations, _, starts, infos = env.step(actions)
        steps.append([info["proposed_step"] for info in infos])
    assert np.std(steps, axis=0).mean() > 2e-4
    return steps


def our_steps(source, env, copier=None):
    policy, steps, seeds = load_policy(source), [], np.zeros(env.num_envs, np.uint64)
    env.seed(1)
    observations = env.reset()
    for step in range(2 * LENGTH):
        policy = copier(policy) if copier and step == LENGTH // 2 else policy
        observations, _, ended, infos = env.step(policy(observations))
        policy.reset(seeds[ended], ended)
        steps.append([info["proposed_step"] for info in infos])
    return steps


def check(model, plain, folder, no_zip=None, no_file=None):
    """The model, its copies, its zip and its exported file each act alike, or are refused."""
    expected, zipped, file = own_steps(model), folder / "model.zip", folder / "policy.npz"
    model.save(zipped)
    cases = [
        (model, None),
        (model, copy.deepcopy),
        (model, lambda p: pickle.loads(pickle.dumps(p))),
    ]
    if no_file:
        with pytest.raises(ss.InputError, match=no_file):
            export_policy(model, file)
    else:
        export_policy(model, file)
        cases.append((file, None))
    if no_zip:
        with pytest.raises(ss.InputError, match=no_zip):
            load_policy(zipped)
    else:
        cases.append((zipped, None))
    for source, copier in cases:
        np.testing.assert_allclose(our_steps(source, plain, copier), expected, atol=2e-5)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_algorithm(tmp_path, name):
    dim, frame = [(2, VecMonitor), (3, GoalFrame)][list(ALGORITHMS).index(name) % 2]
    model = shaken(name, frame(rows(dim=dim)))
    check(model, rows(dim=dim), tmp_path, no_file=NO_FILE.get(name))
    np.testing.assert_allclose(our_steps(model.policy, rows(dim=dim)), own_steps(model), atol=2e-5)


CHANGED, STACKED = "a wrapper had changed|Were its frames stacked", "cannot hold stacked frames"


@pytest.mark.parametrize(
    ("wrap", "no_zip", "no_file"),
    [
        (lambda env: VecNormalize(env, clip_obs=1.5), CHANGED, None),
        (lambda env: VecNormalize(GoalFrame(env), clip_obs=1.5), CHANGED, None),
        (lambda env: VecNormalize(env, norm_obs=False), None, None),
        (lambda env: VecFrameStack(env, 4), CHANGED, STACKED),  # As long as one with 29 neighbours.
        (lambda env: VecFrameStack(VecNormalize(GoalFrame(env)), 2), CHANGED, STACKED),
        (lambda env: VecNormalize(VecFrameStack(env, 3)), CHANGED, STACKED),
    ],
)
def test_vector_wrappers(tmp_path, wrap, no_zip, no_file):
    model = shaken("ppo", wrap(rows(dim=3)))
    if normalizer := model.get_vec_normalize_env():
        normalizer.training = False
    check(model, rows(dim=3), tmp_path, no_zip, no_file)


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32([0, -3]), np.float32([1, 2]))


def padded(env):
    return wrappers.FrameStackObservation(
        wrappers.NormalizeObservation(env), 2, padding_type="zero"
    )


@pytest.mark.parametrize(
    ("name", "wrap", "no_zip", "no_file"),
    [
        ("ppo", rescaled, None, None),
        ("sac", rescaled, None, None),
        ("recurrent", rescaled, None, "memory"),
        ("ppo", lambda env: wrappers.ClipReward(wrappers.TimeLimit(env, 99), 0, 1), None, None),
        ("td3", lambda env: rescaled(wrappers.NormalizeObservation(env)), CHANGED, None),
        ("ppo", lambda env: wrappers.FrameStackObservation(env, 3), CHANGED, STACKED),
        ("ppo", lambda env: wrappers.FlattenObservation(padded(env)), CHANGED, STACKED),
    ],
)
def test_gymnasiums_wrappers(tmp_path, name, wrap, no_zip, no_file):
    model = shaken(name, singles(wrap))
    model.env.envs[0].set_wrapper_attr("update_running_mean", False)
    check(model, singles(), tmp_path, no_zip, no_file)


@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_wrappers_in_other_processes(tmp_path):
    singles().reset()  # Compiled here, the kernels are inherited.
    env = singles(lambda env: rescaled(padded(env)), lambda fns: SubprocVecEnv(fns, "fork"))
    try:
        model = shaken("ppo", env)
        env.env_method("set_wrapper_attr", "update_running_mean", False)
        check(model, singles(), tmp_path, CHANGED, STACKED)
    finally:
        env.close()
    with pytest.raises(ss.InputError, match=CHANGED):
        load_policy(model)


@pytest.mark.parametrize("settings", [{"lidar": 9}, {"dynamics": "double_integrator"}])
def test_longer_observations_are_known_through_wrappers(tmp_path, settings):
    check(shaken("ppo", rows(**settings)), rows(**settings), tmp_path)
    model = shaken("ppo", VecFrameStack(rows(**settings), 2))
    np.testing.assert_allclose(our_steps(model, rows(**settings)), own_steps(model), atol=2e-5)


def test_the_moments_of_several_environments_are_pooled():
    model = shaken("ppo", singles(wrappers.NormalizeObservation, count=3))
    first, *others = (copy.deepcopy(moments) for moments in model.env.get_attr("obs_rms"))
    for moments in others:
        first.update_from_moments(moments.mean, moments.var, moments.count)
    mean, scale = load_policy(model).stages[0].mean_and_scale()
    np.testing.assert_allclose([mean, scale**2], [first.mean, first.var], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("algorithm", "inputs"), [("ppo", "raw"), ("sac", "goal_frame"), ("td3", "goal_frame")]
)
def test_our_own_checkpoints(tmp_path, algorithm, inputs):
    tuning = {"n_steps": 8} if algorithm == "ppo" else {"learning_starts": 8, "gradient_steps": 1}
    tuning |= SDE if algorithm != "td3" else {}
    keywords = {"algorithm": algorithm, "inputs": inputs, "n_worlds": 1, "hyperparameters": tuning}
    train("random", out=tmp_path, steps=64, **keywords)
    train(out=tmp_path, steps=128, resume=True)
    zipped = max(tmp_path.rglob("model.zip"))
    model = ALGORITHMS[algorithm][0].load(zipped, rows() if inputs == "raw" else GoalFrame(rows()))
    for source in (tmp_path, zipped):
        np.testing.assert_allclose(our_steps(source, rows()), own_steps(model), atol=2e-5)


def test_a_row_that_starts_anew_forgets_and_the_others_remember():
    model, env = shaken("recurrent", VecFrameStack(rows(), 2)), rows()
    first, second = env.reset(), env.step(np.ones((3, 2)))[0]
    unbroken, broken, new = (load_policy(model) for _ in range(3))
    unbroken(first), broken(first)
    broken.reset(np.zeros(1, np.uint64), np.array([False, True, False]))
    remembered, forgotten = unbroken(second), new(second)
    assert np.abs(remembered - forgotten).max(axis=1).min() > 1e-3
    np.testing.assert_allclose(broken(second), [remembered[0], forgotten[1], remembered[2]])


def test_any_predict_gets_its_state_back():
    class Counting:
        def predict(self, seen, state=None, episode_start=None, deterministic=False):
            count = np.ones(len(seen)) if state is None else np.where(episode_start, 1, state + 1)
            return np.column_stack([count, count]), count

    policy, seen = load_policy(Counting()), rows().reset()
    policy(seen), policy(seen), policy.reset(np.zeros(1, np.uint64), np.array([0, 1, 0], bool))
    assert policy(seen)[:, 0].tolist() == [3, 1, 3]


class Unknown(gymnasium.Wrapper):
    pass


class Mirrored(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return -super()._predict(observation, deterministic) + 0.1


def test_what_cannot_be_repeated_is_named(tmp_path):
    for wrap, name in [
        (lambda env: wrappers.TransformAction(env, np.negative, None), "TransformAction"),
        (lambda env: wrappers.DelayObservation(env, 1), "DelayObservation"),
    ]:
        with pytest.raises(ss.InputError, match=f"trained inside {name}"):
            load_policy(PPO("MlpPolicy", singles(wrap)))
    with pytest.warns(UserWarning, match="trained inside Unknown, and will run without it"):
        load_policy(PPO("MlpPolicy", singles(Unknown)))
    with pytest.raises(ss.InputError, match="VecNormalize inside GoalFrame"):
        load_policy(PPO("MlpPolicy", GoalFrame(VecNormalize(rows()))))
    with pytest.raises(ss.InputError, match="Mirrored does more than its layers show"):
        export_policy(PPO(Mirrored, rows()), tmp_path / "policy.npz")
    shaken("ppo", VecNormalize(rows())).save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="trained inside VecNormalize"):
        load_policy(PPO.load(tmp_path / "model.zip", rows()))


@pytest.mark.filterwarnings("error:The model was trained inside")
def test_supersuits_vector_environment_is_seen_through():
    import supersuit

    def model(env):
        one = supersuit.pettingzoo_env_to_vec_env_v1(env)
        return PPO(
            "MlpPolicy", supersuit.concat_vec_envs_v1(one, 2, base_class="stable_baselines3")
        )

    assert load_policy(model(parallel_env())).stages == []
    with pytest.raises(ss.InputError, match="cannot repeat"):
        load_policy(model(supersuit.frame_stack_v1(parallel_env(dim=3), 4)))
