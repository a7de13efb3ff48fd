"""The one simulator. Every environment is a view of it."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import Floats, floats, whole
from safeshield._compat import copy_fields
from safeshield._compile import Table
from safeshield._discrete import indices
from safeshield._threads import core_count, run_all
from safeshield.audit.collisions import audit_bodies, audit_obstacles
from safeshield.audit.solids import build_solids
from safeshield.errors import InputError
from safeshield.scenarios.goals import warn_of_goals
from safeshield.scenarios.resolved import START, ResolvedScenario
from safeshield.scenarios.scenario import Scenario
from safeshield.scenarios.time_limit import steps_allowed
from safeshield.scenarios.validation import check_fixed_points
from safeshield.sensing.rng import spawn_seeds
from safeshield.sensing.sensor import sensor_settings
from safeshield.shield.bodies import longest_claim
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.dynamics import Braking
from safeshield.shield.engine import Engine, Rules
from safeshield.shield.records import AGENT
from safeshield.simulation.block import Block
from safeshield.simulation.braking.bodies import BrakingBodies
from safeshield.simulation.crowd import Crowd
from safeshield.simulation.discrete import DiscreteActions
from safeshield.simulation.lidar import TURNING, Beams, Lidar, scan_worlds
from safeshield.simulation.memory import check_memory
from safeshield.simulation.motion import advance_worlds, propose_goals
from safeshield.simulation.observation import Sight, observation_size
from safeshield.simulation.perception import sense_worlds
from safeshield.simulation.planning.waypoints import follow_routes, observe_obstacles
from safeshield.simulation.records import OUTCOME, RULES, TRIP, WORLD
from safeshield.simulation.spatial_hash import scratch_grid
from safeshield.simulation.starts.drawn_settings import DrawnSettings
from safeshield.simulation.starts.placement import PLACED, place_worlds, renew_goals
from safeshield.simulation.starts.reset_options import Placement, placements
from safeshield.simulation.task_runner import TaskRunner
from safeshield.tasks.loading import task_name

if TYPE_CHECKING:
    from safeshield.simulation.planning.planner import Planner

_BLOCK = 1024, 4096  # The least and most bodies that one thread takes through a step at once.
_FIRST_ROOM = 12  # Estimates for each agent that a block starts with room for.
_MAX_BODIES = 10_000_000
_OBSTACLE_VIEW = 6.0  # In radii, beyond what the agent can reach in a step.


class Step(NamedTuple):
    """What one step of every world gave. The arrays are new, and the caller's to keep.

    Attributes:
        observations: Shape (worlds, agents, size).
        outcomes: `OUTCOME`, shape (worlds, agents).
    """

    observations: NDArray[np.float32]
    outcomes: Table


class Simulator:
    """Many worlds of one scenario, stepped in compiled code.

    Args:
        scenario: What to simulate.
        n_worlds: How many independent copies.
        threads: How many may step them, by default one for each core. Results do not depend on it.

    Attributes:
        worlds: `WORLD`, shape (worlds,): the clock, the end of the episode, the audit's verdict.
        bodies: `AGENT`, shape (worlds, agents + bystanders): the truth, and the shield's answers.
        trips: `TRIP`, of the same shape.
        crowd: What walks a recorded crowd, or None.
        discrete: What holds agents to discrete actions, or None.
        drawn: Each world's own values of the settings that may be `Uniform`.
        task: What runs the scenario's task, or None.
        observation_size: Of what agents are shown, which a task may decide.
    """

    def __init__(self, scenario: Scenario, n_worlds: int = 1, threads: int | None = None) -> None:
        self.scenario, self.resolved = scenario, (resolved := ResolvedScenario(scenario))
        scenario = resolved.scenario
        self.n_worlds = whole("n_worlds", n_worlds)
        self.n_agents, self.dim = resolved.n_agents, resolved.dim
        self.threads = core_count() if threads is None else whole("threads", threads)
        navigation = observation_size(self.dim, scenario.n_neighbors, scenario.brakes)
        self._own_size = navigation + scenario.lidar
        self.observation_size = self._own_size
        shape = self.n_worlds, len(resolved.specs)
        if shape[0] * shape[1] > _MAX_BODIES:
            raise InputError(
                f"{shape[0]} worlds of {shape[1]} exceed the limit of {_MAX_BODIES} bodies."
            )
        check_memory(resolved, self.n_worlds, self.observation_size)
        self._solids = build_solids(resolved.obstacles, self.dim)
        check_fixed_points(resolved, self._solids)
        warn_of_goals(resolved, self._solids)
        self._view = obstacle_view(resolved)
        rules = Rules(
            self.dim,
            scenario.cell,
            scenario.margin,
            resolved.dynamics,
            resolved.pairs,
            scenario.shield,
        )
        self.engine = Engine(rules, resolved.obstacles, self._view)
        self._rules = _rules_table(resolved)
        self._sensor = sensor_settings(
            self.dim, scenario.noise, scenario.noise_growth, scenario.errors, scenario.confidence
        )
        self.planner: Planner | None = None
        if resolved.obstacles and scenario.waypoints:
            from safeshield.simulation.planning import planner

            self.planner = planner.Planner(resolved, self._solids, self.n_worlds)

        self.worlds, self.drawn = (
            np.zeros(self.n_worlds, WORLD),
            DrawnSettings(resolved, self.n_worlds),
        )
        self.bodies, self.trips = np.zeros(shape, AGENT), np.zeros(shape, TRIP)
        for size in ("body", "max_step"):
            self.bodies[size] = resolved.specs[size]
        self.bodies["max_acceleration"], self.bodies["clear"] = scenario.max_acceleration, np.inf
        share = int(np.clip(self.bodies.size // (4 * self.threads), *_BLOCK))
        each, room = max(1, share // shape[1]), self.n_agents * min(shape[1], _FIRST_ROOM)
        tables = self.worlds, self.bodies, self.trips
        self._blocks = [
            Block(slice(first, min(first + each, self.n_worlds)), tables, self.n_agents, room)
            for first in range(0, self.n_worlds, each)
        ]
        if isinstance(resolved.dynamics, Braking):
            brakes = Brakes(self.engine, resolved.dynamics, self._view)
            for block in self._blocks:
                block.braking = BrakingBodies(resolved, resolved.dynamics, brakes, block)
        self.discrete: DiscreteActions | None = None
        if scenario.actions == "discrete":
            if scenario.brakes:
                raise InputError(
                    f'The braking rule of dynamics="{scenario.dynamics}" needs continuous actions. '
                    'With discrete ones, use dynamics="momentum" or "unicycle".'
                )
            self.discrete = DiscreteActions(self.engine, self._blocks, self.n_agents, self.dim)
        self._renews = scenario.new_goals or shape[1] > self.n_agents
        self._max_cycles = scenario.max_cycles
        self._seeded = self._started = self._saw_invalid = self._warned = False
        self.crowd = Crowd(resolved, self.n_worlds) if resolved.timetable else None
        self.lidar = Lidar.of(resolved) if scenario.lidar else None
        self.task: TaskRunner | None = None
        if scenario.task is not None:
            self._try_task()

    @property
    def positions(self) -> Floats:
        """The agents' true positions, shape (worlds, agents, dim), as a read-only copy."""
        return self._truth(self.bodies["position"])

    @property
    def goals(self) -> Floats:
        return self._truth(self.trips["goal"])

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

    def states(self) -> NDArray[np.float32]:
        """For each world, a row of each body's true position, goal, last step and heading."""
        bodies, states = self.bodies, np.zeros((*self.bodies.shape, 4, self.dim), np.float32)
        for i, part in enumerate((bodies["position"], self.trips["goal"], bodies["velocity"])):
            states[:, :, i] = part[..., : self.dim]
        if self._rules["unicycle"][0]:
            headings = bodies["heading"]
            states[..., 3, 0], states[..., 3, 1] = np.cos(headings), np.sin(headings)
        if self.crowd:
            self.crowd.tidy_states(states)
        return states.reshape(self.n_worlds, -1)

    def scans(self, world: int) -> tuple[NDArray[np.float32], Floats]:
        """With a lidar: each agent's latest ranges, and the angle of its first beam."""
        assert self.lidar
        headings = self.bodies["heading"][world, : self.n_agents]
        return self._ranges[world], headings * self.lidar.turns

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
        asked, shown = placements(options, self.resolved, self._solids, chosen), observations
        observations = self._new_observations() if shown is None else self.sight(shown).own
        fresh = np.zeros(np.count_nonzero(chosen), WORLD)
        self._seeded |= seeds is not None
        seeds = seeds if self._seeded else spawn_seeds(None, len(fresh))
        fresh["random"] = self.worlds["random"][chosen] if seeds is None else seeds
        fresh["clearance"] = np.inf
        self.worlds[chosen] = fresh
        self._started, self.worlds["sensed"] = False, ~chosen
        if self.discrete:
            self.discrete.stale = True
        self.drawn.draw(chosen, fresh["random"], self.bodies)
        for placement in asked:
            self._place(placement, chosen)
        if self.crowd:
            self.crowd.begin(self.worlds, self.bodies, chosen)
        for block in self._blocks:
            if (some := chosen[block.span]).any():
                block.sweeps["index"][some] = block.bodies["position"][some, :, 0].argsort(axis=1)
                if block.braking:
                    block.braking.reset(some, self._solids, self.drawn.values)
                self._sense(block, observations)
        self._guide(chosen, observations)
        self._show_limits(chosen, observations)
        self._scan(chosen, observations)
        if self.task:
            observations = self.task.begin(chosen, observations, shown)
        cycles: ArrayLike = self._max_cycles or self.resolved.max_cycles
        anywhere = any(placement.resolved is not self.resolved for placement in asked)
        if (self.resolved.obstacles or anywhere) and not self._max_cycles:
            cycles = np.maximum(cycles, self._steps_for_routes(chosen))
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
        step = Step(self._new_observations(), np.empty((self.n_worlds, self.n_agents), OUTCOME))
        if len(self._blocks) == 1:
            self._step_block(self._blocks[0], moves, step)
        else:
            run_all(lambda block: self._step_block(block, moves, step), self._blocks, self.threads)
        if self.resolved.obstacles:
            self._guide(np.ones(self.n_worlds, bool), step.observations)
        if self.scenario.brakes:
            self._show_limits(np.ones(self.n_worlds, bool), step.observations)
        if self.lidar:
            self._scan(np.ones(self.n_worlds, bool), step.observations)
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
            self._guide(worlds, own)
        self._show_limits(worlds, own)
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
        for block, before in zip(self._blocks, old["_blocks"], strict=True):
            block.resume(before)

    def _steps_for_routes(self, chosen: NDArray[np.bool_]) -> Floats:
        bodies, trips = self.bodies[chosen, : self.n_agents], self.trips[chosen, : self.n_agents]
        planner = self.planner
        ways = planner.route_costs(bodies, trips) if planner else self.shortest_paths(chosen)
        return np.ceil(steps_allowed(self.resolved.scenario, ways, bodies["max_step"]).max(axis=1))

    def _try_task(self) -> None:
        """Start an episode just to learn the size of the task's observations, and its figures."""
        self.task = TaskRunner(self)
        self.observation_size = self.reset().shape[2]
        self.task.renew()
        self.worlds[:], self._started = 0, False

    def _place(self, placement: Placement, chosen: NDArray[np.bool_]) -> None:
        span, resolved, headings = placement
        tables: Any = self.worlds[span], self.bodies[span], self.trips[span]
        rest = resolved.specs, resolved.boxes, self._solids, self._rules, self._grid()
        end, stuck = place_worlds(*tables, *rest)
        if stuck != PLACED:
            raise InputError(
                f"There is no room for the {'start' if end == START else 'goal'} of "
                f"{resolved.name_of(stuck)}, clear of obstacles and "
                f"{resolved.spacing:g} m from the others. Use fewer or smaller agents, a "
                "wider spread, or a smaller spacing."
            )
        if headings is not None:
            given = chosen[span, None] & ~np.isnan(headings)
            np.copyto(self.bodies["heading"][span, : self.n_agents], headings, where=given)

    def _block_of(self, world: int) -> Block:
        return self._blocks[world // self._blocks[0].span.stop]

    def _step_block(self, block: Block, actions: Floats, step: Step) -> None:
        span, specs = block.span, self.resolved.specs
        worlds, bodies, trips, collided = block.worlds, block.bodies, block.trips, block.collided
        propose_goals(actions[span], bodies, trips, specs)
        if block.braking:
            block.braking.shield()
        else:
            self.engine.shield(bodies.ravel(), block.pages, len(specs))
        if self.discrete:
            self.discrete.own_up(block)
        if self.crowd:
            self.crowd.walk(block)
        _audit(block)
        if self.crowd:
            self.crowd.excuse(block, _audit)
        if self.resolved.obstacles:
            audit_obstacles(bodies, self._solids, worlds, collided)
        if not advance_worlds(worlds, bodies, trips, collided, self._rules, step.outcomes[span]):
            self._saw_invalid = True
        if self.crowd:
            self.crowd.come_and_go(block)
        if self._renews:
            renew_goals(
                worlds, trips, specs, self.resolved.boxes, self._solids, self.resolved.spacing
            )
        self._sense(block, step.observations)

    def _sense(self, block: Block, observations: NDArray[np.float32]) -> None:
        tables: Any = block.worlds, block.bodies, block.trips, self.drawn.specs_of(block.span)
        noises = self.drawn.values["noise"][block.span]
        rest = self._rules, self._sensor, noises, self._grid(), observations[block.span]
        while not sense_worlds(*tables, block.pages, block.links, *rest):
            block.enlarge()

    def _guide(self, chosen: NDArray[np.bool_], observations: NDArray[np.float32]) -> None:
        """Add the obstacles and the waypoints to the chosen worlds' observations."""
        if not self.resolved.obstacles:
            return
        planner, engine = self.planner, self.engine
        if planner:
            planner.plan(self.bodies[:, : self.n_agents], self.trips[:, : self.n_agents])

        def guide(block: Block) -> None:
            span = block.span
            some, out = (chosen[span], block.bodies), observations[span]
            near, work = engine.obstacles, engine.workspace()
            observe_obstacles(*some, near, engine.vertices, work, self._view, self.dim, out)
            if planner:
                follow_routes(
                    *some, block.trips, planner.roadmap, planner.solids, planner.to_go, out
                )

        run_all(guide, self._blocks, self.threads)

    def _show_limits(self, chosen: NDArray[np.bool_], observations: NDArray[np.float32]) -> None:
        for block in self._blocks:
            if block.braking:
                block.braking.show(chosen[block.span], observations[block.span])

    def _scan(self, chosen: NDArray[np.bool_], observations: NDArray[np.float32]) -> None:
        """Add the lidar's ranges to the chosen worlds' observations."""
        if not (lidar := self.lidar):
            return

        def scan(block: Block) -> None:
            some, out = (chosen[block.span], block.worlds, block.bodies), observations[block.span]
            noises = self.drawn.values["lidar_noise"][block.span]
            scan_worlds(*some, self._solids, lidar, noises, Beams.empty(lidar), self._grid(), out)

        run_all(scan, self._blocks, self.threads)
        self._ranges = observations[..., -self.scenario.lidar :]

    def _grid(self) -> Any:
        return scratch_grid(len(self.resolved.specs), self.dim)

    def _new_observations(self) -> NDArray[np.float32]:
        return np.empty((self.n_worlds, self.n_agents, self._own_size), np.float32)

    def _truth(self, vectors: Floats) -> Floats:
        copy = vectors[:, : self.n_agents, : self.dim].copy()
        copy.flags.writeable = False
        return copy


def _audit(block: Block) -> None:
    if block.braking:
        block.braking.audit()
    else:
        audit_bodies(block.bodies, block.sweeps, block.worlds, block.collided)


def obstacle_view(resolved: ResolvedScenario) -> float:
    """How far from its centre an agent is shown obstacles. It exceeds how far they can matter."""
    claim = longest_claim(float(resolved.specs["max_step"].max()), resolved.dynamics)
    return _OBSTACLE_VIEW / 2 * resolved.pairs.keep_out + claim + resolved.scenario.tube


def _rules_table(resolved: ResolvedScenario) -> Table:
    scenario, rules = resolved.scenario, np.zeros(1, RULES)
    derived = {
        "n_agents": resolved.n_agents,
        "unicycle": scenario.dynamics in TURNING,
        "filtered": scenario.estimator == "filter",
        "sensing_range": resolved.sensing_range,
        "fastest": resolved.specs["max_step"].max(),
        "spacing": resolved.spacing,
    }
    for name in RULES.names or ():
        rules[name] = derived[name] if name in derived else getattr(scenario, name)
    return rules
