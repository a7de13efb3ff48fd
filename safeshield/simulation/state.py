"""All that a simulator holds: its tables and its parts, and ways to read them."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, whole
from safeshield._compile import Table
from safeshield._dispatch import Dispatch
from safeshield._threads import core_count, run_all
from safeshield.audit.solids import build_solids
from safeshield.errors import InputError
from safeshield.scenarios.goals import warn_of_goals
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.scenarios.scenario import Scenario
from safeshield.scenarios.validation import check_fixed_points
from safeshield.sensing.sensor import sensor_settings
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.dynamics import Braking
from safeshield.shield.records import AGENT
from safeshield.simulation.block import Block, split_into_blocks
from safeshield.simulation.braking.bodies import BrakingBodies
from safeshield.simulation.crowd import Crowd
from safeshield.simulation.discrete import DiscreteActions
from safeshield.simulation.lidar import Lidar
from safeshield.simulation.memory import check_memory
from safeshield.simulation.observation import observation_size
from safeshield.simulation.records import TRIP, WORLD
from safeshield.simulation.settings import engine_for, obstacle_view, rules_table
from safeshield.simulation.spatial_hash import Grid, scratch_grid
from safeshield.simulation.starts.drawn_settings import DrawnSettings

if TYPE_CHECKING:
    from safeshield.simulation.planning.planner import Planner

_MAX_BODIES = 10_000_000


class SimulatorState:
    """Many worlds of one scenario, which `Simulator` resets and steps.

    Attributes:
        worlds: `WORLD`, shape (worlds,): the clock, the end of the episode, the audit's verdict.
        bodies: `AGENT`, shape (worlds, agents + bystanders): the truth, and the shield's answers.
        trips: `TRIP`, of the same shape.
        blocks: Views of those, with the agents' estimates.
        crowd: What walks a recorded crowd, or None.
        discrete: What holds agents to discrete actions, or None.
        drawn: Each world's own values of the settings that may be `Uniform`.
        sensing: Calls `sense_worlds`.
        own_size: Of an observation before a task has seen it.
        ranges: With a lidar, the latest, shape (worlds, agents, beams).
    """

    ranges: NDArray[np.float32]

    def __init__(self, scenario: Scenario, n_worlds: int, threads: int | None) -> None:
        self.scenario, self.resolved = scenario, (resolved := ResolvedScenario(scenario))
        scenario = resolved.scenario
        self.n_worlds = whole("n_worlds", n_worlds)
        self.n_agents, self.dim = resolved.n_agents, resolved.dim
        self.threads = core_count() if threads is None else whole("threads", threads)
        navigation = observation_size(self.dim, scenario.n_neighbors, scenario.brakes)
        self.own_size, shape = navigation + scenario.lidar, (self.n_worlds, len(resolved.specs))
        if shape[0] * shape[1] > _MAX_BODIES:
            raise InputError(
                f"{shape[0]} worlds of {shape[1]} exceed the limit of {_MAX_BODIES} bodies."
            )
        check_memory(resolved, self.n_worlds, self.own_size)
        self.solids = build_solids(resolved.obstacles, self.dim)
        check_fixed_points(resolved, self.solids)
        warn_of_goals(resolved, self.solids)
        self.view, self.rules = obstacle_view(resolved), rules_table(resolved)
        self.engine, self.sensing = engine_for(resolved), Dispatch()
        self.sensor = sensor_settings(
            self.dim, scenario.noise, scenario.noise_growth, scenario.errors, scenario.confidence
        )
        self.planner: Planner | None = None
        if resolved.obstacles and scenario.waypoints:
            from safeshield.simulation.planning import planner

            self.planner = planner.Planner(resolved, self.solids, self.n_worlds, self.threads)
        self.worlds = np.zeros(self.n_worlds, WORLD)
        self.bodies, self.trips = np.zeros(shape, AGENT), np.zeros(shape, TRIP)
        for size in ("body", "max_step"):
            self.bodies[size] = resolved.specs[size]
        self.bodies["max_acceleration"], self.bodies["clear"] = scenario.max_acceleration, np.inf
        tables = self.worlds, self.bodies, self.trips
        self.blocks = split_into_blocks(tables, self.n_agents, self.threads)
        if isinstance(resolved.dynamics, Braking):
            brakes = Brakes(self.engine, resolved.dynamics, self.view)
            for block in self.blocks:
                block.braking = BrakingBodies(resolved, resolved.dynamics, brakes, block)
        self.discrete: DiscreteActions | None = None
        if scenario.actions == "discrete":
            if scenario.brakes:
                raise InputError(
                    f'The braking rule of dynamics="{scenario.dynamics}" needs continuous actions. '
                    'With discrete ones, use dynamics="momentum" or "unicycle".'
                )
            self.discrete = DiscreteActions(self.engine, self.blocks, self.n_agents, self.dim)
        self.drawn = DrawnSettings(resolved, self.n_worlds)
        self.crowd = Crowd(resolved, self.n_worlds) if resolved.timetable else None
        self.lidar = Lidar.of(resolved) if scenario.lidar else None

    @property
    def positions(self) -> Floats:
        """The agents' true positions, shape (worlds, agents, dim), as a read-only copy."""
        return self._truth(self.bodies["position"])

    @property
    def goals(self) -> Floats:
        return self._truth(self.trips["goal"])

    def states(self) -> NDArray[np.float32]:
        """For each world, a row of each body's true position, goal, last step and heading."""
        bodies, states = self.bodies, np.zeros((*self.bodies.shape, 4, self.dim), np.float32)
        for i, part in enumerate((bodies["position"], self.trips["goal"], bodies["velocity"])):
            states[:, :, i] = part[..., : self.dim]
        if self.rules["unicycle"][0]:
            headings = bodies["heading"]
            states[..., 3, 0], states[..., 3, 1] = np.cos(headings), np.sin(headings)
        if self.crowd:
            self.crowd.tidy_states(states)
        return states.reshape(self.n_worlds, -1)

    def scans(self, world: int) -> tuple[NDArray[np.float32], Floats]:
        """With a lidar: each agent's latest ranges, and the angle of its first beam."""
        assert self.lidar
        headings = self.bodies["heading"][world, : self.n_agents]
        return self.ranges[world], headings * self.lidar.turns

    def estimates(self, world: int) -> Table:
        """The table of `SET` into which ``first`` and ``count`` of a world's agents point."""
        return self._block_of(world).pages

    def identities(self, world: int) -> NDArray[np.int32]:
        """Which body each row of `estimates` is about."""
        return self._block_of(world).links["identity"]

    def shortest_paths(self, chosen: NDArray[np.bool_] | slice = slice(None)) -> Floats:
        """Each agent's distance to its goal, around the obstacles if it has a route."""
        bodies, trips = self.bodies[chosen, : self.n_agents], self.trips[chosen, : self.n_agents]
        if self.planner:
            return self.planner.shortest_paths(bodies, trips)
        return np.linalg.norm(trips["goal"] - bodies["position"], axis=-1)

    def for_each_block(self, work: Callable[[Block], object]) -> None:
        """Threads share out the blocks, unless each is a large world that takes them all."""
        if len(self.blocks) == 1:
            work(self.blocks[0])
        else:
            run_all(work, self.blocks, self.threads if self.blocks[0].threads == 1 else 1)

    def new_observations(self) -> NDArray[np.float32]:
        return np.empty((self.n_worlds, self.n_agents, self.own_size), np.float32)

    def grid(self) -> Grid:
        return scratch_grid(len(self.resolved.specs), self.dim)

    def _block_of(self, world: int) -> Block:
        return self.blocks[world // self.blocks[0].span.stop]

    def _truth(self, vectors: Floats) -> Floats:
        copy = vectors[:, : self.n_agents, : self.dim].copy()
        copy.flags.writeable = False
        return copy
