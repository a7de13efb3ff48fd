"""One world as a PettingZoo environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike, NDArray
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import parallel_to_aec

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.envs.spaces import action_space, vector_space
from safeshield.errors import InputError
from safeshield.rendering.renderer import FPS, MODES, Renderer
from safeshield.scenarios.loading import ScenarioLike, load_scenario
from safeshield.sensing.rng import spawn_seeds
from safeshield.simulation.infos import add_figures, info_dicts
from safeshield.simulation.records import OUTCOME
from safeshield.simulation.simulator import Simulator
from safeshield.tasks.task import Task

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, Any]]


class Navigation(ParallelEnv):
    """Agents that each go to a goal, and whose steps pass through the shield.

    **Action**: ``Box(-1, 1, (dim,))``. Times ``max_step``, and cut to that length, it is the
    proposed step. With ``actions="discrete"`` it is ``Discrete(3**dim)``, and infos have masks.

    **Observation**: a flat float32 vector, relative to the agent. `decode_observation` splits it.

    ============================ ===================================================================
    4 vectors and 1 number       goal or waypoint, last step, heading, own semi-axes; ``max_step``
    4 vectors                    the nearest point of each of the nearest obstacles
    ``n_neighbors`` slots        an estimate's centre, shape, velocity, and its body's semi-axes
    ============================ ===================================================================

    **Reward**::

        (progress_reward * progress - correction_penalty * correction) / max_step
        + arrival_reward * [reached its goal] - intervention_penalty * [intervened]
        - collision_penalty * [collided]

    **End**: terminated once every agent has arrived, truncated after ``max_cycles`` steps. An
    agent that has arrived keeps its body and still acts.
    """

    metadata = {  # noqa: RUF012
        "name": "safeshield_navigation_v0",
        "render_modes": list(MODES),
        "render_fps": FPS,
        "is_parallelizable": True,
    }

    def __init__(self, simulator: Simulator, render_mode: str | None = None) -> None:
        self._simulator, self.scenario = simulator, simulator.scenario
        self._renderer, self.render_mode = Renderer(simulator, render_mode), render_mode
        count, dim = simulator.n_agents, simulator.dim
        self.possible_agents = [f"agent_{i}" for i in range(count)]
        self.agents: list[str] = []
        size, made_for = simulator.observation_size, simulator.made_for()
        self.observation_spaces = {
            name: vector_space(size, made_for) for name in self.possible_agents
        }
        self.action_spaces = {
            name: action_space(dim, self.scenario.actions) for name in self.possible_agents
        }
        self.state_space = vector_space(4 * dim * simulator.bodies.shape[1])

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box | Discrete:
        return self.action_spaces[agent]

    @property
    def positions(self) -> Floats:
        """The truth, shape (n_agents, dim), read-only."""
        return self._simulator.positions[0]

    @property
    def goals(self) -> Floats:
        return self._simulator.goals[0]

    @property
    def drawn(self) -> dict[str, float]:
        """This episode's value of every setting that is a `Uniform`."""
        return {name: each.item() for name, each in self._simulator.drawn.latest().items()}

    @property
    def task(self) -> Task | None:
        """This environment's own copy of the task."""
        return runner.task if (runner := self._simulator.task) else None

    @property
    def max_cycles(self) -> int:
        return self._simulator.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self._simulator.max_cycles = value

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """``options`` may set ``positions``, ``goals`` and ``headings``, as arrays or by name."""
        seeds = None if seed is None else spawn_seeds(seed, 1)
        observations = self._simulator.reset(seeds, options=options)
        names = self.agents = self.possible_agents.copy()
        infos = self._infos(np.zeros(len(names), OUTCOME))
        if self.render_mode == "human":
            self.render()
        return dict(zip(names, observations[0], strict=True)), dict(zip(names, infos, strict=True))

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        names, simulator = self.agents, self._simulator
        if not names:
            raise InputError("No episode is running. Call reset() first.")
        observations, outcomes = simulator.step(self._stacked(actions))
        worlds, outcomes = simulator.worlds, outcomes[0]
        terminated, truncated = worlds["terminated"].item(), worlds["truncated"].item()
        if terminated or truncated:
            self.agents = []
        if self.render_mode == "human":
            self.render()
        return (
            dict(zip(names, observations[0], strict=False)),
            dict(zip(names, outcomes["reward"].tolist(), strict=False)),
            dict.fromkeys(names, terminated),
            dict.fromkeys(names, truncated),
            dict(zip(names, self._infos(outcomes), strict=False)),
        )

    def render(self) -> NDArray[np.uint8] | None:
        """The scene, beside a close-up of ``agent_0`` with its estimates, cell and last step."""
        return self._renderer.render()

    def close(self) -> None:
        self._renderer.close()

    def state(self) -> NDArray[np.float32]:
        """For each agent and then each bystander: true position, goal, last step and heading."""
        return self._simulator.states()[0]

    def _infos(self, outcomes: Table) -> list[dict[str, Any]]:
        infos = info_dicts(outcomes, self._simulator.dim)
        if self._simulator.task:
            add_figures(infos, self._simulator.figures)
        if self._simulator.discrete:
            for info, mask in zip(infos, self._simulator.mask_info(0)["action_mask"], strict=True):
                info["action_mask"] = mask
        return infos

    def _stacked(self, actions: Mapping[str, ArrayLike]) -> NDArray[Any]:
        names, simulator = self.agents, self._simulator
        try:
            stacked = np.array([actions[name] for name in names])
            if simulator.discrete:
                return simulator.vectors("actions", stacked, len(actions))[None]
            if stacked.shape == (len(actions), simulator.dim):
                return stacked[None]
        except (KeyError, IndexError, TypeError, ValueError):
            pass
        if not isinstance(actions, Mapping):
            raise InputError(
                f"actions must map each agent's name to its action, got {actions!r:.60}."
            )
        for name in names:
            if name not in actions:
                raise InputError(f"There is no action for {name}.")
            simulator.vectors(f"The action of {name}", actions[name])
        raise InputError(f"There is no agent named {next(k for k in actions if k not in names)!r}.")


def parallel_env(
    scenario: ScenarioLike = "random", *, render_mode: str | None = None, **settings: Any
) -> Navigation:
    """A scenario as a PettingZoo parallel environment. See `Navigation`.

    Args:
        scenario: A built-in name, a file's path or a `Scenario`.
        render_mode: ``"rgb_array"``, ``"human"`` or None.
        settings: Any fields of `Scenario`, such as ``n_agents``, ``noise`` or ``shield``.
    """
    return Navigation(Simulator(load_scenario(scenario, **settings)), render_mode)


def env(scenario: ScenarioLike = "random", **arguments: Any) -> AECEnv:
    """`parallel_env` in PettingZoo's turn-taking form. All move once the last has chosen."""
    return parallel_to_aec(parallel_env(scenario, **arguments))
