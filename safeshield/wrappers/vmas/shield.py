"""The core as a VMAS environment needs it: which rule, and tensors in and out."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from safeshield._checks import Floats, choice
from safeshield.errors import InputError
from safeshield.shield.result import Status
from safeshield.wrappers.core.entities import checked_patterns
from safeshield.wrappers.core.records import BRAKING, BYSTANDER, MOMENTUM, SHIELDED
from safeshield.wrappers.core.senses import Senses
from safeshield.wrappers.core.worlds import Info, ShieldedWorlds
from safeshield.wrappers.vmas.actions import Controls
from safeshield.wrappers.vmas.world import (
    TOLERANCE,
    Layout,
    as_complex,
    describe,
    read_state,
    refuse,
)

_RULES = {"momentum": MOMENTUM, "braking": BRAKING}
_SAME = 1e-12  # Pushes that differ by less were only rounded.


class WorldShield:
    """Changes the actions of a bare environment, and keeps the infos of its latest step."""

    def __init__(self, env: Any, noise: float, may_touch: Any, rule: str | None) -> None:
        self.env, self.senses = env, Senses(noise, env.num_envs)
        self._may_touch = checked_patterns(() if may_touch is None else may_touch)
        self._asked = rule and _RULES[choice("rule", rule, _RULES)]
        self._layout: Layout | None = None
        self._restarted = np.ones(env.num_envs, bool)
        self._info: Info = {}
        self._settle()
        if not self._controls:
            message = "No agent of this world collides in VMAS, so the shield does nothing."
            warnings.warn(message, UserWarning, stacklevel=4)
        elif may_touch is None:
            self._warn_of_a_lost_game()

    def restart(self, worlds: Any, seed: int | None = None) -> None:
        """Note a reset. Callers reset worlds one by one, so the work waits until it is needed."""
        self._restarted[worlds] = True
        if seed is not None or self._restarted.all():
            self.senses.seed(seed)

    def protect(self, actions: Any) -> list[Any]:
        """The safe actions, as a list. Those of agents that cannot collide are as they came."""
        self._settle()
        actions, worlds = self._listed(actions), self._worlds
        worlds.place(*self._state())
        arrays = [controls.read(actions[i]) for i, controls in self._controls.items()]
        each = list(enumerate(zip(self._controls.values(), arrays, strict=True)))
        if self.env.continuous_actions:
            wanted = np.empty((*worlds.agents.shape, 2))
            for k, (controls, array) in each:
                wanted[:, k, 0], wanted[:, k, 1] = controls.pushes(array)
            pushes = worlds.filter(wanted)
            changed = worlds.agents["status"] != Status.UNCHANGED
            changed |= np.abs(as_complex(pushes - wanted)) > _SAME  # By a cap on the speed.
            for k, (controls, array) in each:
                controls.set_pushes(array, pushes[:, k].T, changed[:, k])
        elif each:
            chosen = np.column_stack([controls.moves(array) for _, (controls, array) in each])
            taken = worlds.choose(self._choices, chosen)
            for k, (controls, array) in each:
                controls.set_moves(array, taken[:, k])
        kind = torch.float32 if self.env.continuous_actions else torch.int64
        for i, array in zip(self._controls, arrays, strict=True):
            actions[i] = torch.from_numpy(array).to(self.env.device, kind)
        return actions

    def audit(self) -> None:
        self._info = self._worlds.audit(*self._state())

    def infos(self) -> list[dict[str, torch.Tensor]]:
        """Our keys for each agent. The tensors are new, and the caller's to keep."""
        self._settle()
        infos: list[dict[str, Any]] = [{} for _ in self.env.agents]
        shielded = np.array(list(self._controls), int)
        for key, values in self._info.items():
            kind = np.float32 if values.dtype.kind == "f" else values.dtype
            everybody = np.zeros((len(infos), len(values), *values.shape[2:]), kind)
            for axis in [(..., 0), (..., 1)] if values.ndim > 2 else [...]:  # Long rows copy fast.
                everybody[axis][shielded] = values[axis].T
            for info, own in zip(infos, self._tensor(everybody).unbind(), strict=True):
                info[key] = own
        if not self.env.continuous_actions:
            for info, mask in zip(infos, self._masks(), strict=True):
                info["action_mask"] = self._tensor(mask)
        return infos

    def _masks(self) -> list[Any]:
        env, masks = self.env, []
        for agent in env.agents:
            space = env.get_agent_action_space(agent)
            count = math.prod(space.nvec[:2]) if env.multidiscrete_actions else space.n
            masks.append(np.ones((env.num_envs, count), bool))
        if self._controls:
            self._worlds.place(*self._state())
            moves = self._worlds.mask(self._choices)
            for k, (i, controls) in enumerate(self._controls.items()):
                masks[i] = controls.spread(moves[:, k])
        return masks

    def _tensor(self, array: Any) -> torch.Tensor:
        return torch.as_tensor(array, device=self.env.device)

    def _state(self) -> tuple[Floats, Floats, Floats]:
        assert self._layout
        return read_state(self.env.world, self._layout.parts)

    def _listed(self, actions: Any) -> list[Any]:
        names = [agent.name for agent in self.env.agents]
        if isinstance(actions, Mapping):
            if set(actions) != set(names):
                raise InputError(f"actions must have the keys {names}, got {list(actions)}.")
            return [actions[name] for name in names]
        if not hasattr(actions, "__len__"):
            raise InputError(f"actions must be a list or a dictionary, got {actions!r:.60}.")
        if len(actions) != len(names):
            raise InputError(f"There are {len(names)} agents, but {len(actions)} actions.")
        return list(actions)

    def _settle(self) -> None:
        """Take in the worlds that have been reset, at which a scenario may change its bodies."""
        if not self._restarted.any():
            return
        layout, old = describe(self.env, self._may_touch), self._layout
        if not (old and layout.parts == old.parts and np.array_equal(layout.pairs, old.pairs)):
            self._build(layout)
            self._restarted[:] = True
        info = self._worlds.reset(*self._state(), worlds=self._restarted)
        if self._restarted.all():
            self._info = info
        for key, values in info.items():
            self._info[key][self._restarted] = values[self._restarted]
        self._restarted[:] = False

    def _build(self, layout: Layout) -> None:
        env, entities = self.env, [part.entity for part in layout.parts]
        agents = [env.world.entities[p.owner] for p in layout.parts if p.entity.role == SHIELDED]
        self._controls = {env.agents.index(agent): Controls(env, agent) for agent in agents}
        self.rule = self._rule_for(layout, len(agents))
        if not env.continuous_actions:
            each = [controls.choices() for controls in self._controls.values()]
            self._choices = np.full((len(each), max(map(len, each), default=0), 2), np.nan)
            for row, choices in zip(self._choices, each, strict=True):
                row[: len(choices)] = choices
            if env.world._substeps == 1:  # VMAS's cap then only shortens the step, which is safe.
                entities = [replace(entity, max_step=math.inf) for entity in entities]
        gaps = {"margin": layout.skin + 2 * TOLERANCE, "tolerance": TOLERANCE, "skin": layout.skin}
        self._worlds = ShieldedWorlds(entities, layout.pairs, self.rule, self.senses, 2, **gaps)
        self._layout = layout

    def _rule_for(self, layout: Layout, n_agents: int) -> int:
        drags = {part.entity.motor.damping for part in layout.parts[:n_agents]}
        coasts = len(drags) <= 1 and 0 not in drags
        if not self.env.continuous_actions and self._asked == BRAKING:
            refuse("discrete pushes never bring a body to rest, as the braking rule needs")
        if not self.env.continuous_actions or self._asked == MOMENTUM:
            if not coasts:
                refuse(
                    "the agents differ in drag or have none, so they need the braking rule, and "
                    "that needs continuous actions"
                )
            return MOMENTUM
        return BRAKING  # With pushes as weak as VMAS's, it intervenes less than momentum.

    def _warn_of_a_lost_game(self) -> None:
        assert self._layout
        bodies, parts = self.env.world.entities, self._layout.parts
        owners = [(bodies[part.owner], part.entity) for part in parts if part.owner is not None]
        agents = [body for body, entity in owners if entity.role == SHIELDED]
        loose = [
            b for b, entity in owners if entity.role == BYSTANDER and b not in self.env.world.agents
        ]
        if len({agent.adversary for agent in agents}) > 1:
            what, pair = "adversaries may be meant to touch the others", '"*adversary*", "agent*"'
        elif loose:
            what, pair = f"{loose[0].name} is there to be pushed", f'"agent*", "{loose[0].name}"'
        else:
            return
        warnings.warn(
            f"In this game {what}, which the shield prevents. Pass may_touch=[({pair})] to allow "
            "it, or may_touch=[] to keep all apart.",
            UserWarning,
            stacklevel=5,
        )
