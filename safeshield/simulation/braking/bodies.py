"""The state of braking bodies beyond their `AGENT` rows, and their part in a step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.audit.approach import audit_bystanders
from safeshield.audit.collisions import SWEEP, VERDICT, audit_bodies, audit_obstacles
from safeshield.audit.solids import Solids
from safeshield.errors import InputError
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.sensing.sensor import ERRORS
from safeshield.sensing.velocity_filter import VELOCITY
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import MOTION, new_vehicles
from safeshield.shield.dynamics import Braking
from safeshield.shield.records import AGENT
from safeshield.simulation.block import Block
from safeshield.simulation.braking.kernels import (
    DRIFT,
    DRIFT_SHARE,
    FLAWS,
    SENT,
    ask_references,
    describe_neighbors,
    follow_references,
)
from safeshield.simulation.observation import LIMITS, observation_size


class BrakingBodies:
    """The agents of one `Block`, under the braking rule. Bystanders still stop at once."""

    def __init__(
        self, resolved: ResolvedScenario, dynamics: Braking, brakes: Brakes, block: Block
    ) -> None:
        self._scenario = scenario = resolved.scenario
        self._brakes, self._block, self._count = brakes, block, resolved.n_agents
        shape, fastest = block.collided.shape, float(resolved.specs["max_step"].max())
        self._references, self._vehicles = (
            np.zeros(shape, AGENT),
            new_vehicles(shape, dynamics, fastest),
        )
        self._vehicles["unseen_tube"] = scenario.tube
        self._sent, self._drifts = (
            np.zeros((*shape, scenario.delay + 2), SENT),
            np.zeros((*shape, 2), DRIFT),
        )
        self._sweeps = np.zeros(shape, SWEEP)
        self._motions, self._velocities = np.zeros(0, MOTION), np.zeros(0, VELOCITY)
        self._flaws = flaws = np.zeros(shape[0], FLAWS)
        for name in (
            "dim",
            "neighbor_acceleration",
            "velocity_noise",
        ):
            flaws[name] = math.inf if (value := getattr(scenario, name)) is None else value
        flaws["errors"], flaws["sensing_range"] = (
            ERRORS.index(scenario.errors),
            resolved.sensing_range,
        )

    def reset(
        self, chosen: NDArray[np.bool_], solids: Solids, values: Mapping[str, Floats]
    ) -> None:
        """Each reference starts at rest, just where its body has been put.

        Args:
            values: Those of `DrawnSettings`.
        """
        own = {name: each[self._block.span] for name, each in values.items()}
        for name in ("delay", "tracking_error", "position_error"):
            self._flaws[name] = own[name]
        own["tube"] = own["tracking_error"] + own["position_error"]
        turning = ("max_turn", "max_turn_acceleration") * bool(self._vehicles["wheeled"].any())
        for name in ("delay", "tube", *turning):
            self._vehicles[name] = own[name][:, None]
        agents = self._block.bodies[chosen, : self._count]
        agents["point"] = agents["position"]
        self._references[chosen], self._drifts[chosen], self._sent[chosen] = agents, 0, 0
        self._sent["point"][chosen] = agents["position"][:, :, None]
        self._vehicles["speed"][chosen] = self._vehicles["turn"][chosen] = 0.0
        self._sweeps["index"][chosen] = agents["position"][..., 0].argsort(axis=1)
        if self._scenario.tube and self._scenario.shield:
            _check_tubes(agents, self._sweeps[chosen], solids, self._scenario.tube)

    def shield(self) -> None:
        """Fill in every body's answer, as `Engine.shield` would."""
        block, references, vehicles = self._block, self._references, self._vehicles
        worlds, bodies, most = block.worlds, block.bodies, block.bodies.shape[1]
        if most > self._count:
            walkers = bodies[:, self._count :].copy()
            self._brakes.engine.shield(walkers.ravel(), block.pages, most)
            bodies[:, self._count :] = walkers
        self._match_pages()
        tables = block.links, block.pages, self._motions, self._velocities
        describe_neighbors(worlds, bodies, *tables, self._flaws, self._count)
        ask_references(bodies, references, vehicles, self._drifts, self._flaws)
        block.share_out(
            self._brakes.shield, [references, vehicles], block.pages, self._motions, most
        )
        follow_references(
            worlds, bodies, references, self._sent, self._drifts, block.links, self._flaws
        )

    def audit(self) -> None:
        """As `audit_bodies`. Such a body may be run into while it moves, and not be to blame."""
        block = self._block
        agents = np.ascontiguousarray(block.bodies[:, : self._count])
        audit_bodies(agents, self._sweeps, block.worlds, block.collided)
        if block.bodies.shape[1] > self._count:
            audit_bystanders(block.bodies, self._sent, block.worlds, block.collided)

    def show(self, chosen: NDArray[np.bool_], shown: NDArray[np.float32]) -> None:
        """Add the body's limits, and put the goal where the agent believes it to be."""
        scenario = self._scenario
        at, vehicles = observation_size(scenario.dim, scenario.n_neighbors), self._vehicles
        share = 1 - DRIFT_SHARE * (vehicles["tube"] > 0)
        limits = shown[..., at : at + LIMITS]
        limits[..., 0] = share * self._block.bodies["max_acceleration"][:, : self._count]
        limits[..., 1], limits[..., 2] = vehicles["delay"], vehicles["tube"]
        if scenario.position_error:
            drift = self._drifts["second"][chosen, :, 1, : scenario.dim]
            shown[chosen, :, : scenario.dim] += (
                self._flaws["position_error"][chosen, None, None] * drift
            )

    def _match_pages(self) -> None:
        """Grow the tables that lie beside the estimates, as `Block.enlarge` has grown those."""
        pages, size = 2 * len(self._block.worlds), len(self._block.pages)
        if (extra := (size - len(self._motions)) // pages) > 0:
            old = self._velocities.reshape(pages, len(self._velocities) // pages)
            self._velocities = np.pad(old, ((0, 0), (0, extra))).ravel()
            self._motions = np.zeros(size, MOTION)


def _check_tubes(agents: Table, sweeps: Table, solids: Solids, tube: float) -> None:
    grown: Any = agents.copy()
    grown["body"] += tube * (grown["body"] > 0)
    verdicts, collided = np.zeros(len(grown), VERDICT), np.zeros(grown.shape, bool)
    audit_bodies(grown, sweeps, verdicts, collided)
    audit_obstacles(grown, solids, verdicts, collided)
    if (least := verdicts["clearance"].min()) < 0:
        who = _too_close(grown[verdicts["clearance"].argmin()], solids)[:8]
        raise InputError(
            f"Agents start up to {-least:.3g} m too close to each other or to an obstacle: {who}. "
            f"Each needs {tube:g} m around it, for its tracking_error and position_error."
        )


def _too_close(balls: Any, solids: Solids) -> list[int]:
    """Which of one world's round bodies overlap another, or an obstacle."""
    points, radii = balls["position"], balls["body"][:, 0]
    verdicts, collided = np.zeros(len(balls), VERDICT), np.zeros((len(balls), 1), bool)
    verdicts["clearance"] = np.inf
    audit_obstacles(balls.reshape(-1, 1), solids, verdicts, collided)
    gaps = (np.linalg.norm(points - points[i], axis=1) - radii - r for i, r in enumerate(radii))
    crowded = [np.count_nonzero(own < 0) > 1 for own in gaps]  # Each overlaps itself.
    return np.flatnonzero(crowded | (verdicts["clearance"] < 0)).tolist()
