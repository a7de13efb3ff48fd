"""Wrappers that put the shield around any PettingZoo parallel or Gymnasium environment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.geometry.sets import checked_sets
from safeshield.shield.dynamics import DoubleIntegrator, Momentum
from safeshield.wrappers.callbacks import Callback
from safeshield.wrappers.core.entities import rule_and_motor
from safeshield.wrappers.guard import Body, Guard, Vectors, check_shieldable

_EGO = "the agent"


@dataclass(frozen=True)
class _Bodies:
    """From a name to its `Body`. Each size is one value for all, or a mapping by name."""

    radius: Any
    max_step: Any
    dynamics: Any

    def __post_init__(self) -> None:
        if not isinstance(self.radius, Mapping) and np.ndim(self.radius):
            raise InputError(
                f"radius is {self.radius!r:.60}, which could be a radius for each agent or the "
                "semi-axes of all. Give one number, or a mapping from each name to its radius or "
                "its semi-axes."
            )

    def __call__(self, name: Any) -> Body:
        return Body(self._pick("radius", name), self._pick("max_step", name), self.dynamics)

    def _pick(self, setting: str, name: Any) -> Any:
        values = getattr(self, setting)
        if isinstance(values, Mapping) and name not in values:
            raise InputError(f"{setting} has no entry for {name!r}.")
        return values[name] if isinstance(values, Mapping) else values


def _check_dynamics(dynamics: Any, name: str, velocities: Any) -> None:
    rule_and_motor(dynamics)
    if (dynamics is None) != (velocities is None):
        raise InputError(
            f"Pass {name} if, and only if, the dynamics are a Momentum or a DoubleIntegrator."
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
        dynamics: A `Momentum` or a `DoubleIntegrator`, if the bodies cannot stop at once.
        velocities: With dynamics, from ``env`` to a mapping from each agent to its last step.
        options: ``noise``, the longest semi-axis of each agent's measurements of the others;
            ``bystander_step``, by default ``max_step``, and 0 for bodies that never move;
            ``may_touch``, pairs of names, in which ``*`` stands for anything; and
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
        dynamics: Momentum | DoubleIntegrator | None = None,
        velocities: Callable[[Any], Vectors] | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(env, ParallelEnv):
            raise InputError(f"env must be a PettingZoo ParallelEnv, got {type(env).__name__}.")
        _check_dynamics(dynamics, "velocities", velocities)
        super().__init__(env)
        self._positions = Callback("positions", positions)
        self._velocities = velocities and Callback("velocities", velocities)
        maps = Callback("to_step", to_step), Callback("to_action", to_action)
        self._guard = Guard(_Bodies(radius, max_step, dynamics), *maps, **options)
        for name in getattr(env, "possible_agents", ()):
            check_shieldable(name, env.action_space(name))
            self._guard.check(name)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        known = getattr(self.env, "possible_agents", ())
        positions, acting = self._positions(self.env), self.env.agents
        return observations, self._guard.reset(seed, positions, acting, infos, known)

    def step(self, actions: dict[Any, Any]) -> Any:
        live = {name: actions[name] for name in self.env.agents if name in actions}
        spaces = {name: check_shieldable(name, self.env.action_space(name)) for name in live}
        velocities = self._velocities(self.env) if self._velocities else None
        safe = self._guard.protect(live, spaces, self._positions(self.env), velocities)
        *returned, infos = self.env.step(safe)
        return *returned, self._guard.infos(self._positions(self.env), infos)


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
        dynamics: A `DoubleIntegrator` or a `Momentum`, if the agent cannot stop at once.
        velocity: With dynamics, from ``env`` to the agent's last step.
        options: As for `ShieldedParallelEnv`. In ``may_touch`` it is called ``"the agent"``.
    """

    _velocity: Callback | None = None  # For a pickle of release 0.1.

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
        dynamics: Momentum | DoubleIntegrator | None = None,
        velocity: Callable[[Any], ArrayLike] | None = None,
        **options: Any,
    ) -> None:
        _check_dynamics(dynamics, "velocity", velocity)
        if "obstacles" in options:  # Gymnasium keeps the arguments, to make the wrapper again.
            options["obstacles"] = checked_sets("obstacles", options["obstacles"])
        maps: dict[str, Any] = {"position": position, "to_step": to_step, "to_action": to_action}
        maps |= {k: f for k, f in (("others", others), ("velocity", velocity)) if f is not None}
        given = {
            name: function if isinstance(function, Callback) else Callback(name, function)
            for name, function in maps.items()
        }
        sizes = {"radius": radius, "max_step": max_step, "other_radius": other_radius}
        arguments: dict[str, Any] = {**options, **given, **sizes, "dynamics": dynamics}
        gymnasium.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **arguments)
        gymnasium.Wrapper.__init__(self, env)
        self._spaces = {_EGO: check_shieldable("this environment", env.action_space)}
        self._position, self._others = given["position"], given.get("others")
        self._velocity = given.get("velocity")
        step_of, action_of = given["to_step"], given["to_action"]
        own = Body(radius, max_step, dynamics)
        other = Body(radius if other_radius is None else other_radius, max_step)
        self._guard = Guard(
            Callback("bodies", lambda name: own if name == _EGO else other),
            Callback("to_step", lambda _, action: step_of(action)),
            Callback("to_action", lambda _, step, action: action_of(step, action)),
            **options,
        )
        self._guard.check(_EGO)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._guard.reset(seed, self._everybody(), [_EGO], {_EGO: info})[_EGO]

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        velocities = {_EGO: self._velocity(self.env)} if self._velocity else None
        safe = self._guard.protect({_EGO: action}, self._spaces, self._everybody(), velocities)
        observation, reward, terminated, truncated, info = self.env.step(safe[_EGO])
        info = self._guard.infos(self._everybody(), {_EGO: info})[_EGO]
        return observation, reward, terminated, truncated, info

    def _everybody(self) -> dict[Any, ArrayLike]:
        others = self._others(self.env) if self._others else ()
        named = others if isinstance(others, Mapping) else dict(enumerate(others))
        return {_EGO: self._position(self.env), **named}
