"""Between a VMAS agent's actions and its pushes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, floats
from safeshield._discrete import indices
from safeshield.errors import InputError
from safeshield.wrappers.vmas.world import numbers, refuse

Indices = NDArray[np.int64]


class Controls:
    """One agent's action space. Its first two parts move the agent, and the rest are left alone."""

    def __init__(self, env: Any, agent: Any) -> None:
        self._name, self._shape = agent.name, (env.num_envs, env.get_agent_action_size(agent))
        self._range = numbers(agent.action.u_range_tensor)[:2, None].astype(float)
        self._multiplier = numbers(agent.action.u_multiplier_tensor)[:2, None].astype(float)
        self._max_f, self._f_range = agent.max_f, agent.f_range
        self._scale, self._clamps = env.world.dt**2 / float(agent.mass), env.clamp_action
        if env.continuous_actions:
            return
        self._levels, space = agent.discrete_action_nvec[:2], env.get_agent_action_space(agent)
        if any(count % 2 == 0 for count in self._levels):
            refuse(f"{agent.name} has an even number of discrete actions, so none lets it coast")
        self._counts = space.nvec if env.multidiscrete_actions else space.n
        # A flat action counts through everything else for each move. Otherwise the two come apart.
        self._repeats = 0 if env.multidiscrete_actions else space.n // math.prod(self._levels)

    def read(self, action: Any) -> Floats:
        """A copy of shape (worlds, size)."""
        name = f"The action of {self._name}"
        values = floats(name, numbers(action))
        return floats(name, values[:, None] if values.ndim == 1 else values, *self._shape).copy()

    def pushes(self, actions: Floats) -> Floats:
        """Shape (2, worlds). It is NaN for an action that is not finite, which is then mended."""
        invalid = slice(0) if np.isfinite(actions).all() else ~np.isfinite(actions).all(axis=1)
        actions[invalid] = 0.0
        moves = actions[:, :2].T.copy()
        if (np.abs(moves) > self._range).any():
            if not self._clamps and (np.abs(np.float32(moves)) > self._range).any():
                raise InputError(
                    f"The action of {self._name} is outside its range, {self._range.ravel()}. Clip "
                    "it, or make the environment with clamp_actions=True."
                )
            moves = moves.clip(-self._range, self._range)
        pushes = self._pushes(moves)
        pushes[:, invalid] = np.nan
        return pushes

    def set_pushes(self, actions: Floats, pushes: Floats, changed: NDArray[np.bool_]) -> None:
        """Rewrite the actions in the ``changed`` worlds, for pushes of shape (2, worlds)."""
        worlds = np.flatnonzero(changed)
        moves = pushes.take(worlds, axis=1) / (self._scale * self._multiplier)
        moves[np.isnan(moves)] = 0.0
        actions[worlds, 0], actions[worlds, 1] = moves.clip(-self._range, self._range)

    def choices(self) -> Floats:
        """The push of each discrete move. Along an axis, 0 is no force and the rest ascend."""
        axes = []
        for count in self._levels:
            half = count // 2
            axes.append(np.r_[0, -half:0, 1 : half + 1] / max(half, 1))
        grid = np.stack(np.meshgrid(*axes, indexing="ij"))
        return self._pushes(grid.reshape(2, -1) * self._range).T

    def moves(self, actions: Floats) -> Indices:
        """For each world, its action's row of `choices`."""
        given = indices(f"The action of {self._name}", actions, self._counts)
        if self._repeats:
            return given[:, 0] // self._repeats
        return given[:, 0] * self._levels[1] + given[:, 1]

    def set_moves(self, actions: Floats, moves: Indices) -> None:
        if self._repeats:
            actions[:, 0] = moves * self._repeats + actions[:, 0] % self._repeats
        else:
            actions[:, 0], actions[:, 1] = np.divmod(moves, self._levels[1])

    def spread(self, mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The mask of the actions, from that of the moves."""
        return mask[:, : math.prod(self._levels)].repeat(self._repeats or 1, axis=1)

    def _pushes(self, moves: Floats) -> Floats:
        forces = moves * self._multiplier
        if self._max_f is not None:
            lengths = np.linalg.norm(forces, axis=0)
            forces *= self._max_f / np.maximum(lengths, self._max_f)
        if self._f_range is not None:
            forces = forces.clip(-self._f_range, self._f_range)
        return forces * self._scale
