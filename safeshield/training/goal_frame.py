"""Lets a Stable-Baselines3 model see and act in the frame of its goal."""

import inspect
from typing import Any, cast

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from safeshield._checks import choice
from safeshield.envs.spaces import vector_space
from safeshield.training.inputs import Inputs


class GoalFrame(VecEnvWrapper):
    """Replaces observations with the features that ``safeshield train`` learns from.

    The first component of an action then points at the goal. `export_policy` and `load_policy`
    recognise a model that was trained so, and turn its actions back.

    Args:
        inputs: ``"lidar"`` shows a lidar's ranges in place of the neighbours and obstacles.
    """

    _inputs = Inputs("goal_frame", vector_space(1), 2)  # For a pickle of release 0.1.

    def __init__(self, venv: VecEnv, inputs: str = "goal_frame") -> None:
        (dim,) = cast(Box, venv.action_space).shape
        kind = choice("inputs", inputs, ["goal_frame", "lidar"])
        self._inputs = Inputs(kind, cast(Box, venv.observation_space), dim)
        super().__init__(venv, observation_space=self._inputs.space)

    def reset(self) -> NDArray[np.float32]:
        return self._look(self.venv.reset())

    def step_async(self, actions: NDArray[Any]) -> None:
        self.venv.step_async(self._view.to_world(actions))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        if last := [infos[row] for row in np.flatnonzero(ended)]:
            finals = self._inputs.view(np.array([info["terminal_observation"] for info in last]))
            for info, final in zip(last, finals.features, strict=True):
                info["terminal_observation"] = final
        return self._look(observations), rewards, ended, infos

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Without it, copying would ask the wrapped environment before there is one."""
        vars(self).update(state, class_attributes=dict(inspect.getmembers(type(self))))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"class_attributes": None}

    def _look(self, observations: Any) -> NDArray[np.float32]:
        self._view = self._inputs.view(observations)
        return np.ascontiguousarray(self._view.features)
