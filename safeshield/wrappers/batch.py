"""The shield for a batched simulator of the user's own."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import Floats, amount, dimension, finite, floats, whole
from safeshield._discrete import indices
from safeshield.errors import InputError
from safeshield.shield.dynamics import DoubleIntegrator, Momentum
from safeshield.wrappers.core.choices import ROUNDED_UP
from safeshield.wrappers.core.entities import Entity, checked_options, other_entity, rule_and_motor
from safeshield.wrappers.core.records import APART, BRAKING, CELLS, SHIELDED, TOUCH
from safeshield.wrappers.core.senses import Senses
from safeshield.wrappers.core.worlds import MARGIN, Flags, Info, ShieldedWorlds


class BatchShield:
    """Shields W worlds of N agents, given their true positions, and audits what came of it.

    Call `filter` or `choose`, take the steps, and call `audit`. Lengths are in metres and times in
    steps. A body that is not where it was left, as after a reset, is noticed and certified anew.

    Args:
        radius: One for all, or one for each body, or shape (bodies, dim) for semi-axes.
        max_step: One for all, or one for each body.
        dynamics: A `Momentum` or a `DoubleIntegrator`, if the agents cannot stop at once.
        bystanders: How many bodies after the N agents have no shield. A ``max_step`` of 0 says
            that one never moves.
        may_touch: Booleans of shape (bodies, bodies), true for pairs that are not kept apart.
        noise: The longest semi-axis of each agent's measurements of the others.
        seed: Of that noise.
        margin: The least gap. Twice as much is kept, so that the simulator may round.
        options: ``obstacles``, ``within`` and ``cell``, as for `Shield`. All worlds share them.
    """

    def __init__(
        self,
        radius: ArrayLike = 0.2,
        max_step: ArrayLike = math.inf,
        *,
        dynamics: Momentum | DoubleIntegrator | None = None,
        bystanders: int = 0,
        may_touch: ArrayLike | None = None,
        noise: float = 0.0,
        seed: int | None = None,
        margin: float = MARGIN,
        **options: Any,
    ) -> None:
        self._radius, self._max_step = finite("radius", radius), floats("max_step", max_step).copy()
        self._rule, self._motor = rule_and_motor(dynamics)
        self._bystanders, self._may_touch = whole("bystanders", bystanders, least=0), may_touch
        self._noise, self._margin = amount("noise", noise), amount("margin", margin)
        self._seed = seed if seed is None else whole("seed", seed, least=0)
        own = "radius", "max_step", "dynamics", "bystanders", "may_touch", "noise", "seed", "margin"
        self._options = checked_options(options, *own)
        self._worlds: ShieldedWorlds | None = None
        self._awaits_audit = False

    def filter(
        self, positions: ArrayLike, steps: ArrayLike, velocities: ArrayLike | None = None
    ) -> Floats:
        """The safe steps nearest to ``steps``.

        Args:
            positions: Shape (W, bodies, dim).
            steps: The displacements that the agents propose, shape (W, N, dim).
            velocities: With dynamics, each agent's last step, of the same shape.
        """
        worlds = self._placed(positions, velocities)
        steps = floats("steps", steps, *worlds.agents.shape, worlds.dim)
        coasting = np.nan_to_num(worlds.coasting)  # An agent whose velocity is NaN stands still.
        self._awaits_audit = True
        return coasting + np.nan_to_num(worlds.filter(steps - coasting))

    def mask(
        self, positions: ArrayLike, moves: ArrayLike, velocities: ArrayLike | None = None
    ) -> Flags:
        """Which discrete actions are certified, shape (W, N, K). Each agent has at least one.

        Args:
            moves: Shape (K, dim): each action's step, or with `Momentum` its push, which is at
                most ``max_acceleration`` long. One is zero.
        """
        worlds = self._placed(positions, velocities)
        return worlds.mask(self._choices(worlds, moves)).copy()

    def choose(
        self,
        positions: ArrayLike,
        moves: ArrayLike,
        actions: ArrayLike,
        velocities: ArrayLike | None = None,
    ) -> NDArray[np.int64]:
        """``actions``, of shape (W, N), with each outside the `mask` made the nearest inside."""
        worlds = self._placed(positions, velocities)
        choices = self._choices(worlds, moves)
        chosen = indices("actions", actions, choices.shape[1], *worlds.agents.shape)
        self._awaits_audit = True
        return worlds.choose(choices, chosen)

    def audit(self, positions: ArrayLike) -> Info:
        """The info of the step that led to ``positions``, as arrays that begin with (W, N)."""
        if not (self._worlds and self._awaits_audit):
            raise InputError("There is no step to audit. Call filter() or choose() first.")
        positions = floats("positions", positions, *self._worlds.bodies.shape, self._worlds.dim)
        self._awaits_audit = False
        return self._worlds.audit(positions)

    def _placed(self, positions: ArrayLike, velocities: ArrayLike | None) -> ShieldedWorlds:
        if (self._rule == CELLS) != (velocities is None):
            raise InputError("Pass velocities if, and only if, there are dynamics.")
        if self._awaits_audit:
            raise InputError("The last step has not been audited. Call audit() after each step.")
        positions = floats("positions", positions, None, None, None)
        worlds = self._worlds = self._worlds or self._build(*positions.shape)
        positions = floats("positions", positions, *worlds.bodies.shape, worlds.dim)
        lasts, shape = np.zeros(positions.shape), worlds.agents.shape
        if velocities is not None:
            lasts[:, : shape[1]] = floats("velocities", velocities, *shape, worlds.dim)
        worlds.place(positions, lasts)
        return worlds

    def _build(self, n_worlds: int, count: int, dim: int) -> ShieldedWorlds:
        if count <= self._bystanders:
            raise InputError(f"positions has {count} bodies, all of which would be bystanders.")
        for name, values in (("radius", self._radius), ("max_step", self._max_step)):
            if values.ndim and len(values) != count:
                raise InputError(f"{name} has {len(values)} entries, but there are {count} bodies.")
        radii = self._radius if self._radius.ndim else np.full(count, self._radius)
        entities = [
            Entity(SHIELDED, radius, max_step, self._motor)
            if i < count - self._bystanders
            else other_entity(self._rule, radius, max_step)
            for i, (radius, max_step) in enumerate(
                zip(radii, np.broadcast_to(self._max_step, count).tolist(), strict=True)
            )
        ]
        if any(entity.role != SHIELDED and entity.max_step == math.inf for entity in entities):
            raise InputError("Nothing is safe from a bystander of any speed. Give its max_step.")
        touch = np.zeros((count, count), bool)
        if self._may_touch is not None:
            touch = floats("may_touch", self._may_touch, count, count) != 0
        senses = Senses(self._noise, whole("The number of worlds", n_worlds))
        senses.seed(self._seed)
        return ShieldedWorlds(
            entities,
            np.where(touch | touch.T, TOUCH, APART).astype(np.int8),
            self._rule,
            senses,
            dimension("positions", dim),
            margin=2 * self._margin,
            tolerance=self._margin,
            **self._options,
        )

    def _choices(self, worlds: ShieldedWorlds, moves: ArrayLike) -> Floats:
        if self._rule == BRAKING:
            raise InputError(
                "Discrete pushes never bring a body to rest, as the braking rule needs. "
                "Use Momentum."
            )
        moves = finite("moves", moves, None, worlds.dim)
        if moves.any(axis=1).all():
            raise InputError("One of the moves must be zero, since only that is always safe.")
        # Who is too far away to matter is worked out from that bound.
        if (longest := np.linalg.norm(moves, axis=1).max()) > self._motor.max_push * ROUNDED_UP:
            raise InputError(
                f"A move pushes by {longest:.7g}, but max_acceleration is "
                f"{self._motor.max_push:g}. Raise it to the longest push, diagonal ones included."
            )
        return np.broadcast_to(moves, (worlds.agents.shape[1], *moves.shape))
