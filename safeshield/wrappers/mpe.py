"""The shield around mpe2's particle environments."""

import warnings
from typing import Any

import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import aec_to_parallel, parallel_to_aec
from pettingzoo.utils.wrappers import BaseParallelWrapper

from safeshield._checks import Floats, floats
from safeshield._discrete import indices
from safeshield.errors import InputError
from safeshield.wrappers.core.entities import Entity, check_patterns_match, checked_patterns, relate
from safeshield.wrappers.core.records import MOMENTUM, SHIELDED
from safeshield.wrappers.core.senses import Senses
from safeshield.wrappers.core.worlds import Info, ShieldedWorlds
from safeshield.wrappers.infos import infos_by_name
from safeshield.wrappers.mpe_world import (
    contact_range,
    describe,
    read_state,
    refuse,
    separated_starts,
    solids,
)

_MOVES = np.array([[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]])  # Of the discrete actions.
_EPISODE = (
    "world", "scenario", "steps", "max_cycles", "agents", "agent_selection", "_agent_selector",
    "current_actions", "rewards", "_cumulative_rewards", "terminations", "truncations", "infos",
    "original_cam_range",
)  # fmt: skip


class ShieldedParticles(BaseParallelWrapper):
    """See `shield_mpe`."""

    _body = _to_step = _to_action = None  # Pickles of release 0.1 look these methods up.

    def __init__(
        self, env: ParallelEnv, noise: float, separate_starts: bool, may_touch: Any = ()
    ) -> None:
        super().__init__(env)
        if not hasattr(env.unwrapped, "world") or not hasattr(env.unwrapped, "scenario"):
            refuse("is not an mpe2 environment")
        self._separates, self._senses = separate_starts, Senses(noise)
        self._may_touch = checked_patterns(() if may_touch is None else may_touch)
        self._entities: list[Entity] | None = None
        self._read_world()
        if may_touch is None:
            self._warn_of_a_lost_game()

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        with separated_starts(self.env.unwrapped.scenario, self._separates):
            observations, infos = self.env.reset(seed=seed, options=options)
        self._read_world()  # A curriculum changes the bodies.
        self._senses.seed(seed)
        state = self._state()
        return observations, self._with_ours(self._worlds.reset(*state), infos, state)

    def step(self, actions: dict[Any, Any]) -> Any:
        if not hasattr(self.env, "agents"):
            raise InputError("Call reset() before step().")
        if not self.env.agents:
            return self.env.step(actions)
        if missing := [name for name in self._names if name not in actions]:
            raise InputError(f"There is no action for {missing[0]}.")
        self._worlds.place(*self._state())
        safe = (self._choose if self._counts else self._filter)([actions[k] for k in self._names])
        *returned, infos = self.env.step({**actions, **dict(zip(self._names, safe, strict=True))})
        state = self._state()
        return *returned, self._with_ours(self._worlds.audit(*state), infos, state)

    def __getstate__(self) -> dict[str, Any]:
        """mpe2 copies only its settings, so the running episode goes along with ours."""
        inner = vars(self.env.unwrapped)
        return vars(self) | {"_episode": {key: inner[key] for key in _EPISODE if key in inner}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_guard" in state:  # Pickled by release 0.1.
            senses = state["_guard"]._senses
            ShieldedParticles.__init__(self, state["env"], senses.noise, state["_separates"])
            self._senses = senses
            self._entities = None
            self._read_world()
        else:
            self.__dict__.update(state)
            self.env.unwrapped.__dict__.update(self.__dict__.pop("_episode"))

    def _read_world(self) -> None:
        world = self.env.unwrapped.world
        entities, bodies = describe(world), solids(world)
        if entities == self._entities:
            return
        check_patterns_match(self._may_touch, (body.name for body in world.entities))
        pairs = relate([body.name for body in bodies], self._may_touch)
        shielded = [i for i, entity in enumerate(entities) if entity.role == SHIELDED]
        self._entities, self._names = entities, [bodies[i].name for i in shielded]
        self._pushes = np.reshape([entities[i].motor.push_range[0] for i in shielded], (-1, 1))
        inner, skin = self.env.unwrapped, contact_range(world)
        self._sizes = [sum(self.action_space(name).shape) for name in self._names]
        self._counts = {  # Of discrete actions: mpe2's own, and with any that a wrapper adds.
            name: (int(inner.action_space(name).n), int(self.action_space(name).n))
            for name in ([] if inner.continuous_actions else self.possible_agents)
        }
        self._worlds = ShieldedWorlds(
            entities, pairs, MOMENTUM, self._senses, 2, margin=2 * skin, tolerance=skin, skin=skin
        )

    def _warn_of_a_lost_game(self) -> None:
        world = self.env.unwrapped.world
        movers = [body for body in solids(world) if body.movable]
        remedy = "Pass may_touch=[{}] to allow it, or may_touch=[] to keep all apart."
        if len({getattr(body, "adversary", False) for body in movers}) > 1:
            what, pair = "adversaries score by touching the others", '("*adversary*", "agent*")'
        elif marks := [body.name for body in movers if body not in world.agents]:
            what, pair = f"{marks[0]} is there to be pushed", f'("agent*", "{marks[0]}")'
        else:
            return
        message = f"In this game {what}, which the shield prevents. {remedy.format(pair)}"
        warnings.warn(message, UserWarning, stacklevel=4)

    def _state(self) -> tuple[Floats, Floats]:
        return read_state(self.env.unwrapped.world)

    def _filter(self, actions: list[Any]) -> list[Any]:
        """An action is nothing, left, right, down and up, and then its message."""
        wishes = np.zeros((len(actions), max(self._sizes, default=5)))
        for wish, name, size, action in zip(wishes, self._names, self._sizes, actions, strict=True):
            wish[:size] = floats(f"The action of {name}", action, size)
        invalid = ~np.isfinite(wishes).all(axis=1)
        wishes = np.fmin(np.fmax(wishes, 0), 1)
        wanted = (wishes[:, 2:5:2] - wishes[:, 1:5:2]) * self._pushes
        wanted[invalid] = np.nan
        moves = self._worlds.filter(wanted[None])[0] / self._pushes
        changed = self._worlds.agents["status"][0].nonzero()[0]
        wishes[changed, 1:5] = np.fmin(np.fmax(moves[changed] @ _MOVES[1:].T, 0), 1)
        return [wish[:n] for wish, n in zip(wishes.astype(np.float32), self._sizes, strict=True)]

    def _choose(self, actions: list[Any]) -> list[int]:
        """An action is its move plus five times its message."""
        given = []
        for name, action in zip(self._names, actions, strict=True):
            count, padded = self._counts[name]
            if not (isinstance(action, int | np.integer) and 0 <= action < padded):
                action = indices(f"The action of {name}", np.reshape(action, -1), padded, 1)[0]
            given.append(action if action < count else 0)  # As a wrapper that pads would do.
        messages, wanted = np.divmod(given, len(_MOVES))
        taken = self._worlds.choose(self._pushes[:, None] * _MOVES, wanted[None])[0]
        return (len(_MOVES) * messages + taken).tolist()

    def _with_ours(self, info: Info, theirs: dict[Any, Any], state: Any) -> dict[Any, Any]:
        infos = infos_by_name(info, self._names, theirs)
        if not self._counts:
            return infos
        self._worlds.place(*state)
        safe = self._worlds.mask(self._pushes[:, None] * _MOVES)[0].tolist()
        masks = dict(zip(self._names, safe, strict=True))
        for name, own in infos.items():
            (count, padded), moves = self._counts[name], masks.get(name, [True])
            mask = moves * (count // len(moves)) + [False] * (padded - count)
            own["action_mask"] = np.array(mask, np.int8)  # As Gymnasium's spaces take it.
        return infos


def shield_mpe(
    env: Any, *, noise: float = 0.0, separate_starts: bool = True, may_touch: Any = None
) -> Any:
    """Shield an mpe2 environment, in its parallel or turn-taking form.

    Agents and landmarks that collide in mpe2 are kept apart. Messages pass through untouched. With
    discrete actions, each info has an ``action_mask``, and an action outside it becomes the nearest
    one inside.

    Args:
        env: For example ``simple_spread_v4.parallel_env()``.
        noise: The longest semi-axis of each agent's measurements of the others.
        separate_starts: mpe2 draws starts that may overlap, and then flings those bodies apart far
            harder than an action can brake, sometimes into a third. By default they are nudged
            apart at reset instead. Otherwise they have no guarantee until they have parted.
        may_touch: Pairs of names, in which ``*`` stands for anything, that are not kept apart. For
            simple_tag, where catching is touching, it is ``[("adversary*", "agent*")]``.
    """
    if isinstance(env, AECEnv):
        shielded = ShieldedParticles(aec_to_parallel(env), noise, separate_starts, may_touch)
        return parallel_to_aec(shielded)
    if not isinstance(env, ParallelEnv):
        refuse("is not an mpe2 environment")
    return ShieldedParticles(env, noise, separate_starts, may_touch)
