"""Other people's shielded environments as Stable-Baselines3 vector environments, with masks."""

import copy
import secrets
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from safeshield.errors import InputError


class _Rows(VecEnv):
    """One row for each agent, world after world. A world that ends starts anew in the same step."""

    render_mode = None

    def __init__(self, n_worlds: int, spaces: list[tuple[Any, Any]]) -> None:
        if any(pair != spaces[0] for pair in spaces):
            raise InputError(
                "One model plays every agent, so their spaces must be the same. For PettingZoo, "
                "SuperSuit's pad_observations_v0 and pad_action_space_v0 make them so."
            )
        self._latest: list[dict[str, Any]] = []  # The infos that go with the observations.
        super().__init__(n_worlds * len(spaces), *spaces[0])

    def action_masks(self) -> NDArray[np.bool_]:
        if not self._latest or "action_mask" not in self._latest[0]:
            raise InputError("Masks come with discrete actions and a shield, after reset().")
        return np.array([info["action_mask"] for info in self._latest], bool)

    def _begin(self) -> tuple[list[int | None], dict[str, Any] | None]:
        """The rows' seeds and the options for this reset. Stable-Baselines3 gives each once."""
        seeds, options = self._seeds, self._options[0]
        if any(own is not options and (own or options) for own in self._options):
            raise InputError("Rows share their world. Give set_options one dictionary for all.")
        self._reset_seeds()
        self._reset_options()
        return seeds, options or None

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"Rows share their world; set {attr_name} before making them.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise InputError(f"Rows share their world, so one cannot call {method_name}.")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _ended(info: dict[str, Any], observation: Any, truncated: bool) -> dict[str, Any]:
    return info | {"terminal_observation": observation, "TimeLimit.truncated": bool(truncated)}


class ParallelRows(_Rows):
    """Copies of a PettingZoo parallel environment, in which all agents end together."""

    def __init__(self, env: Any, n_worlds: int) -> None:
        self.envs, self._names = [copy.deepcopy(env) for _ in range(n_worlds)], env.possible_agents
        spaces = [(env.observation_space(name), env.action_space(name)) for name in self._names]
        super().__init__(n_worlds, spaces)
        self.seed(secrets.randbits(31))  # Unseeded, copies would play the very same worlds.

    def reset(self) -> NDArray[Any]:
        seeds, options = self._begin()
        pairs = zip(self.envs, seeds[:: len(self._names)], strict=True)
        return self._observed([env.reset(seed=seed, options=options) for env, seed in pairs])

    def step_wait(self) -> VecEnvStepReturn:
        names, nexts, rewards, dones, all_infos = self._names, [], [], [], []
        for env, actions in zip(self.envs, np.split(self._actions, len(self.envs)), strict=True):
            seen, earned, ended, late, infos = env.step(dict(zip(names, actions, strict=True)))
            if 0 < len(env.agents) < len(names):
                raise InputError("An agent ended before the others, but each row must go on.")
            rewards += [earned[name] for name in names]
            dones += [not env.agents] * len(names)
            all_infos += [
                infos[k] if env.agents else _ended(infos[k], seen[k], late[k] and not ended[k])
                for k in names
            ]
            nexts.append((seen, infos) if env.agents else env.reset())
        return self._observed(nexts), np.array(rewards, np.float32), np.array(dones), all_infos

    def close(self) -> None:
        for env in self.envs:
            env.close()

    def _observed(self, worlds: list[tuple[Any, Any]]) -> NDArray[Any]:
        self._latest = [infos[name] for _, infos in worlds for name in self._names]
        return np.array([seen[name] for seen, _ in worlds for name in self._names])


class VmasRows(_Rows):
    """The worlds of a VMAS environment."""

    def __init__(self, env: Any) -> None:
        if env.dict_spaces or env.multidiscrete_actions:
            raise InputError("Make the environment without dict_spaces and multidiscrete_actions.")
        self.env = env
        pairs = zip(env.observation_space, env.action_space, strict=True)
        super().__init__(env.num_envs, [(_converted(seen), _converted(act)) for seen, act in pairs])

    def reset(self) -> NDArray[Any]:
        seeds, options = self._begin()
        if options:
            raise InputError("The reset of a VMAS environment takes no options.")
        observations, infos = self.env.reset(seeds[0], return_info=True)
        self._latest = _listed(infos)
        return _rows(observations)

    def step_wait(self) -> VecEnvStepReturn:
        env, each = self.env, self.env.n_agents
        actions = self._actions.reshape(env.num_envs, each, -1).swapaxes(0, 1)
        observations, rewards, *ends, infos = env.step(list(actions))
        ended = np.any([end.numpy(force=True) for end in ends], axis=0)
        observations, infos = _rows(observations), _listed(infos)
        self._latest = infos.copy()
        if ended.any():
            late = ~env.scenario.done().numpy(force=True)
            for row in np.flatnonzero(ended.repeat(each)):
                infos[row] = _ended(infos[row], observations[row], late[row // each])
            for world in np.flatnonzero(ended).tolist():
                env.reset_at(world, return_observations=False)
            seen, fresh = env.get_from_scenario(True, False, True, False)
            observations, self._latest = _rows(seen), _listed(fresh)
        return observations, _rows(rewards), ended.repeat(each), infos

    def close(self) -> None:
        """There is nothing to release."""


def _converted(space: Any) -> gymnasium.Space[Any]:
    """VMAS's spaces are those of the old gym."""
    if hasattr(space, "n"):
        return gymnasium.spaces.Discrete(space.n)
    if not hasattr(space, "low"):
        raise InputError(f"Observations must be vectors, got {space!r:.60}.")
    return gymnasium.spaces.Box(space.low, space.high, dtype=np.float32)


def _rows(tensors: Any) -> NDArray[Any]:
    return np.concatenate(np.stack([tensor.numpy(force=True) for tensor in tensors], axis=1))


def _listed(infos: list[dict[str, Any]]) -> list[dict[str, Any]]:
    keys = [key for key in infos[0] if all(hasattr(info.get(key), "numpy") for info in infos)]
    columns = [_rows([info[key] for info in infos]) for key in keys]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
