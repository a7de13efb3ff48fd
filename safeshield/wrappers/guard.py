"""The core as an environment with named bodies and actions of its own needs it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from safeshield._checks import Floats, amount, dimension, finite, floats
from safeshield.errors import InputError
from safeshield.shield.dynamics import DoubleIntegrator, Momentum
from safeshield.shield.result import Status
from safeshield.shield.shield import Shield
from safeshield.wrappers.core.entities import (
    Entity,
    check_patterns_match,
    checked_options,
    checked_patterns,
    other_entity,
    relate,
    rule_and_motor,
)
from safeshield.wrappers.core.records import SHIELDED
from safeshield.wrappers.core.senses import Senses
from safeshield.wrappers.core.worlds import MARGIN, ShieldedWorlds
from safeshield.wrappers.infos import infos_by_name
from safeshield.wrappers.realising import Realiser

_EXACTNESS = 1e-3  # Steps that differ by this share of the margin were only rounded.

Vectors = Mapping[Any, ArrayLike]


@dataclass(frozen=True)
class Body:
    """One body of the other environment."""

    radius: Any
    max_step: float
    dynamics: Momentum | DoubleIntegrator | None = None


def check_shieldable(name: str, space: Space[Any]) -> Box:
    if not isinstance(space, Box) or space.dtype is None or space.dtype.kind != "f":
        raise InputError(
            f"The action space of {name} is {space}, which this wrapper cannot shield: a safe step "
            "may have any direction and length, so it needs a continuous Box. For discrete "
            "actions, use BatchShield's mask."
        )
    return space


class Guard:
    """Changes actions so that their steps are safe, and reports what it did.

    Args:
        body_of: A name's `Body`.
        to_step: ``(name, action)`` to the displacement that it causes.
        to_action: ``(name, step, proposed action)`` to the action that causes that step.
        noise: Of the measurements of others' positions.
        margin: As for `Shield`. Twice as much is kept, since actions get rounded.
        bystander_step: The longest step of a body that takes no action. By default ``max_step``.
        may_touch: Pairs of patterns for names.
        options: For `Shield`.
    """

    def __init__(
        self,
        body_of: Callable[[Any], Body],
        to_step: Callable[[Any, Any], ArrayLike],
        to_action: Callable[[Any, Floats, Any], ArrayLike],
        noise: float = 0.0,
        margin: float = MARGIN,
        bystander_step: float | None = None,
        may_touch: Any = (),
        **options: Any,
    ) -> None:
        self._body_of, self._to_step, self._to_action = body_of, to_step, to_action
        self._senses, self._margin = Senses(noise), amount("margin", margin)
        self._options = checked_options(options, "noise", "margin", "bystander_step", "may_touch")
        self._may_touch = checked_patterns(() if may_touch is None else may_touch)
        self._bystander_step = bystander_step and amount("bystander_step", bystander_step)
        self._worlds: ShieldedWorlds | None = None
        self._names: list[Any] = []  # Those of its bodies, and of its agents.
        self._agents: list[Any] = []
        self._warned: set[str] = set()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if views := state.get("_views"):  # Pickled by release 0.1.
            names = "body_of", "to_step", "to_action", "margin", "bystander_step"
            settings = {name: state[f"_{name}"] for name in names} | state["_options"]
            Guard.__init__(self, noise=views._sensor.noise, **settings)
            self._senses.resume(views._stream["random"])
        else:
            vars(self).update(state)

    def check(self, name: Any) -> None:
        """Refuse settings that are wrong for an agent now, and not at its first step."""
        body = self._body_of(name)
        rule_and_motor(body.dynamics)
        dynamics = body.dynamics if isinstance(body.dynamics, Momentum) else None
        Shield(body.radius, body.max_step, dynamics=dynamics, **self._options)

    def reset(
        self,
        seed: int | None,
        positions: Vectors,
        acting: Collection[Any],
        infos: dict[Any, Any],
        known: Collection[Any] = (),
    ) -> dict[Any, Any]:
        """Begin an episode, and add our keys to ``infos``. Those ``known`` may join it later."""
        self._senses.seed(seed)
        points, self._worlds = _checked(positions), None  # Bodies may differ between episodes.
        check_patterns_match(self._may_touch, [*points, *known])
        worlds = self._worlds_for(points, acting)
        return infos_by_name(worlds.reset(self._stacked(points)), self._agents, infos)

    def protect(
        self,
        actions: Mapping[Any, Any],
        spaces: Mapping[Any, Box],
        positions: Vectors,
        velocities: Vectors | None = None,
    ) -> dict[Any, Any]:
        """The safe action for each of ``actions``. One that is safe already is left as it is."""
        points = _checked(positions)
        for name in actions:
            for what, given in (("positions", points), ("velocities", velocities)):
                if given is not None and name not in given:
                    raise InputError(f"{what} has no entry for {name!r}, which acts.")
        worlds = self._worlds_for(points, actions)
        lasts = {
            name: floats(f"The velocity of {name}", velocity, worlds.dim)
            for name, velocity in (velocities or {}).items()
            if name in actions
        }
        worlds.place(self._stacked(points), self._stacked(lasts, missing=0.0))
        wishes, steps = {}, np.full((len(actions), worlds.dim), np.nan)
        for i, name in enumerate(self._agents):
            space = spaces[name]
            wish = floats(f"The action of {name}", actions[name], *space.shape)
            wishes[name] = np.clip(np.nan_to_num(wish), space.low, space.high)
            if np.isfinite(wish).all():
                steps[i] = self._step_of(name, wishes[name], worlds.dim)
        coasting = np.nan_to_num(worlds.coasting[0])
        pushes, safe = np.nan_to_num(worlds.filter((steps - coasting)[None])[0]), {}
        for i, name in enumerate(self._agents):
            tolerance = _EXACTNESS * self._margin + np.spacing(np.abs(points[name]).max())
            unchanged = worlds.agents["status"][0, i] == Status.UNCHANGED
            if unchanged and np.linalg.norm(steps[i] - coasting[i] - pushes[i]) <= tolerance:
                safe[name] = wishes[name].astype(spaces[name].dtype)
            else:  # Even if unchanged, only a cut of it was certified.
                attempt = partial(self._attempt, name, wishes[name], spaces[name], coasting[i])
                dynamics = self._body_of(name).dynamics
                realiser = Realiser(worlds, i, attempt, tolerance, self._margin)
                safe[name] = realiser.action_for(pushes[i], dynamics, coasting[i])
        return {name: safe[name] for name in actions}

    def infos(self, positions: Vectors, infos: dict[Any, Any]) -> dict[Any, Any]:
        """``infos`` with our keys, given where everybody is after the step."""
        assert self._worlds
        info = self._worlds.audit(self._stacked(_checked(positions)))
        return infos_by_name(info, self._agents, infos)

    def _attempt(
        self, name: Any, wish: Floats, space: Box, coasting: Floats, push: Floats
    ) -> tuple[Any, Floats]:
        """The action that ``to_action`` gives for a push, and the push that it really causes."""
        found = self._to_action(name, coasting + push, wish.copy())
        found = finite("The result of to_action", found, *space.shape)
        action = np.clip(found, space.low, space.high).astype(space.dtype)
        return action, self._step_of(name, action, len(push)) - coasting

    def _step_of(self, name: Any, action: Any, dim: int) -> Floats:
        return floats("The result of to_step", self._to_step(name, action), dim)

    def _worlds_for(self, points: dict[Any, Floats], acting: Collection[Any]) -> ShieldedWorlds:
        """The core for just these bodies. It is made anew when one comes, goes or stops acting."""
        names, agents, old = list(points), [k for k in points if k in acting], self._worlds
        if old and (names, agents) == (self._names, self._agents):
            return old
        bodies = {name: self._body_of(name) for name in names}
        rule, motor = rule_and_motor(bodies[agents[0]].dynamics if agents else None)
        walk = self._bystander_step
        entities = [
            Entity(SHIELDED, body.radius, body.max_step, motor)
            if name in acting
            else other_entity(rule, body.radius, body.max_step if walk is None else walk)
            for name, body in bodies.items()
        ]
        dim = dimension("positions", len(points[names[0]])) if names else old.dim if old else 2
        margins = {"margin": 2 * self._margin, "tolerance": self._margin}
        pairs, options = relate(names, self._may_touch), self._options if names else {}
        worlds = ShieldedWorlds(entities, pairs, rule, self._senses, dim, **margins, **options)
        worlds.warned = self._warned
        if old:
            before = {name: i for i, name in enumerate(self._names)}
            common = [i for i, name in enumerate(names) if name in before]
            worlds.inherit(old, common, [before[names[i]] for i in common])
        self._worlds, self._names, self._agents = worlds, names, agents
        return worlds

    def _stacked(self, vectors: dict[Any, Floats], missing: float = np.nan) -> Floats:
        assert self._worlds
        absent = np.full(self._worlds.dim, missing)
        return np.reshape([vectors.get(k, absent) for k in self._names], (1, -1, len(absent)))


def _checked(positions: Vectors) -> dict[Any, Floats]:
    if not isinstance(positions, Mapping):
        raise InputError(
            f"positions must give a mapping from names to points, got {positions!r:.60}."
        )
    points = {k: floats(f"The position of {k}", v, None) for k, v in positions.items()}
    if len({len(point) for point in points.values()}) > 1:
        raise InputError("positions mixes 2D and 3D points.")
    return points
