"""The one simulator. Every environment is a view of it."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import Floats, floats, whole
from safeshield._compat import copy_fields
from safeshield._compile import Table
from safeshield._discrete import indices
from safeshield.errors import InputError
from safeshield.scenarios.scenario import Scenario
from safeshield.sensing.rng import spawn_seeds
from safeshield.simulation.block import Block
from safeshield.simulation.observation import Sight
from safeshield.simulation.records import OUTCOME
from safeshield.simulation.starts.reset_options import placements
from safeshield.simulation.starts.resetting import reset_worlds, steps_for_routes
from safeshield.simulation.state import SimulatorState
from safeshield.simulation.stepping import complete, guide, move, sense, show_limits
from safeshield.simulation.task_runner import TaskRunner
from safeshield.tasks.loading import task_name


class Step(NamedTuple):
    """What one step of every world gave. The arrays are new, and the caller's to keep.

    Attributes:
        observations: Shape (worlds, agents, size).
        outcomes: `OUTCOME`, shape (worlds, agents).
    """

    observations: NDArray[np.float32]
    outcomes: Table


class Simulator(SimulatorState):
    """Many worlds of one scenario, stepped in compiled code.

    Args:
        scenario: What to simulate.
        n_worlds: How many independent copies.
        threads: How many may step them, by default one for each core. Results do not depend on it.

    Attributes:
        task: What runs the scenario's task, or None.
        observation_size: Of what agents are shown, which a task may decide.
    """

    def __init__(self, scenario: Scenario, n_worlds: int = 1, threads: int | None = None) -> None:
        super().__init__(scenario, n_worlds, threads)
        self.observation_size, self._max_cycles = self.own_size, scenario.max_cycles
        self._seeded = self._started = self._saw_invalid = self._warned = False
        self._everyone = np.ones(self.n_worlds, bool)
        self.task: TaskRunner | None = None
        if scenario.task is not None:
            self._try_task()

    @property
    def figures(self) -> dict[str, Floats]:
        """What the task last reported, each of shape (worlds, agents)."""
        return self.task.figures if self.task else {}

    @property
    def max_cycles(self) -> int:
        """The length of the longest running episode. Setting it fixes the length of all."""
        return int(self.worlds["max_cycles"].max()) or self._max_cycles or self.resolved.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self.worlds["max_cycles"] = self._max_cycles = whole("max_cycles", value)

    def vectors(self, name: str, actions: ArrayLike, *shape: int) -> Floats:
        """What `step` takes, from actions of that many agents in the scenario's own space."""
        if self.discrete:
            moves = self.discrete.moves
            numbers = floats(name, actions)
            if numbers.shape != shape:
                raise InputError(f"{name} must be discrete, of shape {shape}, got {numbers.shape}.")
            return moves[indices(name, numbers, len(moves))]
        return floats(name, actions, *shape, self.dim)

    def action_masks(self) -> NDArray[np.bool_]:
        """Which discrete actions the shield would let pass, shape (worlds, agents, actions)."""
        if not (self.discrete and self._started):
            raise InputError('Masks come with actions="discrete", and after reset().')
        return self.discrete.masks()

    def mask_info(self, which: Any = ...) -> dict[str, NDArray[np.int8]]:
        """With discrete actions, the info's ``action_mask`` of the worlds and agents ``which``."""
        return {"action_mask": self.action_masks()[which].astype(np.int8)} if self.discrete else {}

    def made_for(self) -> dict[str, Any]:
        """What a policy must remember of the observations that it learnt from. Empty if plain."""
        scenario, notes = self.scenario, dict[str, Any]()
        if self.task and self.task.size:
            notes["task"] = task_name(scenario.task)
        if scenario.lidar:
            notes |= {"lidar": scenario.lidar, "lidar_range": scenario.lidar_range}
        return notes and notes | {"inputs": "raw"}

    def sight(self, observations: NDArray[np.float32]) -> Sight:
        """The latest observations, with those that built-in policies read in their place."""
        own = self.task.own if self.task and self.task.size else observations
        return Sight(observations, own, self.scenario)

    def reset(
        self,
        seeds: ArrayLike | None = None,
        chosen: NDArray[np.bool_] | None = None,
        observations: NDArray[np.float32] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> NDArray[np.float32]:
        """Start new episodes, and return the observations of all worlds.

        Args:
            seeds: One for each chosen world, from `spawn_seeds`. It decides the whole episode.
                Without them each world's random numbers go on. If there never were any, each
                episode gets a new one, so that copies of a simulator do not repeat each other.
            chosen: Shape (worlds,): which to reset, by default all.
            observations: The latest, in which the chosen worlds' are replaced.
            options: ``positions``, ``goals`` and ``headings`` to use in place of drawn ones.
        """
        chosen = np.ones(self.n_worlds, bool) if chosen is None else np.array(chosen, bool)
        asked, shown = placements(options, self.resolved, self.solids, chosen), observations
        observations = self.new_observations() if shown is None else self.sight(shown).own
        assert observations.flags.carray, "Kernels write to it unchecked."
        self._seeded |= seeds is not None
        if seeds is None:
            seeds = self.worlds["random"][chosen]
            seeds = seeds if self._seeded else spawn_seeds(None, len(seeds))
        self._started = False
        reset_worlds(self, chosen, seeds, asked, observations)
        if self.task:
            observations = self.task.begin(chosen, observations, shown)
        cycles: ArrayLike = self._max_cycles or self.resolved.max_cycles
        anywhere = any(placement.resolved is not self.resolved for placement in asked)
        if (self.resolved.obstacles or anywhere) and not self._max_cycles:
            cycles = np.maximum(cycles, steps_for_routes(self, chosen))
        self.worlds["max_cycles"][chosen], self._started = cycles, True
        return observations

    def step(self, actions: ArrayLike) -> Step:
        """Step every world. ``actions`` has shape (worlds, agents, dim)."""
        if not self._started:
            raise InputError("Call reset() before step().")
        moves = floats("actions", actions, self.n_worlds, self.n_agents, self.dim)
        moves = self.discrete.choose(moves) if self.discrete else moves
        moves = moves if moves.flags.carray else moves.copy()  # One kind, so one compiled kernel.
        if self.task and (over := self.worlds["terminated"] | self.worlds["truncated"]).any():
            self.reset(None, over, self.task.shown.copy())  # Worlds idle, but no task expects that.
        step = Step(self.new_observations(), np.empty((self.n_worlds, self.n_agents), OUTCOME))

        def step_block(block: Block) -> None:
            if not move(self, block, moves[block.span], step.outcomes[block.span]):
                self._saw_invalid = True
            sense(self, block, step.observations[block.span])

        self.for_each_block(step_block)
        complete(self, self._everyone, step.observations)
        if self.task:
            step = Step(self.task.finish_step(*step), step.outcomes)
        if self._saw_invalid and not self._warned:
            self._warned = True
            warnings.warn(
                "An action held NaN or infinity, so its agent holds, with the status INVALID. "
                "This is reported once.",
                RuntimeWarning,
                stacklevel=3,
            )
        return step

    def move_goals(self, moved: NDArray[np.bool_], goals: Floats, own: NDArray[np.float32]) -> None:
        """Give the agents in ``moved`` new goals to reach, and show those in their observations."""
        trips, dim, worlds = self.trips[:, : self.n_agents], self.dim, np.asarray(moved.any(axis=1))
        ways = goals - self.bodies["position"][:, : self.n_agents, :dim]
        for field in (trips["goal"], trips["waypoint"]):
            np.copyto(field[..., :dim], goals, where=moved[..., None])
        np.copyto(own[..., :dim], ways, where=worlds[:, None, None])
        if self.planner:  # It refuses a goal with no way to it, unless some goal has been reached.
            trips["route"][moved], trips["goals_reached"][moved] = -1, not self.scenario.shield
            guide(self, worlds, own)
        show_limits(self, worlds, own)
        trips["goals_reached"][moved] = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "course" in state:  # Pickled by release 0.1.
            self._resume(state)
        else:
            vars(self).update(state)

    def _resume(self, old: dict[str, Any]) -> None:
        """Work out the scenario anew, and go on with the episodes of an older simulator."""
        Simulator.__init__(self, old["scenario"], old["n_worlds"], old["threads"])
        self._started, self._max_cycles = old["_started"], old["_max_cycles"]
        self._seeded = self._started
        for table, name in (
            (self.worlds, "worlds"),
            (self.bodies, "bodies"),
            (self.trips, "tasks"),
        ):
            copy_fields(table, old[name])
        self.trips["route"] = -1
        for block, before in zip(self.blocks, old["_blocks"], strict=True):
            block.resume(before)

    def _try_task(self) -> None:
        """Start an episode just to learn the size of the task's observations, and its figures."""
        self.task = TaskRunner(self)
        self.observation_size = self.reset().shape[2]
        self.task.renew()
        self.worlds[:], self._started = 0, False
