"""PPO, SAC and TD3 from Stable-Baselines3, with one policy for all agents."""

import contextlib
import inspect
import math
import pickle
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from safeshield._archives import DAMAGE
from safeshield.envs.batch import batch_env
from safeshield.envs.sb3 import AgentRows
from safeshield.errors import InputError, SafeShieldError
from safeshield.policies.network import Network
from safeshield.training.callback import ShieldCallback
from safeshield.training.export import sb3_network
from safeshield.training.folder import REPLAY_FILE
from safeshield.training.goal_frame import GoalFrame
from safeshield.training.learner import checked_hyperparameters, stream_seed
from safeshield.training.ppo import QuickPPO
from safeshield.training.recipe import HYPERPARAMETERS, Recipe

_ALGORITHMS: dict[str, Any] = {"ppo": QuickPPO, "sac": SAC, "td3": TD3}
_MODEL_FILE = "model.zip"
_NOT_FOR_RECIPES = (
    *("policy", "env", "seed", "verbose", "tensorboard_log", "policy_kwargs", "action_noise"),
    *("rollout_buffer_class", "rollout_buffer_kwargs", "replay_buffer_class"),
    *("replay_buffer_kwargs", "stats_window_size", "_init_setup_model"),
)


class Sb3Learner:
    """A `Learner`, new or as it was at ``checkpoint``."""

    def __init__(self, recipe: Recipe, checkpoint: Path | None, threads: int) -> None:
        self._recipe, self._logging = recipe, ShieldCallback()
        self.progress = self._logging.progress
        batches = [batch_env(*scene, threads=threads) for scene in recipe.scenes]
        env: VecEnv = AgentRows(*batches, step_infos=False)
        if recipe.inputs != "raw":
            env = GoalFrame(env, recipe.inputs)
        env.reset()  # A scene with no room for its agents fails here, before anything is written.
        self._model = _restored(recipe, env, checkpoint) if checkpoint else _new(recipe, env)
        self._model.set_random_seed(stream_seed(recipe.seed, self._model.num_timesteps))
        if recipe.steps <= (start := getattr(self._model, "learning_starts", 0)):
            warnings.warn(
                f"steps is {recipe.steps:,}, but {recipe.algorithm} only explores until "
                f"learning_starts = {start:,}, so this run learns nothing. Raise steps.",
                stacklevel=2,
            )

    def learn(self, curves: Path, go_on: Callable[[], bool]) -> None:
        model, logger = self._model, configure(str(curves), ["tensorboard"])
        model.set_logger(logger)
        with contextlib.closing(logger):
            callbacks = [self._logging, _BetweenUpdates(go_on)]
            left = self._recipe.steps - model.num_timesteps
            try:
                model.learn(left, callbacks, reset_num_timesteps=False)
            finally:  # Also where torch has raised an error about a NaN first.
                self._check_finite()

    def _check_finite(self) -> None:
        squares = (weights.square().sum() for weights in self._model.policy.parameters())
        if not all(square.isfinite() for square in squares):  # Layers multiply their weights.
            raise SafeShieldError(
                f"Training diverged by agent-step {self._model.num_timesteps:,}: the network's "
                "weights overflow. Lower learning_rate, or the reward's weights."
            )

    def save(self, folder: Path) -> None:
        self._model.save(folder / _MODEL_FILE)
        if self._recipe.algorithm != "ppo":
            self._model.save_replay_buffer(folder / REPLAY_FILE)

    def network(self) -> Network:
        return sb3_network(self._model)


class _BetweenUpdates(BaseCallback):
    def __init__(self, go_on: Callable[[], bool]) -> None:
        super().__init__()
        self._go_on, self._going = go_on, True

    def _on_rollout_start(self) -> None:
        self._going = self._go_on()

    def _on_step(self) -> bool:
        return self._going


def _new(recipe: Recipe, env: VecEnv) -> Any:
    kind, tuning = _ALGORITHMS[recipe.algorithm], dict(recipe.hyperparameters)
    parameters = inspect.signature(kind).parameters
    known = {name: p.default for name, p in parameters.items() if name not in _NOT_FOR_RECIPES}
    tuning = checked_hyperparameters(tuning, known | HYPERPARAMETERS[recipe.algorithm])
    network: dict[str, Any] = {"net_arch": list(recipe.layers), "activation_fn": torch.nn.ReLU}
    if recipe.algorithm == "ppo":
        network["log_std_init"] = math.log(tuning.pop("action_noise"))
        tuning["learning_rate"] = _falling_rate(recipe, env)
        tuning["batch_size"] = _nearest_divisor(
            tuning["n_steps"] * env.num_envs, tuning["batch_size"]
        )
    elif recipe.algorithm == "td3":
        spread = np.full(recipe.scenes[0].scenario.dim, tuning["action_noise"])
        tuning["action_noise"] = NormalActionNoise(0 * spread, spread)
    seed, tuning = stream_seed(recipe.seed, 0), {"device": "cpu"} | tuning
    try:
        return kind("MlpPolicy", env, policy_kwargs=network, seed=seed, **tuning)
    except (AssertionError, MemoryError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"{recipe.algorithm.upper()} refuses these hyperparameters: {error}"
        ) from error


def _falling_rate(recipe: Recipe, env: VecEnv) -> Any:
    """PPO reads its schedule after a rollout, so one that fell to 0 would waste the last."""
    rate, rollout = recipe.hyperparameters["learning_rate"], recipe.hyperparameters["n_steps"]
    last = rollout * env.num_envs / recipe.steps
    return LinearSchedule(rate, rate * last, 1 - last) if last < 1 else float(rate)


def _nearest_divisor(total: int, wanted: int) -> int:
    """A size that leaves no small last batch, whose gradient would be mostly noise."""
    divisors = (size for size in range(2, total + 1) if total % size == 0)
    return min(divisors, key=lambda size: abs(math.log(size / wanted)), default=wanted)


def _restored(recipe: Recipe, env: VecEnv, checkpoint: Path) -> Any:
    device = recipe.hyperparameters.get("device", "cpu")
    changes = {"learning_rate": _falling_rate(recipe, env)} if recipe.algorithm == "ppo" else {}
    try:
        model = _ALGORITHMS[recipe.algorithm].load(checkpoint / _MODEL_FILE, env, device, **changes)
        if (checkpoint / REPLAY_FILE).exists():
            model.load_replay_buffer(checkpoint / REPLAY_FILE)
    except (AssertionError, OSError, pickle.PickleError, *DAMAGE) as error:
        raise InputError(
            f"Cannot load {checkpoint}: {error}. Remove it to go on from the one before."
        ) from error
    return model
