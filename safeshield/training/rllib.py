"""Multi-agent PPO from RLlib: one shared policy, and workers that may be on other machines."""

import contextlib
import inspect
import logging
import pickle
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ray import cloudpickle
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner
from torch.utils.tensorboard import SummaryWriter

from safeshield.errors import InputError
from safeshield.evaluation.ray_cluster import ray_session, wait_for_cpus
from safeshield.evaluation.shipping import pack
from safeshield.policies.network import Network
from safeshield.simulation.simulator import Simulator
from safeshield.training.export import perceptron, policy_arrays
from safeshield.training.folder import read_summary
from safeshield.training.inputs import Inputs
from safeshield.training.learner import checked_hyperparameters, stream_seed
from safeshield.training.recipe import HYPERPARAMETERS, Recipe
from safeshield.training.rllib_env import SceneEnv, inputs_of
from safeshield.training.tally import Progress

_POLICY, _STATE = "shared", "rllib"
_SAMPLE_SECONDS = 600.0  # A worker's first steps may include compiling the simulator.


class RllibLearner:
    """A `Learner` around a built RLlib algorithm."""

    def __init__(self, recipe: Recipe, algorithm: Any, inputs: Inputs) -> None:
        self._recipe, self._algorithm, self.progress = recipe, algorithm, Progress()
        self._inputs = inputs

    def learn(self, curves: Path, go_on: Callable[[], bool]) -> None:
        runners, progress = self._algorithm.env_runner_group, self.progress
        with SummaryWriter(str(curves)) as writer:
            while progress.totals["agent_steps"] < self._recipe.steps and go_on():
                self._algorithm.train()
                for counts in runners.foreach_env_runner(_counts, local_env_runner=False):
                    progress.add(counts)
                for name, value in progress.curves().items():
                    writer.add_scalar(name, value, progress.totals["agent_steps"])

    def save(self, folder: Path) -> None:
        self._algorithm.save_to_path((folder / _STATE).resolve())

    def network(self) -> Network:
        module = self._algorithm.learner_group._learner.module[_POLICY]
        layers = perceptron([module.encoder.actor_encoder.net.mlp, module.pi.net.mlp])
        return Network(policy_arrays(layers, self._inputs.made_for))


@contextlib.contextmanager
def rllib_learner(
    recipe: Recipe, checkpoint: Path | None, workers: int, address: str | None
) -> Iterator[RllibLearner]:
    done = read_summary(checkpoint)["agent_steps"] if checkpoint else 0
    config = _config(recipe, workers).debugging(seed=stream_seed(recipe.seed, done))
    for scene in recipe.scenes:  # One with no room for its agents fails here, not in a worker.
        (simulator := Simulator(scene.scenario)).reset()
    inputs = inputs_of(recipe, simulator)
    with ray_session(address, workers) as ray:
        wait_for_cpus(ray, workers)
        algorithm = config.build_algo()
        with contextlib.suppress(OSError):
            Path(algorithm.logdir).rmdir()  # Made under ~/ray_results, and never used.
        try:
            if checkpoint:
                _restore(algorithm, checkpoint)
            yield RllibLearner(recipe, algorithm, inputs)
        finally:
            algorithm.stop()


def _restore(algorithm: Any, checkpoint: Path) -> None:
    try:
        algorithm.restore_from_path((checkpoint / _STATE).resolve())
    except (EOFError, OSError, ValueError, pickle.PickleError) as error:
        raise InputError(
            f"Cannot load {checkpoint}: {error}. Remove it to go on from the one before."
        ) from error
    # RLlib sends the weights without waiting, and not at all to a worker that is busy with others.
    state = {"rl_module": algorithm.learner_group.get_weights()}
    algorithm.env_runner_group.foreach_env_runner(lambda runner: runner.set_state(state))


class _Runner(MultiAgentEnvRunner):
    def apply(self, func: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """RLlib's own would end the process on an error, and leave the message in a log file."""
        try:
            return func(self, *args, **kwargs)
        except RuntimeError as error:  # An environment's error comes inside an empty one.
            raise error if error.args or not error.__cause__ else error.__cause__ from None


def _config(recipe: Recipe, workers: int) -> Any:
    if not recipe.layers:
        raise InputError("rllib needs at least one hidden layer. Use layers = [64], or ppo.")
    config, tuning = PPOConfig(), dict(recipe.hyperparameters)
    names = inspect.signature(config.training).parameters.keys() | {"grad_clip"}
    known = {name: getattr(config, name) for name in sorted(names) if hasattr(config, name)}
    tuning = checked_hyperparameters(tuning, known | HYPERPARAMETERS["rllib"])
    network = DefaultModelConfig(
        fcnet_hiddens=list(recipe.layers),
        fcnet_activation="relu",
        vf_share_layers=False,
        free_log_std=True,
    )
    given = {"recipe": recipe.to_dict(), "task": recipe.task and pack(cloudpickle, recipe.task)}
    config.environment(SceneEnv, env_config=given, disable_env_checking=True)
    config.env_runners(
        env_runner_cls=_Runner,
        num_env_runners=workers,
        num_envs_per_env_runner=sum(scene.n_worlds for scene in recipe.scenes),
        sample_timeout_s=_SAMPLE_SECONDS,
    )
    config.fault_tolerance(restart_failed_env_runners=False)  # Its collisions would go uncounted.
    config.multi_agent(policies={_POLICY}, policy_mapping_fn=lambda *_, **__: _POLICY)
    config.rl_module(model_config=network).debugging(log_level="ERROR", log_sys_usage=False)
    logging.getLogger("ray.rllib").setLevel(logging.ERROR)
    _tune(config, tuning, min(scene.scenario.n_agents or 1 for scene in recipe.scenes))
    return config


def _tune(config: Any, tuning: dict[str, Any], n_agents: int) -> None:
    """A batch counts steps of worlds and a minibatch rows of agents, but RLlib compares the two."""
    rows, steps = tuning.pop("minibatch_size"), tuning["train_batch_size_per_learner"]
    if rows > steps * n_agents:
        raise InputError(
            f"minibatch_size is {rows}, but a batch of {steps} steps of {n_agents} agents has "
            f"{steps * n_agents} rows. Lower it, or raise train_batch_size_per_learner."
        )
    try:
        config.training(lr=tuning.pop("learning_rate"), minibatch_size=min(rows, steps), **tuning)
        config.validate()
    except ValueError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"RLlib refuses these hyperparameters: {cause}") from error
    config.training(minibatch_size=rows).experimental(_validate_config=rows <= steps)


def _counts(runner: Any) -> Counter[str]:
    counts: Counter[str] = Counter()
    for env in runner.env.unwrapped.envs:
        for tally in env.unwrapped.tallies:
            counts.update(tally.take())
    return counts
