"""The shield's fixed tables, and the one door to its kernels."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield._dispatch import Dispatch
from safeshield.errors import InputError
from safeshield.geometry.obstacles import index_obstacles
from safeshield.geometry.polygons import Polygon, check_hull
from safeshield.geometry.sets import Ellipsoid, Intersection, Polytope, Set, factors, pieces
from safeshield.geometry.table import padded
from safeshield.shield.bodies import PairBounds
from safeshield.shield.dynamics import Dynamics, Momentum, Unicycle
from safeshield.shield.kernels import certify_steps, shield_agents
from safeshield.shield.records import FENCE, MOMENTUM, SETTINGS, UNICYCLE, Workspace
from safeshield.shield.solvers.native import MAX_ITERATIONS

CELLS = ("buffered", "inflated")
MARGIN = 1e-6
_FLAT = 1e-9  # A fence thinner than this share of its length leaves no room to move in.
_scratch = threading.local()


@dataclass(frozen=True)
class Rules:
    """What the agents that share an `Engine` have in common."""

    dim: int
    cell: str
    margin: float
    dynamics: Dynamics
    pairs: PairBounds
    enabled: bool = True
    max_iterations: int = MAX_ITERATIONS

    def __post_init__(self) -> None:
        if isinstance(self.dynamics, Unicycle) and self.dim != 2:
            raise InputError(f"A unicycle drives in 2D, but the problem is {self.dim}D.")
        if isinstance(self.dynamics, Momentum):
            if self.cell != "buffered":
                raise InputError('Momentum is proved safe only with cell="buffered".')
            if self.pairs.bend == 0:
                raise InputError("An agent with momentum needs a radius above 0.")
            if self.pairs.bystander_step > 0:
                raise InputError(BYSTANDERS_NEED_STOPPING)

    def table(self) -> Table:
        row = np.zeros(1, SETTINGS)
        row["dim"], row["enabled"], row["margin"] = self.dim, self.enabled, self.margin
        row["inflated"], row["max_iterations"] = self.cell == "inflated", self.max_iterations
        for name, value in self.pairs._asdict().items():
            row[name] = value
        if isinstance(self.dynamics, Unicycle):
            row["drive"], row["max_turn"] = UNICYCLE, self.dynamics.max_turn
        elif isinstance(self.dynamics, Momentum):
            row["drive"], row["damping"] = MOMENTUM, self.dynamics.damping
        return row


BYSTANDERS_NEED_STOPPING = (
    "An agent with momentum cannot stop at once, so it cannot be kept from moving into a "
    "bystander. Use other dynamics, or no bystanders."
)


class Engine:
    """Shields rows of `AGENT` against their estimates, fixed obstacles and fences.

    Args:
        rules: The settings.
        obstacles: Fixed sets.
        reach: How far from an agent's centre an obstacle can matter.
        within: A convex set or a `Polygon` for positions.
        step_within: A convex set for steps.
    """

    def __init__(
        self,
        rules: Rules,
        obstacles: Sequence[Set] = (),
        reach: float = 0.0,
        within: Set | None = None,
        step_within: Set | None = None,
    ) -> None:
        if isinstance(rules.dynamics, Momentum) and (within or step_within):
            raise InputError("With momentum, bound the scene by obstacles, not by `within`.")
        self.settings, self._dispatch = rules.table(), Dispatch()
        self.obstacles, self.vertices = index_obstacles(solid_pieces(obstacles), reach)
        self.fences = np.concatenate([_fence("within", within), _fence("step_within", step_within)])
        self._fixed = len(self.fences) + int(np.diff(self.obstacles.starts).max(initial=0))
        self._corners = int(self.obstacles.sets["count"].max(initial=0))

    def shield(
        self, agents: Table, estimates: Table, most: int, vertices: Floats | None = None
    ) -> None:
        """Fill in each agent's answer.

        Args:
            most: The most estimates that any one agent has.
            vertices: If estimates are polytopes, ``self.vertices`` followed by theirs.
        """
        vertices, work = self.prepare(most, vertices)
        fixed = self.settings, self.obstacles, self.fences, work
        self._dispatch.call(shield_agents, (agents, estimates, vertices), *fixed)

    def certify(
        self,
        agent: Table,
        estimates: Table,
        steps: Floats,
        reach: float,
        vertices: Floats | None = None,
    ) -> tuple[Floats, Table]:
        """Pull ``steps``, shape (n, dim), into one agent's cell, cut off at ``reach``.

        Returns:
            The points where they then end, and the cell's constraints.
        """
        vertices, work = self.prepare(int(agent["count"][0]), vertices)
        points = padded(steps)
        fixed = self.settings, self.obstacles, self.fences, work
        count = certify_steps(agent, estimates, vertices, *fixed, float(reach), points)
        return points[:, : steps.shape[1]], work.constraints[:count].copy()

    def workspace(self, estimates: int = 0, vertices: int = 0) -> Workspace:
        """This thread's scratch, with room for the fixed tables and for that much more."""
        rows, corners = estimates + self._fixed, max(self._corners, vertices)
        work = getattr(_scratch, "work", None)
        if work is None or not work.holds(rows, corners):
            work = _scratch.work = Workspace.holding(2 * rows + 64, 2 * corners + 64)
        return work

    def prepare(self, most: int, vertices: Floats | None) -> tuple[Floats, Workspace]:
        """The vertices and the scratch that a kernel needs for the arguments of `shield`."""
        if vertices is None:
            return self.vertices, self.workspace(most)
        return vertices, self.workspace(most, len(vertices) - len(self.vertices))


def solid_pieces(obstacles: Sequence[Set]) -> list[Ellipsoid | Polytope]:
    """The ellipsoids and polytopes whose union is the obstacles."""
    solids: list[Ellipsoid | Polytope] = []
    for i, obstacle in enumerate(obstacles):
        for piece in pieces(obstacle):
            if isinstance(piece, Intersection):
                faces = [part for part in piece.parts if isinstance(part, Polytope)]
                if len(faces) < len(piece.parts):
                    raise InputError(
                        f"obstacles[{i}] intersects an ellipsoid, which only an estimate may do. "
                        "Use a polytope that holds it."
                    )
                piece = Polytope(np.vstack([p.A for p in faces]), np.hstack([p.b for p in faces]))
            if isinstance(piece, Polytope):
                check_hull(f"obstacles[{i}]", piece, confines=False)
            solids.append(piece)
    return solids


def _fence(name: str, region: Set | None) -> Table:
    """The rows of `FENCE` that confine positions, or steps if ``name`` says so, to a set."""
    if region is None:
        return np.zeros(0, FENCE)
    if len(pieces(region)) > 1:
        if name == "step_within":
            raise InputError("step_within must be convex, but it has several pieces.")
        if not isinstance(region, Polygon):
            raise InputError("within must be convex or one Polygon(corners), but it is a union.")
        return _sides(region)
    if name == "step_within" and not region.contains(np.zeros(region.dim)):
        raise InputError("step_within must hold the zero step: staying put is always allowed.")
    tables = []
    for part in factors(pieces(region)[0]):
        if isinstance(part, Polytope):
            check_hull(name, part, confines=True)
            heights = part.vertices @ part.A.T
            widths = np.ptp(heights, axis=0)
            rows = np.zeros(len(part.b), FENCE)
            rows["normal"] = padded(part.A)
            rows["point"] = padded(part.vertices[heights.argmax(axis=0)])
        else:
            widths = np.sqrt(np.abs(np.linalg.eigvalsh(part.shape)))
            inverse = padded(padded(np.linalg.pinv(part.shape)).T)
            rows = np.zeros(1, FENCE)
            rows["point"] = padded(part.center)
            rows["inverse"] = inverse[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        if not widths.min() > _FLAT * widths.max():
            raise InputError(f"{name} is flat, which leaves no room to move. Give it some width.")
        rows["relative"] = name == "step_within"
        tables.append(rows)
    return np.concatenate(tables)


def _sides(arena: Polygon) -> Table:
    rings = [arena.outline, *arena.holes]
    starts, ends = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    rights = (ends - starts)[:, ::-1] * [1, -1]
    rows = np.zeros(len(starts), FENCE)
    rows["point"], rows["end"], rows["is_side"] = padded(starts), padded(ends), True
    rows["normal"] = padded(rights / np.linalg.norm(rights, axis=1, keepdims=True))
    return rows
