"""A recipe's scenes as an environment of RLlib's, in which every agent is one of its agents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ray.rllib.env.multi_agent_env import MultiAgentEnv

from safeshield.envs.spaces import action_space, vector_space
from safeshield.evaluation.shipping import unpack
from safeshield.simulation.records import collision_counts
from safeshield.simulation.simulator import Simulator
from safeshield.training.inputs import Inputs
from safeshield.training.recipe import Recipe
from safeshield.training.tally import Tally

Vectors = dict[int, NDArray[np.float32]]


def inputs_of(recipe: Recipe, simulator: Simulator) -> Inputs:
    observed = vector_space(simulator.observation_size, simulator.made_for())
    return Inputs(recipe.inputs, observed, simulator.dim)


class SceneEnv(MultiAgentEnv):
    """Each episode is of one scene, drawn in proportion to its ``n_worlds``.

    Attributes:
        tallies: One for each scene.
    """

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        recipe = Recipe.from_dict(config["recipe"], config.get("task") and unpack(config["task"]))
        self._worker = getattr(config, "worker_index", 0)
        self._simulators = [Simulator(scene.scenario, threads=1) for scene in recipe.scenes]
        self._worlds = np.array([scene.n_worlds for scene in recipe.scenes])
        self._raw, first = recipe.inputs == "raw", self._simulators[0]
        self.tallies = [Tally(simulator.n_agents) for simulator in self._simulators]
        self.possible_agents = list(range(max(s.n_agents for s in self._simulators)))
        self._inputs = inputs_of(recipe, first)
        self.observation_spaces = dict.fromkeys(self.possible_agents, self._inputs.space)
        self.action_spaces = dict.fromkeys(self.possible_agents, action_space(first.dim))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Vectors, Any]:
        super().reset(seed=None if seed is None else self._own(seed))
        scene = self.np_random.choice(len(self._worlds), p=self._worlds / self._worlds.sum())
        self._simulator, self._tally = self._simulators[scene], self.tallies[scene]
        self.agents = list(range(self._simulator.n_agents))
        seeds = self.np_random.integers(2**64, size=1, dtype=np.uint64)
        return self._look(self._simulator.reset(seeds)[0]), {}

    def step(self, actions: Vectors) -> tuple[Vectors, Any, Any, Any, Any]:
        moves = np.array([actions[agent] for agent in self.agents])
        step = self._simulator.step([moves if self._raw else self._view.to_world(moves)])
        outcomes, worlds = step.outcomes[0], self._simulator.worlds
        terminated, truncated = bool(worlds["terminated"][0]), bool(worlds["truncated"][0])
        counted = {key: outcomes[key] for key in ("reward", "intervened", "arrived")}
        counted |= {f"task/{name}": each[0] for name, each in self._simulator.figures.items()}
        ended = np.full(len(moves), terminated or truncated)
        self._tally.add(counted | {"collisions": collision_counts(worlds)}, ended)
        everyone = [*self.agents, "__all__"]
        return (
            self._look(step.observations[0]),
            dict(enumerate(outcomes["reward"].tolist())),
            dict.fromkeys(everyone, terminated),
            dict.fromkeys(everyone, truncated),
            {},
        )

    def _own(self, seed: int) -> int:
        """RLlib adds a worker's index to an environment's, so its seeds repeat across workers."""
        sequence = np.random.SeedSequence(seed, spawn_key=(self._worker,))
        return int(sequence.generate_state(1, np.uint64)[0])

    def _look(self, observations: NDArray[np.float32]) -> Vectors:
        if not self._raw:
            self._view = self._inputs.view(observations)
            observations = np.ascontiguousarray(self._view.features)
        return dict(enumerate(observations))
