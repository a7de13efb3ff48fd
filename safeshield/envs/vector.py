"""Many copies of the Gymnasium environment, stepped by one simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from safeshield._checks import Floats, choice, floats
from safeshield._compile import Table
from safeshield.envs.single import Flags, Learners, Observations
from safeshield.envs.spaces import action_space, vector_space
from safeshield.errors import InputError
from safeshield.policies.base import Policy
from safeshield.rendering.renderer import FPS, Renderer
from safeshield.simulation.infos import info_arrays
from safeshield.simulation.records import OUTCOME
from safeshield.simulation.simulator import Simulator


class SingleAgents(VectorEnv[Observations, Any, Any]):
    """Gives the very episodes that a ``SyncVectorEnv`` of `SingleAgent` gives, much sooner.

    A world whose episode has ended starts anew in the next step, and ignores that step's action.
    """

    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": ["rgb_array"],
        "render_fps": FPS,
    }
    _renderers: Sequence[Renderer] = ()  # Gymnasium closes even one whose settings were refused.

    def __init__(
        self, simulator: Simulator, others: Policy, render_mode: str | None = None
    ) -> None:
        self._learners, self.scenario = Learners(simulator, others), simulator.scenario
        self.num_envs = simulator.n_worlds
        self.single_observation_space = vector_space(
            simulator.observation_size, simulator.made_for()
        )
        self.single_action_space = action_space(simulator.dim, self.scenario.actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.render_mode = render_mode and choice("render_mode", render_mode, ["rgb_array"])
        self._renderers = [Renderer(simulator, render_mode, i) for i in range(self.num_envs)]
        self._generators: list[np.random.Generator | None] = [None] * self.num_envs
        self._ended = np.zeros(self.num_envs, bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """World ``i`` gets ``seed + i``. The option ``reset_mask`` picks the worlds to reset.

        The other options are those of `BatchEnv.reset`.
        """
        count, mask = self.num_envs, (options or {}).get("reset_mask")
        chosen = np.ones(count, bool) if mask is None else floats("reset_mask", mask, count) > 0
        seeds = range(seed, seed + count) if isinstance(seed, int) else seed
        if seeds is not None and len(seeds) != count:
            raise InputError(f"seed must be one number or {count}, got {len(seeds)}.")
        for i, own in enumerate(() if seeds is None else seeds):
            if own is not None and chosen[i]:
                self._generators[i] = seeding.np_random(own)[0]
        observations = self._restart(chosen, options)
        return observations, self._info(np.zeros(count, OUTCOME), chosen)

    def step(self, actions: ArrayLike) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        moves = self._learners.simulator.vectors("actions", actions, self.num_envs)
        observations, outcomes, terminated, truncated = self._learners.step(moves)
        if (ended := self._ended.copy()).any():
            observations = self._restart(ended)
            outcomes[ended], terminated[ended], truncated[ended] = 0, False, False
        self._ended = terminated | truncated
        info = self._info(outcomes, np.ones(self.num_envs, bool))
        return observations, outcomes["reward"].copy(), terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        """An image of each world."""
        return tuple(renderer.render() for renderer in self._renderers)

    def close_extras(self, **_: Any) -> None:
        for renderer in self._renderers:
            renderer.close()

    def _restart(self, chosen: Flags, options: dict[str, Any] | None = None) -> Observations:
        unseeded = np.random.default_rng()  # Not kept, so that copies go their own ways.
        generators = [self._generators[i] or unseeded for i in np.flatnonzero(chosen)]
        observations = self._learners.reset(generators, None if chosen.all() else chosen, options)
        self._ended &= ~chosen
        return observations

    def _info(self, outcomes: Table, present: Flags) -> dict[str, Any]:
        info = info_arrays(outcomes, self.scenario.dim) | {"is_success": outcomes["arrived"]}
        info |= {name: each[:, 0] for name, each in self._learners.simulator.figures.items()}
        info |= self._learners.simulator.mask_info(np.s_[:, 0])
        return info | {f"_{key}": present for key in info}
