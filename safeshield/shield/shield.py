"""The shield as a library."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, amount, choice, dimension, finite, floats, whole
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.sets import Set, checked_sets
from safeshield.shield.bodies import PairBounds, body_axes, longest_claim
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import new_motions, new_vehicles
from safeshield.shield.calls.batches import Neighbors, in_pieces
from safeshield.shield.calls.refining import close_in, solve_by_ecos
from safeshield.shield.calls.rows import VECTORS, result_of, results_of, set_state
from safeshield.shield.dynamics import DoubleIntegrator, Dynamics, Momentum, Unicycle
from safeshield.shield.engine import BYSTANDERS_NEED_STOPPING, CELLS, MARGIN, Engine, Rules
from safeshield.shield.estimates import Estimates, Steps, reaches
from safeshield.shield.overrun import flag_overruns
from safeshield.shield.records import AGENT
from safeshield.shield.result import Result
from safeshield.shield.solvers import conic
from safeshield.shield.solvers.native import MAX_ITERATIONS


class Shield:
    """Projects proposed steps onto the agent's cell, so that agents who all do so never collide.

    A shield keeps no state, and several agents and threads may share one.

    Args:
        radius: Of the agent's body in metres, or its semi-axes along x, y and z. Neighbours are
            taken to have the same body unless a call says otherwise.
        max_step: The longest step, in metres.
        cell: ``"buffered"`` lets agents slide past and back away. ``"inflated"`` is the paper's.
        margin: The least gap between bodies. It must exceed every error that the estimates do not
            cover, such as rounding, or a robot's failure to land on its point.
        obstacles: Fixed sets, which the body may touch up to the margin.
        within: A convex set, or a `Polygon`, that the agent's centre may not leave.
        step_within: A convex set that holds zero and every step, such as a box of speeds.
        dynamics: A `Unicycle`, `Momentum` or `DoubleIntegrator`. By default the agent steps
            wherever it likes.
        neighbor_step: For a `DoubleIntegrator`, the longest step of any neighbour, seen or not.
            By default ``max_step``.
        solver: ``"native"``, or ``"ecos"`` for the inflated cell. Either answer is certified.
        max_iterations: Of the native solver. Fewer can cost optimality, never safety.
    """

    _brakes: Mapping[int, Brakes] = {}

    def __init__(
        self,
        radius: ArrayLike = 0.2,
        max_step: float = 0.1,
        cell: str = "buffered",
        *,
        margin: float = MARGIN,
        obstacles: Set | Iterable[Set] = (),
        within: Set | None = None,
        step_within: Set | None = None,
        dynamics: Dynamics = None,
        neighbor_step: float | None = None,
        solver: str = "native",
        max_iterations: int = MAX_ITERATIONS,
    ) -> None:
        self._radius = finite("radius", radius)
        self._max_step = amount("max_step", max_step, zero=False, infinite=True)
        self._cell, self._margin = choice("cell", cell, CELLS), amount("margin", margin)
        self._solver = choice("solver", solver, ("native", "ecos"))
        self._max_iterations = whole("max_iterations", max_iterations)
        self._obstacles = checked_sets("obstacles", obstacles)
        self._within, self._step_within, self._dynamics = within, step_within, dynamics
        if not isinstance(dynamics, Unicycle | Momentum | DoubleIntegrator | None):
            raise InputError(
                "dynamics must be a Unicycle, Momentum, DoubleIntegrator or None, "
                f"got {dynamics!r}."
            )
        if isinstance(dynamics, DoubleIntegrator):
            self._neighbor_step = amount(
                "neighbor_step", max_step if neighbor_step is None else neighbor_step
            )
        elif neighbor_step is not None:
            raise InputError("neighbor_step matters only if dynamics is a DoubleIntegrator.")
        if solver == "ecos":
            if cell != "inflated" or dynamics:
                raise InputError('solver="ecos" needs cell="inflated" and the default dynamics.')
            conic.check_installed()
        dims = {"radius": self._radius.size} if self._radius.ndim else {}
        if self._obstacles:
            dims["obstacles"] = self._obstacles[0].dim
        for name, fence in (("within", within), ("step_within", step_within)):
            if fence is not None:
                dims[name] = checked_sets(name, [fence])[0].dim
        if len(set(dims.values())) > 1:
            raise InputError(
                "Dimensions differ: " + ", ".join(f"{k} {d}D" for k, d in dims.items())
            )
        self._fixed_by = next(iter(dims), None)
        usable = set(dims.values()) or ({2} if isinstance(dynamics, Unicycle) else {2, 3})
        self._prepared = {dim: self._prepare(dimension("radius", dim)) for dim in usable}

    @property
    def radius(self) -> Floats:
        return self._radius

    @property
    def max_step(self) -> float:
        return self._max_step

    @property
    def dynamics(self) -> Dynamics:
        return self._dynamics

    def filter(
        self,
        position: ArrayLike,
        goal: ArrayLike,
        neighbors: Set | Iterable[Set] = (),
        *,
        neighbor_radii: ArrayLike | None = None,
        bystander_steps: Steps | None = None,
        clear_range: float = math.inf,
        heading: float | None = None,
        velocity: ArrayLike | None = None,
    ) -> Result:
        """The safe point nearest to ``goal``.

        Args:
            position: The agent's own, exactly. Shape (dim,).
            goal: Where it would like to be after this step.
            neighbors: For each neighbour, a set that holds its centre.
            neighbor_radii: Shape (K,), or (K, dim) for semi-axes.
            bystander_steps: For each neighbour its longest step if it has no shield, else None.
            clear_range: Every agent that is not in ``neighbors`` is at least this far away, and has
                this body or a smaller copy of it. The step is shortened to be safe from them too.
            heading: Of a unicycle, in radians from the x axis.
            velocity: The last step taken, for a body that cannot stop at once. With `Momentum`, if
                it is too fast to stay safe, or to get back under ``max_step`` at once, the status
                is ``UNGUARANTEED``. A `DoubleIntegrator` must come from rest by the shield's own
                steps; that status tells only if it cannot stop before something fixed.
        """
        return self._filter(
            "neighbors", position, goal, neighbors, neighbor_radii, bystander_steps,
            clear_range, heading, velocity,
        )  # fmt: skip

    def filter_batch(
        self,
        positions: ArrayLike,
        goals: ArrayLike,
        centers: ArrayLike,
        shapes: ArrayLike,
        mask: ArrayLike | None = None,
        *,
        neighbor_radii: ArrayLike | None = None,
        bystander_steps: Steps | None = None,
        headings: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
    ) -> Result:
        """`filter` for B agents with up to K ellipsoids each.

        Args:
            positions: Shape (B, dim).
            goals: Shape (B, dim).
            centers: Shape (B, K, dim).
            shapes: Shape (B, K, dim, dim).
            mask: Shape (B, K), true where there is a neighbour. The rest is never read.
            neighbor_radii: Shape (B, K), or (B, K, dim) for semi-axes.
            bystander_steps: Shape (B, K).
            headings: Shape (B,).
            velocities: Shape (B, dim).
        """
        positions = floats("positions", positions, None, None)
        size, dim = positions.shape
        engine, template = self._for("positions", dim)
        centers = floats("centers", centers, size, None, dim)
        each = centers.shape[1]
        shapes = floats("shapes", shapes, size, each, dim, dim)
        used = (
            np.ones((size, each), bool) if mask is None else floats("mask", mask, size, each) != 0
        )
        bodies = reach = None
        if neighbor_radii is not None:
            bodies = body_axes("neighbor_radii", neighbor_radii, (size, each), dim)
        if bystander_steps is not None:
            reach = self._allowed(reaches(bystander_steps, (size, each)))
        agents = np.frombuffer(bytearray(template * size), AGENT)
        agents["position"][:, :dim] = positions
        agents["goal"][:, :dim] = floats("goals", goals, size, dim)
        set_state(agents, self._dynamics, dim, headings, velocities, (size,))
        for some, rows in in_pieces(agents, Neighbors(centers, shapes, used, bodies, reach)):
            self._solve(engine, some, rows, each, None)
        return results_of(agents, dim)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_prepared": list(self._prepared), "_brakes": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The kernels' tables are made anew, since their fields differ between releases."""
        vars(self).update(state)
        self._prepared = {dim: self._prepare(dim) for dim in state["_prepared"]}

    def _prepare(self, dim: int) -> tuple[Engine, bytes]:
        """The engine for one dimension, and a row of `AGENT` to copy."""
        body = body_axes("radius", self._radius, (), dim)
        pairs = PairBounds.of(body[None, :dim], self._margin, self._dynamics)
        rules = Rules(
            dim, self._cell, self._margin, self._dynamics, pairs, True, self._max_iterations
        )
        reach = pairs.keep_out + longest_claim(self._max_step, self._dynamics)
        agent = np.zeros(1, AGENT)
        agent["body"], agent["max_step"], agent["clear"] = body, self._max_step, math.inf
        if isinstance(self._dynamics, Momentum | DoubleIntegrator):
            agent["max_acceleration"] = self._dynamics.max_acceleration
        engine = Engine(rules, self._obstacles, reach, self._within, self._step_within)
        if isinstance(self._dynamics, DoubleIntegrator):
            self._brakes = {**self._brakes, dim: Brakes(engine, self._dynamics, reach)}
        return engine, agent.tobytes()

    def _for(self, name: str, dim: int) -> tuple[Engine, bytes]:
        if dim not in self._prepared:
            raise InputError(
                f"{name} is {dimension(name, dim)}D, but this shield is {5 - dim}D because of its "
                f"{self._fixed_by or 'dynamics'}."
            )
        return self._prepared[dim]

    def _allowed(self, reach: Floats) -> Floats:
        if isinstance(self._dynamics, Momentum) and (reach >= 0).any():
            raise InputError(BYSTANDERS_NEED_STOPPING)
        return reach

    def _filter(
        self,
        name: str,
        position: ArrayLike,
        goal: ArrayLike,
        sets: Set | Iterable[Set],
        radii: ArrayLike | None = None,
        bystander_steps: Steps | None = None,
        clear_range: float = math.inf,
        heading: float | None = None,
        velocity: ArrayLike | None = None,
    ) -> Result:
        position = floats("position", position, None)
        dim = len(position)
        engine, template = self._for("position", dim)
        estimates = Estimates(name, sets, dim, engine.vertices, radii, bystander_steps)
        row = bytearray(template)
        agents, numbers, at = np.frombuffer(row, AGENT), np.frombuffer(row), VECTORS[dim]
        numbers[at["position"]], numbers[at["goal"]] = position, floats("goal", goal, dim)
        agents["count"] = count = len(estimates.rows)
        if clear_range != math.inf:
            agents["clear"] = floats("clear_range", np.reshape(clear_range, -1), 1)[0]
        if bystander_steps is not None:
            self._allowed(estimates.rows["reach"])
        if self._dynamics or heading is not None or velocity is not None:
            set_state(agents, self._dynamics, dim, heading, velocity, ())
        if estimates.envelopes and not self._brakes:
            close_in(engine, self._dynamics, agents, estimates)
        self._solve(engine, agents, estimates.rows, count, estimates.vertices, estimates.owners)
        return result_of(row, numbers, dim)

    def _solve(
        self,
        engine: Engine,
        agents: Table,
        rows: Table,
        most: int,
        vertices: Floats | None,
        owners: list[int] | None = None,
    ) -> None:
        if isinstance(self._dynamics, DoubleIntegrator):
            reach = rows["reach"]
            motions = new_motions(len(rows), np.where(reach < 0, self._neighbor_step, reach))
            vehicles = new_vehicles(len(agents), self._dynamics, self._neighbor_step)
            brakes = self._brakes[int(engine.settings["dim"][0])]
            brakes.shield(agents, vehicles, rows, motions, most, vertices)
            brakes.flag_crashes(agents, vehicles, rows, motions)
            return
        engine.shield(agents, rows, most, vertices)
        if isinstance(self._dynamics, Momentum):
            whose = np.arange(len(rows)) if owners is None else np.array(owners, np.int64)
            vertices, work = engine.prepare(most, vertices)
            flag_overruns(agents, rows, whose, vertices, engine.settings, engine.obstacles, work)
        if self._solver == "ecos":
            solve_by_ecos(engine, agents, rows, vertices)


def project(
    position: ArrayLike,
    goal: ArrayLike,
    sets: Set | Iterable[Set],
    max_step: float = math.inf,
    solver: str = "native",
    *,
    within: Set | None = None,
) -> Result:
    """The paper's problem: the point nearest to ``goal`` that is nearer to the agent than to a set.

    The agent is a point, with no body and no margin. If it lies in one of the sets, it holds.

    Args:
        position: The agent's, shape (dim,).
        goal: Shape (dim,).
        sets: Ellipsoids, polytopes, and their unions and intersections.
        max_step: The longest step.
        solver: ``"native"`` or ``"ecos"``. Either answer is certified.
        within: A convex set, or a `Polygon`, that the answer must lie in too.
    """
    max_step = amount("max_step", max_step, zero=False, infinite=True)
    if within is not None:
        checked_sets("within", [within])
    shield = _point_shield(max_step, choice("solver", solver, ("native", "ecos")), within)
    return shield._filter("sets", position, goal, sets)


@functools.lru_cache(maxsize=32)
def _point_shield(max_step: float, solver: str, within: Set | None) -> Shield:
    return Shield(0.0, max_step, "inflated", margin=0.0, solver=solver, within=within)
