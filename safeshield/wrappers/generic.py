"""Wrappers that put the shield around any PettingZoo parallel or Gymnasium environment."""

from collections.abc import Callable, Mapping
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.shield.dynamics import Momentum
from safeshield.wrappers.guard import Body, Guard, Vectors, check_shieldable

_EGO = "the agent"


def _bodies(radius: Any, max_step: Any, dynamics: Any) -> Callable[[Any], Body]:
    """Each setting is one value for all, or a mapping by name."""
    if not isinstance(radius, Mapping) and np.ndim(radius):
        raise InputError(
            f"radius is {radius!r:.60}, which could be a radius for each agent or the semi-axes of "
            "all. Give one number, or a mapping from each name to its radius or its semi-axes."
        )

    def pick(setting: str, values: Any, name: Any) -> Any:
        if isinstance(values, Mapping) and name not in values:
            raise InputError(f"{setting} has no entry for {name!r}.")
        return values[name] if isinstance(values, Mapping) else values

    return lambda name: Body(
        pick("radius", radius, name), pick("max_step", max_step, name), dynamics
    )


class ShieldedParallelEnv(BaseParallelWrapper):
    """A PettingZoo parallel environment whose agents cannot collide.

    The infos gain the keys of our own environments, unless they already have them.

    Args:
        env: Its action spaces must be continuous.
        positions: From ``env`` to a mapping from every body's name to its position. Leave out
            whoever has left. A body that takes no action counts as a bystander.
        to_step: ``(agent, action)`` to the displacement that the action causes.
        to_action: ``(agent, step, proposed action)`` to an action that causes that displacement.
        radius: One number for all, or a mapping from each name to a radius or to semi-axes.
        max_step: One for all, or a mapping by name.
        dynamics: `Momentum`, if the bodies have it.
        velocities: With momentum, from ``env`` to a mapping from each agent to its last step.
        options: ``noise``, the longest semi-axis of each agent's measurements of the others;
            ``bystander_step``, by default ``max_step``, and 0 for bodies that never move; and
            ``margin`` (by default 1e-4), ``cell``, ``obstacles`` and ``within`` as for `Shield`.
    """

    def __init__(
        self,
        env: ParallelEnv,
        *,
        positions: Callable[[Any], Vectors],
        to_step: Callable[[Any, Any], ArrayLike],
        to_action: Callable[[Any, Floats, Any], ArrayLike],
        radius: Any,
        max_step: float | Mapping[Any, float],
        dynamics: Momentum | None = None,
        velocities: Callable[[Any], Vectors] | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(env, ParallelEnv):
            raise InputError(f"env must be a PettingZoo ParallelEnv, got {type(env).__name__}.")
        if (dynamics is None) != (velocities is None):
            raise InputError("Pass velocities if, and only if, the dynamics are Momentum.")
        super().__init__(env)
        self._positions, self._velocities = positions, velocities
        self._guard = Guard(_bodies(radius, max_step, dynamics), to_step, to_action, **options)
        for name in getattr(env, "possible_agents", ()):
            check_shieldable(name, env.action_space(name))
            self._guard.shields_of(name)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        self._guard.reset(seed, self._positions(self.env))
        return observations, _merged(
            self._guard.infos(self._positions(self.env), list(infos)), infos
        )

    def step(self, actions: dict[Any, Any]) -> Any:
        live = {name: actions[name] for name in self.env.agents if name in actions}
        spaces = {name: check_shieldable(name, self.env.action_space(name)) for name in live}
        velocities = self._velocities(self.env) if self._velocities else None
        safe = self._guard.protect(live, spaces, self._positions(self.env), velocities)
        *returned, infos = self.env.step(safe)
        return *returned, _merged(self._guard.infos(self._positions(self.env), list(infos)), infos)


def _merged(ours: Mapping[Any, dict[str, Any]], theirs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {name: ours[name] | info for name, info in theirs.items()}


class ShieldedEnv(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """A Gymnasium environment whose one agent never moves into anybody or anything.

    The others have no shield, so they are bystanders: they can still walk into an agent that holds.

    Args:
        env: Its action space must be continuous.
        position: From ``env`` to the agent's position.
        to_step: From an action to the displacement that it causes.
        to_action: ``(step, proposed action)`` to an action that causes that displacement.
        radius: Of the agent, or its semi-axes.
        max_step: Of the agent.
        others: From ``env`` to the positions of everybody else, of any number.
        other_radius: By default ``radius``.
        options: As for `ShieldedParallelEnv`.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        *,
        position: Callable[[Any], ArrayLike],
        to_step: Callable[[Any], ArrayLike],
        to_action: Callable[[Floats, Any], ArrayLike],
        radius: Any,
        max_step: float,
        others: Callable[[Any], Any] | None = None,
        other_radius: Any = None,
        **options: Any,
    ) -> None:
        maps = {"position": position, "to_step": to_step, "to_action": to_action, "others": others}
        sizes = {"radius": radius, "max_step": max_step, "other_radius": other_radius}
        arguments: dict[str, Any] = {**options, **maps, **sizes}
        gymnasium.utils.RecordConstructorArgs.__init__(self, **arguments)
        gymnasium.Wrapper.__init__(self, env)
        self._spaces = {_EGO: check_shieldable("this environment", env.action_space)}
        self._position, self._others = position, others
        own, other = (
            Body(r, max_step) for r in (radius, radius if other_radius is None else other_radius)
        )
        self._guard = Guard(
            lambda name: own if name == _EGO else other,
            lambda _, action: to_step(action),
            lambda _, step, action: to_action(step, action),
            **options,
        )
        self._guard.shields_of(_EGO)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        self._guard.reset(seed, self._everybody())
        return observation, self._guard.infos(self._everybody(), [_EGO])[_EGO] | info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        safe = self._guard.protect({_EGO: action}, self._spaces, self._everybody())
        observation, reward, terminated, truncated, info = self.env.step(safe[_EGO])
        ours = self._guard.infos(self._everybody(), [_EGO])[_EGO]
        return observation, reward, terminated, truncated, ours | info

    def _everybody(self) -> dict[Any, ArrayLike]:
        others = self._others(self.env) if self._others else ()
        named = others if isinstance(others, Mapping) else dict(enumerate(others))
        return {_EGO: self._position(self.env), **named}
