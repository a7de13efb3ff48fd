import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from safeshield.envs import sb3_vec_env
from safeshield.training.ppo import QuickPPO


@pytest.mark.parametrize(
    ("layers", "tuning"),
    [
        ([16, 8], {}),
        ([], {"normalize_advantage": False, "max_grad_norm": 100.0}),
        ([8], {"ent_coef": 0.1, "vf_coef": 0.2, "clip_range": 0.02}),
        ([8], {"target_kl": 1e-6}),
    ],
)
def test_an_update_is_that_of_the_library(layers, tuning):
    def updated(kind):
        network = {"net_arch": layers, "activation_fn": torch.nn.ReLU, "log_std_init": -0.5}
        sizes = {"n_steps": 8, "batch_size": 32, "n_epochs": 3, "learning_rate": 3e-3}
        env = sb3_vec_env("random", 2, threads=1)
        model = kind("MlpPolicy", env, policy_kwargs=network, seed=0, **sizes, **tuning)
        model.set_logger(configure(format_strings=[]))
        weights = torch.nn.utils.parameters_to_vector(model.learn(1).policy.parameters())
        return weights.detach().numpy(), dict(model.logger.name_to_value)

    (weights, curves), (expected, expected_curves) = updated(QuickPPO), updated(PPO)
    np.testing.assert_allclose(weights, expected, atol=1e-5)
    assert curves == pytest.approx(expected_curves, abs=1e-5, rel=1e-4)
