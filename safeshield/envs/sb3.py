"""The batched simulator as a Stable-Baselines3 vector environment."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from safeshield._checks import floats
from safeshield.envs.batch import BatchEnv
from safeshield.envs.spaces import info_dicts
from safeshield.errors import InputError


class AgentRows(VecEnv):
    """Row ``w * n_agents + i`` is agent ``i`` of world ``w``.

    Attributes:
        batch: The `BatchEnv` underneath.
        last_info: Its latest info, which is quicker to read than the rows' dictionaries.
    """

    render_mode = None

    def __init__(self, batch: BatchEnv) -> None:
        self.batch = batch
        self.last_info: dict[str, Any] = {}
        super().__init__(
            batch.n_worlds * batch.n_agents, batch.observation_space, batch.action_space
        )

    def reset(self) -> NDArray[np.float32]:
        observations, self.last_info = self.batch.reset(self._seeds[0])
        self._reset_seeds()
        self._reset_options()
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = floats("actions", actions, self.num_envs, self.batch.dim)

    def step_wait(self) -> VecEnvStepReturn:
        batch, each = self.batch, self.batch.n_agents
        observations, rewards, terminated, truncated, self.last_info = batch.step(
            self._actions.reshape(batch.n_worlds, each, batch.dim)
        )
        ended, infos = (
            np.repeat(terminated | truncated, each),
            info_dicts(batch._outcomes.ravel(), batch.dim),
        )
        finals = self.last_info["final_obs"].reshape(-1, observations.shape[-1])
        for row, final in zip(np.flatnonzero(ended).tolist(), finals, strict=True):
            infos[row]["terminal_observation"] = final
            infos[row]["TimeLimit.truncated"] = bool(truncated[row // each])
            infos[row]["is_success"] = infos[row]["arrived"]
        return (
            observations.reshape(self.num_envs, -1),
            rewards.astype(np.float32).ravel(),
            ended,
            infos,
        )

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self if attr_name == "render_mode" else self.batch
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"The rows share one simulator; pass {attr_name} to sb3_vec_env instead.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise InputError(f"The rows share one simulator; call .batch.{method_name}() instead.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
