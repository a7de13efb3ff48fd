"""What the simulator asks of a policy."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import Floats, floats, takes
from safeshield._compile import Table, record
from safeshield.errors import InputError
from safeshield.sensing.rng import spawn_seeds
from safeshield.simulation.observation import Sight, decode_observation

_AGENT_STRIDE = np.uint64(0xD1342543DE82EF95)  # Odd and arbitrary: it sets agents' streams apart.


class Policy:
    """Turns observations into actions, for many agents at once. Subclasses define `act`.

    Each row is one agent, and stays the same agent from call to call. A policy must treat the rows
    apart: they may belong to different worlds, and agents send no messages.
    """

    memory_fields: ClassVar[dict[str, Any]] = {}
    """What a subclass remembers for each row, as numpy dtypes by name. It starts as zeros."""

    lidar = 0
    """How many ranges its observations must end with, if it needs any. A robot reads it too."""

    lidar_range = 3.0
    """What such a beam must read that hits nothing."""

    _memory: Table | None = None

    def act(self, observations: NDArray[np.float32]) -> ArrayLike:
        """Actions of shape (rows, dim) for observations of shape (rows, size)."""
        raise NotImplementedError

    def reset(self, seeds: NDArray[np.uint64], rows: NDArray[np.bool_] | None = None) -> None:
        """Begin an episode for some rows, by default all, each with a seed of its own."""
        fresh = np.zeros(len(seeds), record(random=np.uint64, **self.memory_fields))
        fresh["random"] = seeds
        if rows is None:
            self._memory = fresh
        else:
            self.memory(len(rows))[rows] = fresh

    def memory(self, rows: int) -> Table:
        """The record of each row, with its seed as ``random``. Another row count starts afresh."""
        if self._memory is None or len(self._memory) != rows:
            Policy.reset(self, spawn_seeds(None, rows))
        assert self._memory is not None
        return self._memory

    def __call__(self, observations: ArrayLike) -> Floats:
        """Actions for one observation, or for an array of them with any leading axes."""
        seen = np.ascontiguousarray(observations, np.float32)
        return self._actions(seen, self._dim_of(seen))

    def _dim_of(self, observations: NDArray[np.float32]) -> int | None:
        try:
            return decode_observation(observations, self.lidar).dim
        except InputError:  # They may be a task's.
            return None

    def _actions(self, observations: NDArray[np.float32], dim: int | None) -> Floats:
        rows = np.ascontiguousarray(observations).reshape(-1, observations.shape[-1])
        actions = floats("The policy's actions", self.act(rows), len(rows), dim)
        return actions.reshape(*observations.shape[:-1], actions.shape[1])

    def _respond(self, sight: Sight) -> Floats:
        """Act on the part of ``sight`` that it was made for, by default what agents are shown."""
        self._check_lidar(sight.scenario)
        return self(sight.own) if sight.is_plain else self._actions(sight.shown, sight.scenario.dim)

    def _check_lidar(self, scenario: Any) -> None:
        if self.lidar and (self.lidar, self.lidar_range) != (scenario.lidar, scenario.lidar_range):
            raise InputError(
                f"The policy needs lidar={self.lidar} and lidar_range={self.lidar_range:g}, but "
                f"the scenario has {scenario.lidar} and {scenario.lidar_range:g}."
            )


class Navigator(Policy):
    """A policy that goes by goal and neighbours, whatever a task or a lidar shows besides."""

    def _respond(self, sight: Sight) -> Floats:
        return self(sight.navigation)


def actions_for(policy: Policy, sight: Sight) -> Floats:
    """A policy's actions in any scenario, with the leading axes of ``sight``."""
    return policy._respond(sight)


class PerAgent(Policy):
    """A function from one agent's observation to its action."""

    def __init__(self, function: Callable[[NDArray[np.float32]], ArrayLike]) -> None:
        self.function = function

    def act(self, observations: NDArray[np.float32]) -> ArrayLike:
        return self._actions(observations, self._dim_of(observations))

    def _actions(self, observations: NDArray[np.float32], dim: int | None) -> Floats:
        rows = observations.reshape(-1, observations.shape[-1])
        actions = np.array([floats("The policy's action", self.function(row), dim) for row in rows])
        return actions.reshape(*observations.shape[:-1], actions.shape[-1])


class Predictor(Policy):
    """Anything with Stable-Baselines3's ``predict``. A state that it returns is handed back."""

    memory_fields = {"running": bool}  # noqa: RUF012
    _state: Any = None

    def __init__(self, model: Any) -> None:
        self.model = model

    def act(self, observations: NDArray[np.float32]) -> ArrayLike:
        return self._predict(observations)

    def _predict(self, inputs: NDArray[np.float32]) -> NDArray[Any]:
        running, recurrence = self.memory(len(inputs))["running"], {}
        if self._state is not None and running.any() and takes(self.model.predict, 3):
            recurrence = {"state": self._state, "episode_start": ~running}
        answer = self.model.predict(inputs, deterministic=True, **recurrence)
        self._state, running[:] = answer[1] if len(answer) > 1 else None, True
        return np.asarray(answer[0])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._state is None:  # Nothing is remembered, and release 0.1 kept other fields.
            self._memory = None


def agent_seeds(episode_seeds: NDArray[np.uint64], n_agents: int) -> NDArray[np.uint64]:
    """The seeds for `Policy.reset`: one for each agent of each episode."""
    strides = np.arange(1, n_agents + 1, dtype=np.uint64) * _AGENT_STRIDE
    return (episode_seeds[:, None] + strides).ravel()
