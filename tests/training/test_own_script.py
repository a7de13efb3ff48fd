"""What a user's own Stable-Baselines3 script relies on."""

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import safeshield as ss
from safeshield.envs import sb3_vec_env
from safeshield.training import GoalFrame, ShieldCallback, export_policy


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
