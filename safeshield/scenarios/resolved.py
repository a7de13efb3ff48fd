"""A scenario worked out into arrays: who starts where, how large they are, what is in the way."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table, record
from safeshield.errors import InputError
from safeshield.geometry.obstacles import bounding_boxes
from safeshield.geometry.sets import Ellipsoid, Polytope, checked_sets
from safeshield.geometry.table import padded
from safeshield.scenarios import grid_maps
from safeshield.scenarios.braking import braking_range, check_braking_settings
from safeshield.scenarios.crowds.timetable import Timetable, timetable_of
from safeshield.scenarios.enlarging import enlargement, with_room
from safeshield.scenarios.maps.floor_plan import FloorPlan
from safeshield.scenarios.scenario import Scenario
from safeshield.scenarios.scenes import SCENES, SPACING, Scene
from safeshield.scenarios.specs import MAX_AGENTS, Bystanders, Group
from safeshield.scenarios.time_limit import steps_allowed
from safeshield.shield.bodies import PairBounds
from safeshield.shield.dynamics import Braking
from safeshield.shield.engine import MARGIN, solid_pieces

BODY_SPEC = record(
    body=3,
    max_step=float,
    reach=float,  # As in `SET`.
    chases=bool,
    berth=float,  # How far from obstacles its starts and goals are drawn.
    regions=(int, (2, 2)),  # The range of boxes that starts are drawn from, and that of goals.
)
"""What one body is like, and where it starts and ends. The same in every world."""

BOX = record(low=3, high=3)

START, GOAL = range(2)

_DEFAULT_AGENTS = 8
_AWAY = 1e7  # How far from the scene the bodies of a crowd wait for their next person.
_FORESIGHT = 3.0  # The default range exceeds the least by this many meeting distances.


class ResolvedScenario:
    """What every world of a simulator has in common.

    Attributes:
        scenario: With the end that needs the most room in place of each `Uniform`.
        ranges: Those, by setting.
        n_agents: Bodies beyond these are bystanders.
        specs: A `BODY_SPEC` for each body.
        boxes: The `BOX` rows that specs refer to.
        obstacles: Balls and polytopes.
        blocked: A grid map's walls, or None.
        cell_size: Of that map.
        timetable: A recorded crowd's, or None. Its bodies are the last.
        irregular: Whether walls may run at any angle, and doors be barely wide enough.
        leeway: The tube, and the margin unless it is too small to matter to a route or a goal.
        bounds: The lowest and highest corner of the scene, shape (2, dim).
        max_cycles: The length of an episode, unless a planned path calls for more.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.ranges, given, scenario = scenario._ranges(), scenario, scenario._extreme()
        self.scenario, self.dim = scenario, scenario.dim
        self.obstacles: list[Ellipsoid | Polytope] = []
        self.blocked: Any = None
        self.cell_size = scenario.cell_size
        self.leeway = scenario.tube + (scenario.margin if scenario.margin > MARGIN else 0.0)
        self._boxes: list[Floats] = []
        self._n_boxes = 0
        regions = []
        for i, obstacle in enumerate(scenario.obstacles):
            try:
                regions.append(obstacle.to_set())
            except InputError as error:
                raise InputError(f"obstacles[{i}]: {error}") from None
        self.obstacles += solid_pieces(checked_sets("obstacles", regions, self.dim))
        floor = FloorPlan(scenario) if scenario.occupancy or scenario.arena is not None else None
        self.irregular = bool(floor) or len(self.obstacles) > len(regions)
        self.timetable = timetable_of(scenario)
        agents, across = self._agents(floor)
        self.n_agents = len(agents)
        self.specs = np.concatenate([agents, self._bystanders()])
        shown = [bounding_boxes(self.obstacles, self.dim)]
        shown += [part.bounds[None] for part in (floor, self.timetable) if part]
        self.bounds = _extent([*self._boxes, *shown])
        if floor:
            self.obstacles += floor.walls(self.bounds)
        if self.timetable:
            self.specs = np.concatenate([self.specs, self._people(self.timetable)])
        self.specs["berth"] = self._berths(self.specs)
        self.boxes = padded(np.concatenate(self._boxes)).reshape(-1, 6).view(BOX)[:, 0]

        bodies, fastest = self.specs["body"][:, : self.dim], float(agents["max_step"].max())
        self.dynamics = scenario.dynamics_model()
        walking = max(float(self.specs["reach"].max()), 0.0)
        if "radius" in self.ranges:  # With momentum, it is small bodies that bend the cell most.
            bodies = np.vstack([bodies, np.full(self.dim, self.ranges["radius"].low)])
        self.pairs = PairBounds.of(bodies, scenario.margin, self.dynamics, walking)
        check_braking_settings(scenario, agents)
        self._check_lidar()
        self._check_ranges(given._extreme(roomy=False), agents)
        self.sensing_range = self._sensing_range(fastest)
        spacing = scenario.spacing or (SPACING if self.blocked is None and not floor else 0.0)
        self.spacing = max(spacing, self.pairs.keep_out + 2 * scenario.tube)
        slowest = self.ranges["max_step"].low if "max_step" in self.ranges else math.inf
        time = float(steps_allowed(scenario, across, min(agents["max_step"].min(), slowest)))
        self.max_cycles = scenario.max_cycles or max(1, math.ceil(time - 1e-6))

    def name_of(self, body: int) -> str:
        return f"agent {body}" if body < self.n_agents else f"bystander {body - self.n_agents}"

    def fixed_points(self, end: int) -> tuple[Any, Floats]:
        """The bodies whose start (0) or goal (1) is one point, and those points."""
        first, stop = self.specs["regions"][:, end].T
        boxes = self.boxes[first]
        fixed = (stop == first + 1) & (boxes["low"] == boxes["high"]).all(axis=1)
        return np.flatnonzero(fixed), boxes["low"][fixed]

    def _check_lidar(self) -> None:
        for name in () if self.scenario.lidar else ("lidar_range", "lidar_noise"):
            if getattr(self.scenario, name) != Scenario.model_fields[name].default:
                raise InputError(f"{name} has no effect without beams. Give their number as lidar.")

    def _check_ranges(self, other_ends: Scenario, agents: Table) -> None:
        """Both ends of a range must be valid, and the draw must have an effect."""
        if not self.ranges:
            return
        other_ends.dynamics_model()
        check_braking_settings(other_ends, agents)
        dynamics = self.scenario.dynamics
        needs = {
            "radius": (not self.scenario.semi_axes, "bodies without semi_axes"),
            "max_turn": (dynamics == "differential_drive", 'dynamics="differential_drive"'),
            "max_acceleration": (
                dynamics == "momentum" or self.scenario.brakes,
                "dynamics with inertia",
            ),
            "lidar_noise": (self.scenario.lidar > 0, "a lidar"),
        }
        for name, (met, need) in needs.items():
            if name in self.ranges and not met:
                raise InputError(f"{name} can be drawn from a range only with {need}.")

    def _sensing_range(self, fastest: float) -> float:
        scenario, pairs, dynamics = self.scenario, self.pairs, self.dynamics
        foresight = _FORESIGHT * (pairs.keep_out + 2 * fastest)
        if isinstance(dynamics, Braking):
            return braking_range(scenario, dynamics, pairs, fastest, foresight)
        chosen = scenario.sensing_range or pairs.sensing_range(fastest, dynamics) + foresight
        pairs.check_range(chosen, fastest, dynamics)
        return chosen

    def keep_places(self, kept: Any) -> None:
        """Draw the agents' starts and goals from only some of the places on a map."""
        regions = self.specs["regions"][: self.n_agents]
        first, stop = regions[0, START]
        places = self.boxes[first:stop][kept]
        self.boxes[first : first + len(places)], regions[..., 1] = places, first + len(places)

    def _agents(self, floor: FloorPlan | None) -> tuple[Table, float]:
        """The agents' specs and the distance across the scene. Adds the scene's obstacles."""
        scenario = self.scenario
        listed = sum(group.count for group in scenario.agents)
        count = scenario.n_agents or listed or _DEFAULT_AGENTS
        if count > (listed or count):
            raise InputError(f"n_agents is {count}, but {scenario.name} lists only {listed}.")
        if count > MAX_AGENTS:
            raise InputError(f"The scenario has {count} agents; the limit is {MAX_AGENTS}.")
        layout = scenario.layout or (None if listed or floor or self.timetable else "random")
        scene = scenario.grid or (layout and SCENES[layout](count, self.dim))
        specs, across = self._sized(count), 0.0
        if layout and not (listed or scenario.grid):
            scene = self._with_room(scene, specs)
        elif self.timetable and not (listed or scene):
            width = 2 * (specs["body"].max() + scenario.tube) + scenario.margin
            scene = self.timetable.crossing(count, max(scenario.spacing or SPACING, width))
        if isinstance(scene, Scene):
            self.obstacles += scene.obstacles
            across = scene.across
        elif scene:
            if self.dim != 2:
                raise InputError("A map is 2D, but dim is 3.")
            self.blocked = grid_maps.blocked_cells(scene)
            self.obstacles += grid_maps.walls(self.blocked, self.cell_size)
        if listed:
            self._assign(specs, scenario.agents, "agents")
            if self.blocked is None:
                across = max(across, float(np.linalg.norm(np.ptp(_extent(self._boxes), axis=0))))
        elif isinstance(scene, Scene):
            specs["regions"][:, 0], specs["regions"][:, 1] = map(self._each, scene[:2])
        else:
            if floor and not scene:
                cells = floor.places(float(specs["body"].max()) + self.leeway)
            else:
                cells = grid_maps.open_cells(self.blocked, self.cell_size)
            if count > len(cells):
                raise InputError(f"n_agents is {count}, but the map has {len(cells)} open cells.")
            ranges = self._each(np.stack([cells, cells], axis=1))
            specs["regions"] = ranges[0, 0], ranges[-1, 1]
        return specs, across

    def _with_room(self, scene: Any, specs: Table) -> Any:
        """A built-in scene that is large enough for the agents. A map gets larger cells."""
        sizes, scenario = specs["body"].max(axis=1), self.scenario
        if isinstance(scene, Scene):
            return with_room(scene, sizes, scenario.margin + 2 * scenario.tube, scenario.spacing)
        if 2 * self._berths(specs).max() >= self.cell_size:
            self.cell_size = enlargement(2 * (sizes.max() + self.leeway), 0.0)
        return scene

    def _berths(self, specs: Table) -> Floats:
        """From that far, a body that keeps the margin still arrives, also in a corner."""
        sizes = specs["body"].max(axis=1)
        return np.maximum(sizes + self.scenario.tube, self.leeway + sizes / 2)

    def _bystanders(self) -> Table:
        groups = self.scenario.bystanders
        if isinstance(groups, int):  # They roam wherever agents start and end.
            low, high = _extent(self._boxes)
            middle, half = tuple((low + high) / 2), tuple((high - low) / 2 + SPACING)
            roaming = Bystanders.model_construct(  # A scene may be wider than a user may ask for.
                start=middle, goal=middle, start_spread=half, goal_spread=half
            )
            groups = (roaming,) * groups
        specs = self._sized(sum(group.count for group in groups), per_agent=False)
        self._assign(specs, groups, "bystanders")
        specs["reach"] = specs["max_step"]
        specs["chases"] = np.repeat([g.chases for g in groups], [g.count for g in groups])
        return specs

    def _people(self, timetable: Timetable) -> Table:
        specs = np.zeros(timetable.positions.shape[1], BODY_SPEC)
        specs["body"][:, :2] = timetable.radius
        specs["max_step"] = specs["reach"] = timetable.max_step
        away = self.bounds[1] + _AWAY + 4 * timetable.radius * np.arange(len(specs))[:, None]
        specs["regions"] = self._each(np.stack([away, away], axis=1))[:, None]
        return specs

    def _sized(self, count: int, per_agent: bool = True) -> Table:
        """Specs with the scenario's bodies and speeds. Bystanders take the first agent's."""
        specs = np.zeros(count, BODY_SPEC)
        specs["reach"] = -1.0
        size = "semi_axes" if self.scenario.semi_axes else "radius"
        for name in (size, "max_step"):
            given, rank = getattr(self.scenario, name), int(name == "semi_axes")
            listed = given if np.ndim(given[:1] if rank else given) > rank else [given]
            if per_agent and len(listed) not in (1, count):
                raise InputError(f"{name} lists {len(listed)} values for {count} agents.")
            if rank and {len(axes) for axes in listed} != {self.dim}:
                raise InputError(f"semi_axes needs {self.dim} lengths for each body.")
            values = np.array(listed if per_agent else listed[:1]).reshape(
                -1, self.dim if rank else 1
            )
            if name == size:
                specs["body"][:, : self.dim] = values
            else:
                specs["max_step"] = values[:, 0]
        return specs

    def _assign(self, specs: Table, groups: Sequence[Group], name: str) -> None:
        at = 0
        for i, group in enumerate(groups):
            for key, value in group:
                if isinstance(value, tuple) and len(value) != self.dim:
                    raise InputError(
                        f"{name}[{i}].{key} has {len(value)} numbers, but dim is {self.dim}."
                    )
            members, at = specs[at : at + group.count], at + group.count
            if not len(members):
                continue
            ends = np.array([group.start, group.goal])
            spreads = [
                np.broadcast_to(s, self.dim) for s in (group.start_spread, group.goal_spread)
            ]
            members["regions"] = self._each(np.stack([ends - spreads, ends + spreads], axis=1))
            if size := group.semi_axes or group.radius:
                members["body"][:, : self.dim] = size
            if group.max_step:
                members["max_step"] = group.max_step

    def _each(self, boxes: Floats) -> Any:
        """Keep boxes of shape (n, 2, dim), and return for each the range of just that one."""
        self._boxes.append(boxes)
        self._n_boxes += len(boxes)
        return np.arange(self._n_boxes - len(boxes), self._n_boxes)[:, None] + [0, 1]


def _extent(boxes: Sequence[Floats]) -> Floats:
    lows, highs = np.concatenate(boxes).transpose(1, 2, 0)
    return np.array([[low.min() for low in lows], [high.max() for high in highs]])
