"""The shield around mpe2's particle environments."""

import math
from typing import Any

import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import aec_to_parallel, parallel_to_aec
from pettingzoo.utils.wrappers import BaseParallelWrapper

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.shield.dynamics import Momentum
from safeshield.wrappers.guard import Body, Guard, check_shieldable

_SENSITIVITY = 5.0  # mpe2's force for a full action, unless an agent has its own.
_CONTACT_RANGES = 10.0  # The margin, in lengths over which the soft contact force falls by e.
_MAX_NUDGES = 10_000


class ShieldedParticles(BaseParallelWrapper):
    """See `shield_mpe`.

    mpe2 moves a body by its old velocity before it applies the action. The next positions are
    therefore already decided, and those are what the agents measure. From there on a body has the
    dynamics of `Momentum`.
    """

    def __init__(self, env: ParallelEnv, noise: float, separate_starts: bool) -> None:
        super().__init__(env)
        self._world = getattr(env.unwrapped, "world", None) or _refuse("is not an mpe2 environment")
        if self._world.scripted_agents or any(agent.u_noise for agent in self._world.agents):
            _refuse("has scripted agents or noisy motors, whose steps the shield cannot choose")
        if not env.unwrapped.continuous_actions:
            _refuse(
                "has discrete actions, but a safe push may be any. Pass continuous_actions=True"
            )
        if any(mark.collide and mark.movable for mark in self._world.landmarks):
            _refuse("has landmarks that can be pushed, which cannot brake")
        self._separates = separate_starts
        self._margin = _CONTACT_RANGES * self._world.contact_margin
        self._guard = Guard(self._body, self._to_step, self._to_action, noise, self._margin, 0.0)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        if self._separates and self._separate():
            observations = {name: self.env.unwrapped.observe(name) for name in observations}
        self._guard.reset(seed, self._next_positions())
        return observations, self._with_ours(infos)

    def step(self, actions: dict[Any, Any]) -> Any:
        solid = self._solid()
        moving = {k: action for k, action in actions.items() if k in solid and solid[k].movable}
        spaces = {name: check_shieldable(name, self.env.action_space(name)) for name in moving}
        velocities = {name: solid[name].state.p_vel * self._world.dt for name in moving}
        safe = self._guard.protect(moving, spaces, self._next_positions(), velocities)
        *returned, infos = self.env.step(actions | safe)
        return *returned, self._with_ours(infos)

    def _with_ours(self, infos: dict[Any, Any]) -> dict[Any, Any]:
        ours = self._guard.infos(self._next_positions(), list(infos))
        return {name: ours[name] | info for name, info in infos.items()}

    def _solid(self) -> dict[Any, Any]:
        """The bodies that collide. Landmarks go by number, since their names may repeat."""
        named = {a.name: a for a in self._world.agents} | dict(enumerate(self._world.landmarks))
        return {name: body for name, body in named.items() if body.collide}

    def _next_positions(self) -> dict[Any, Floats]:
        return {
            name: body.state.p_pos + body.state.p_vel * self._world.dt
            if body.movable
            else body.state.p_pos
            for name, body in self._solid().items()
        }

    def _push(self, body: Any) -> float:
        """What a full action along one axis adds to the step."""
        return float(
            (_SENSITIVITY if body.accel is None else body.accel) / body.mass * self._world.dt**2
        )

    def _coasting(self, body: Any) -> Any:
        return body.state.p_vel * self._world.dt * (1 - self._world.damping)

    def _body(self, name: Any) -> Body:
        body = self._solid()[name]
        diagonal = 1.0001 * math.sqrt(2) * self._push(body)
        return Body(body.size, math.inf, Momentum(diagonal, self._world.damping))

    def _to_step(self, name: Any, action: Floats) -> Any:
        body = self._solid()[name]
        return self._coasting(body) + self._push(body) * (action[[2, 4]] - action[[1, 3]])

    def _to_action(self, name: Any, step: Floats, proposed: Floats) -> Floats:
        """A push beyond the motors is scaled down: any mix of coasting and a safe step is safe."""
        body, action = self._solid()[name], proposed.copy()
        push = (step - self._coasting(body)) / self._push(body)
        push /= max(1.0, np.abs(push).max())
        action[[2, 4]], action[[1, 3]] = np.maximum(push, 0), np.maximum(-push, 0)
        return action

    def _separate(self) -> bool:
        """Nudge bodies apart until no contact force acts. Returns whether any had to move."""
        bodies = list(self._solid().values())
        points = np.reshape([body.state.p_pos for body in bodies], (-1, 2))
        sizes, free = (np.array([getattr(b, key) for b in bodies]) for key in ("size", "movable"))
        wanted = (sizes + sizes[:, None] + 2 * self._margin) * np.logical_or.outer(free, free)
        np.fill_diagonal(wanted, 0)
        order = np.arange(len(bodies))
        tie_break = 1e-9 * np.subtract.outer(order, order)[..., None]
        for nudges in range(_MAX_NUDGES):
            offsets = points[:, None] - points + tie_break
            distances = np.linalg.norm(offsets, axis=-1)
            if (close := distances < wanted).any():
                lacking = wanted + self._margin - distances
                shares = np.divide(lacking, distances, where=close, out=0 * distances)
                points += 0.5 * free[:, None] * (shares[..., None] * offsets).sum(axis=1)
                continue
            for body, point in zip(bodies, points, strict=True):
                body.state.p_pos = point.copy()
            return nudges > 0
        raise InputError("The bodies of this environment are too crowded to be moved apart.")


def _refuse(reason: str) -> Any:
    raise InputError(f"This environment {reason}.")


def shield_mpe(env: Any, *, noise: float = 0.0, separate_starts: bool = True) -> Any:
    """Shield an mpe2 environment with continuous actions, in its parallel or turn-taking form.

    Agents and landmarks that collide in mpe2 are kept apart. Messages pass through untouched.

    Args:
        env: For example ``simple_spread_v4.parallel_env(continuous_actions=True)``.
        noise: The longest semi-axis of each agent's measurements of the others.
        separate_starts: mpe2 draws starts that may overlap, and then flings those bodies apart far
            harder than an action can brake, sometimes into a third. By default they are nudged
            apart at reset instead. Otherwise an episode that starts overlapped has no guarantee.
    """
    if isinstance(env, AECEnv):
        return parallel_to_aec(ShieldedParticles(aec_to_parallel(env), noise, separate_starts))
    if not isinstance(env, ParallelEnv):
        _refuse("is not an mpe2 environment")
    return ShieldedParticles(env, noise, separate_starts)
