"""The batched simulator as a Stable-Baselines3 vector environment."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from safeshield._checks import floats
from safeshield.envs.batch import BatchEnv
from safeshield.errors import InputError
from safeshield.simulation.infos import add_figures, info_dicts


class AgentRows(VecEnv):
    """One row for each agent, world after world and batch after batch.

    Args:
        batches: Their spaces must be the same.
        step_infos: If false, a row's info is empty except at the end of its episode, which is
            several times quicker.

    Attributes:
        last_info: The rows' latest ``reward``, ``intervened`` and ``arrived`` as arrays, and the
            worlds' ``collisions``. A task's figures are there too, each as ``task/NAME``.
    """

    render_mode = None

    def __init__(self, *batches: BatchEnv, step_infos: bool = True) -> None:
        self.batches, self._step_infos = batches, step_infos
        self.last_info: dict[str, NDArray[Any]] = {}
        counts = [batch.n_worlds * batch.n_agents for batch in batches]
        self._owners = np.repeat(np.arange(len(batches)), counts)
        self._starts = np.cumsum(counts)[:-1]
        super().__init__(sum(counts), batches[0].observation_space, batches[0].action_space)

    def reset(self) -> NDArray[np.float32]:
        """Options are those of `BatchEnv.reset`, and the same for all rows."""
        options = self._options[0]
        if any(own is not options and (own or options) for own in self._options):
            raise InputError(
                "The rows share their worlds. Give set_options one dictionary for all."
            )
        pairs = zip(self.batches, self._seeds, strict=False)
        observations = [np.concatenate(batch.reset(seed, options)[0]) for batch, seed in pairs]
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(observations)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = floats("actions", actions, self.num_envs, *self.action_space.shape or ())

    def step_wait(self) -> VecEnvStepReturn:
        infos: list[dict[str, Any]] = []
        pairs = zip(self.batches, np.split(self._actions, self._starts), strict=True)
        steps = [self._step(batch, actions, infos) for batch, actions in pairs]
        joined = {key: np.concatenate([step[key] for step in steps]) for key in steps[0]}
        observations, ended = joined.pop("observation"), joined.pop("ended")
        self.last_info = joined
        return observations, joined["reward"].astype(np.float32), ended, infos

    def _step(
        self, batch: BatchEnv, actions: NDArray[Any], infos: list[dict[str, Any]]
    ) -> dict[str, NDArray[Any]]:
        """Step one batch, and add its rows' dictionaries to ``infos``."""
        each, first = batch.n_agents, len(infos)
        observations, rewards, terminated, truncated, info = batch.step(
            actions.reshape(batch.n_worlds, each, *actions.shape[1:])
        )
        ended, arrived = np.repeat(terminated | truncated, each), info["arrived"].ravel()
        figures = {name: info[name].ravel() for name in batch._simulator.figures}
        if self._step_infos:
            infos += info_dicts(batch._outcomes.ravel(), batch.dim)
            add_figures(infos[first:], figures)
            if "action_mask" in info:
                masks = np.concatenate(info["action_mask"])
                for own, mask in zip(infos[first:], masks, strict=True):
                    own["action_mask"] = mask
        else:
            infos += [{}] * len(actions)
        finals = info["final_obs"].reshape(-1, observations.shape[-1])
        for row, final in zip(np.flatnonzero(ended).tolist(), finals, strict=True):
            infos[first + row] = infos[first + row] | {
                "terminal_observation": final,
                "TimeLimit.truncated": bool(truncated[row // each]),
                "is_success": bool(arrived[row]),
            }
        return {
            "observation": observations.reshape(len(actions), -1),
            "reward": rewards.ravel(),
            "ended": ended,
            "intervened": info["intervened"].ravel(),
            "arrived": arrived,
            "collisions": info["collisions"],
        } | {f"task/{name}": values for name, values in figures.items()}

    def close(self) -> None:
        for batch in self.batches:
            batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "render_mode":
            return [None for _ in self._get_indices(indices)]
        return [
            getattr(self.batches[self._owners[i]], attr_name) for i in self._get_indices(indices)
        ]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"The rows share one simulator; pass {attr_name} to sb3_vec_env instead.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            masks = np.concatenate([np.concatenate(each.action_masks()) for each in self.batches])
            return list(masks[list(self._get_indices(indices))])
        raise InputError(f"The rows share one simulator; call .batches[0].{method_name}() instead.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
