"""Discrete actions: stay, or take a full step in one of 8 directions, or 26 in 3D."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.geometry.table import padded
from safeshield.shield.engine import Engine
from safeshield.shield.result import Status
from safeshield.simulation.block import Block


def moves_of(dim: int) -> Floats:
    """A unit vector for each action, whose digits in base 3 mean 0, +1 and -1 along x, y and z."""
    signs = np.array(list(itertools.product((0.0, 1.0, -1.0), repeat=dim)))[:, ::-1]
    return signs / np.linalg.norm(signs, axis=1, keepdims=True).clip(1)


class DiscreteActions:
    """Finds the moves that the shield would let pass, and holds agents to those.

    To stay is always allowed. With momentum it is to brake.
    """

    def __init__(self, engine: Engine, blocks: Sequence[Block], n_agents: int, dim: int) -> None:
        self.moves, self._engine, self._blocks = moves_of(dim), engine, blocks
        shape = blocks[-1].span.stop, n_agents
        self._causes = np.zeros((*shape, len(self.moves)), np.int8)
        self._allowed = np.zeros(self._causes.shape, bool)
        self._proposed = np.zeros((*self._causes.shape, 3))
        self._wanted, self._taken = np.zeros(shape, int), np.zeros(shape, int)
        self.stale = True  # Whoever changes the worlds sets it.

    def masks(self) -> NDArray[np.bool_]:
        """Shape (worlds, agents, moves)."""
        for block in self._blocks if self.stale else ():
            trials = block.bodies[:, : self._wanted.shape[1], None].repeat(len(self.moves), axis=2)
            trials["goal"] = trials["position"] + padded(self.moves) * trials["max_step"][..., None]
            self._engine.shield(trials.reshape(-1), block.pages, block.bodies.shape[1])
            self._allowed[block.span] = trials["status"] == Status.UNCHANGED
            self._causes[block.span], self._proposed[block.span] = (
                trials["cause"],
                trials["proposed"],
            )
        self._allowed[..., 0], self.stale = True, False
        return self._allowed.copy()

    def choose(self, actions: Floats) -> Floats:
        """For each action its nearest move, or if that is masked the nearest to it that is not."""
        valid = np.isfinite(actions).all(axis=-1, keepdims=True)
        finite = np.where(valid, actions, 0.0).clip(-1e100, 1e100)
        finite /= np.linalg.norm(finite, axis=-1, keepdims=True).clip(1)
        self._wanted = np.linalg.norm(finite[..., None, :] - self.moves, axis=-1).argmin(axis=-1)
        apart = np.linalg.norm(self.moves[:, None] - self.moves, axis=-1).round(9)
        self._taken = np.where(self.masks(), apart[self._wanted], np.inf).argmin(axis=-1)
        self.stale = True
        return np.where(valid, self.moves[self._taken], np.nan)

    def own_up(self, block: Block) -> None:
        """Once the shield has passed the chosen moves, say which of them it had replaced."""
        wanted, taken = self._wanted[block.span], self._taken[block.span]
        which = (wanted != taken).nonzero()
        trial, bodies = (which[0] + block.span.start, which[1], wanted[which]), block.bodies
        bodies["proposed"][which], bodies["cause"][which] = (
            self._proposed[trial],
            self._causes[trial],
        )
        bodies["status"][which] = np.where(taken[which] == 0, Status.HELD, Status.PROJECTED)
        change = bodies["step"][which] - bodies["proposed"][which]
        bodies["correction"][which] = np.linalg.norm(change, axis=-1)
