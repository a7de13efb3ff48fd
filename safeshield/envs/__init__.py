"""Views of our simulator, for PettingZoo, Gymnasium and plain arrays."""

from typing import TYPE_CHECKING, Any

from pettingzoo import ParallelEnv

from safeshield._checks import require, whole
from safeshield.envs.batch import BatchEnv, batch_env
from safeshield.envs.parallel import env, parallel_env
from safeshield.errors import InputError
from safeshield.scenarios.loading import ScenarioLike
from safeshield.simulation.observation import Observation, decode_observation
from safeshield.wrappers.batch import BatchShield
from safeshield.wrappers.generic import ShieldedEnv, ShieldedParallelEnv
from safeshield.wrappers.mpe import shield_mpe
from safeshield.wrappers.vmas import shield_vmas

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv
    from torchrl.envs import EnvBase

__all__ = [
    "BatchEnv",
    "BatchShield",
    "Observation",
    "ShieldedEnv",
    "ShieldedParallelEnv",
    "batch_env",
    "decode_observation",
    "env",
    "parallel_env",
    "sb3_vec_env",
    "shield_mpe",
    "shield_vmas",
    "torchrl_env",
]


def sb3_vec_env(scenario: Any = "random", n_worlds: int = 32, **settings: Any) -> "VecEnv":
    """A Stable-Baselines3 vector environment with one row for each agent of each world.

    It takes the arguments of `batch_env`. A model trained on it is one policy for all agents. With
    discrete actions it gives sb3-contrib's ``MaskablePPO`` its masks.

    Args:
        scenario: Or the result of `shield_mpe` or another parallel environment, which is copied
            ``n_worlds`` times, or that of `shield_vmas`, which has its own number of worlds.
    """
    require("stable_baselines3", "train")
    from safeshield.envs.sb3 import AgentRows
    from safeshield.wrappers.sb3 import ParallelRows, VmasRows

    is_vmas = hasattr(scenario, "get_from_scenario")
    if not (is_vmas or isinstance(scenario, ParallelEnv)):
        return AgentRows(batch_env(scenario, n_worlds, **settings))
    if is_vmas and n_worlds not in (32, scenario.num_envs):
        settings["n_worlds"] = n_worlds
    if settings:
        raise InputError(
            f"This environment is made already, so {', '.join(settings)} cannot be set."
        )
    return VmasRows(scenario) if is_vmas else ParallelRows(scenario, whole("n_worlds", n_worlds))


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
