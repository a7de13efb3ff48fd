"""What a user's own Stable-Baselines3 script relies on."""

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

import safeshield as ss
from safeshield.envs import sb3_vec_env
from safeshield.policies import load_policy
from safeshield.training import GoalFrame, ShieldCallback, export_policy


def shaken(kind, env, **keywords):
    """A model whose actions are far from zero, without the wait for training."""
    model = kind("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [16, 8]}, **keywords)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    return model


@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        (PPO, {}),
        (A2C, {}),
        (SAC, {"buffer_size": 99}),
        (TD3, {"buffer_size": 99}),
    ],
)
@pytest.mark.parametrize("dim", [2, 3])
def test_the_export_and_the_zip_give_the_models_actions(tmp_path, kind, keywords, dim):
    env = sb3_vec_env(n_worlds=4, dim=dim)
    model, observations = shaken(kind, env, **keywords), env.reset()
    expected = model.predict(observations, deterministic=True)[0]
    export_policy(model, tmp_path / "policy.npz")
    model.save(tmp_path / "model.zip")
    assert expected.std() > 0.05
    for source in (tmp_path / "policy.npz", tmp_path / "model.zip", model):
        np.testing.assert_allclose(load_policy(source)(observations), expected, atol=1e-5)


@pytest.mark.parametrize("frame", [GoalFrame, lambda env: env])
def test_an_export_steps_as_the_model_does_through_its_wrappers(tmp_path, frame):
    env = VecNormalize(frame(sb3_vec_env(n_worlds=2)), clip_obs=1.5)
    model, plain = shaken(PPO, env, n_steps=4).learn(64), sb3_vec_env(n_worlds=2)
    export_policy(model, tmp_path / "policy.npz")
    env.training = False
    for source in (tmp_path / "policy.npz", model):
        env.seed(1), plain.seed(1)
        theirs = env.step(model.predict(env.reset(), deterministic=True)[0])[3]
        ours = plain.step(load_policy(source)(plain.reset()))[3]
        steps = [[info["proposed_step"] for info in infos] for infos in (theirs, ours)]
        np.testing.assert_allclose(*steps, atol=1e-5)


def test_what_cannot_be_exported_is_refused(tmp_path):
    exotic = PPO("MlpPolicy", sb3_vec_env(), policy_kwargs={"activation_fn": torch.nn.ELU})
    with pytest.raises(ss.InputError, match="ELU"):
        export_policy(exotic, tmp_path / "policy.npz")
    with pytest.raises(ss.InputError, match="MlpPolicy"):
        export_policy("model.zip", tmp_path / "policy.npz")
    with pytest.raises(ss.InputError, match="must have 2 or 3"):
        export_policy(PPO("MlpPolicy", "Pendulum-v1"), tmp_path / "policy.npz")


def test_the_goal_frame_converts_the_last_observation_too():
    env = GoalFrame(sb3_vec_env(n_worlds=1, max_cycles=1))
    env.reset()
    *_, infos = env.step(np.zeros((8, 2)))
    assert all(info["terminal_observation"] in env.observation_space for info in infos)


class Infos(BaseCallback):
    def _init_callback(self):
        self.seen = []

    def _on_step(self):
        self.seen += zip(self.locals["infos"], self.locals["rewards"].tolist(), strict=True)
        return True


@pytest.mark.parametrize(
    "make",
    [
        lambda **settings: sb3_vec_env(n_worlds=2, **settings),
        lambda **settings: gymnasium.make("safeshield/Navigation-v0", others="chase", **settings),
    ],
)
def test_the_callback_agrees_with_the_infos(make):
    logged, infos = ShieldCallback(), Infos()
    env = make(radius=0.4, max_cycles=16, new_goals=True)
    PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(1, [logged, infos])
    interventions = sum(info["intervened"] for info, _ in infos.seen)
    episodes = [info["arrived"] for info, _ in infos.seen if "terminal_observation" in info]
    assert logged.progress.totals["interventions"] == interventions > 0
    latest = logged.progress.latest
    assert latest["intervention_rate"] == interventions / len(infos.seen)
    assert latest["arrival_rate"] == np.mean(episodes)
    assert latest["return"] == pytest.approx(sum(r for _, r in infos.seen) / len(episodes))
