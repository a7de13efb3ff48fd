"""Views of our simulator, for PettingZoo, Gymnasium and plain arrays."""

from typing import TYPE_CHECKING, Any

from safeshield._checks import require
from safeshield.envs.batch import BatchEnv, batch_env
from safeshield.envs.parallel import env, parallel_env
from safeshield.scenarios.loading import ScenarioLike
from safeshield.simulation.observation import Observation, decode_observation
from safeshield.wrappers.generic import ShieldedEnv, ShieldedParallelEnv
from safeshield.wrappers.mpe import shield_mpe

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv
    from torchrl.envs import EnvBase

__all__ = [
    "BatchEnv",
    "Observation",
    "ShieldedEnv",
    "ShieldedParallelEnv",
    "batch_env",
    "decode_observation",
    "env",
    "parallel_env",
    "sb3_vec_env",
    "shield_mpe",
    "torchrl_env",
]


def sb3_vec_env(scenario: ScenarioLike = "random", n_worlds: int = 32, **settings: Any) -> "VecEnv":
    """A Stable-Baselines3 vector environment with one row for each agent of each world.

    It takes the arguments of `batch_env`. A model trained on it is one policy for all agents.
    """
    require("stable_baselines3", "train")
    from safeshield.envs.sb3 import AgentRows

    return AgentRows(batch_env(scenario, n_worlds, **settings))


def torchrl_env(
    scenario: ScenarioLike = "random", n_worlds: int = 256, *, device: Any = "cpu", **settings: Any
) -> "EnvBase":
    """A TorchRL environment that steps all worlds in one call. It takes what `batch_env` takes.

    Args:
        device: Where its tensors are put. The worlds are stepped on the CPU.
    """
    require("torchrl", "torchrl")
    from safeshield.envs.torch_rl import TorchEnv

    return TorchEnv(batch_env(scenario, n_worlds, **settings)._simulator, device)
