"""What a picture shows, as plain arrays, and how to read that off a simulator."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.geometry.obstacles import bounding_boxes
from safeshield.geometry.sets import Ellipsoid, Polytope
from safeshield.geometry.table import shape_matrices
from safeshield.rendering.cells import trace_cell
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.shield.bodies import longest_claim
from safeshield.simulation.lidar import beam_angles
from safeshield.simulation.simulator import Simulator

TRAIL = 25
"""How many positions a trail has."""


class Stage(NamedTuple):
    """What stays the same throughout an episode.

    Attributes:
        bounds: The lowest and highest corner of the view, shape (2, dim).
        semi_axes: Of the agents and then the bystanders, shape (bodies, dim).
        max_step: Of the agents, shape (agents,).
        obstacles: Balls and polytopes.
    """

    bounds: Floats
    semi_axes: Floats
    max_step: Floats
    obstacles: Sequence[Ellipsoid | Polytope]

    @classmethod
    def of(cls, resolved: ResolvedScenario) -> "Stage":
        border = 0.04 * np.ptp(resolved.bounds, axis=0).max() + 1.5 * resolved.pairs.keep_out
        return cls(
            resolved.bounds + np.array([[-border], [border]]),
            resolved.specs["body"][:, : resolved.dim],
            resolved.specs["max_step"][: resolved.n_agents],
            resolved.obstacles,
        )

    @classmethod
    def of_world(cls, simulator: Simulator, world: int) -> "Stage":
        """With the sizes and speeds of one world's current episode."""
        bodies = simulator.bodies[world].copy()
        return cls.of(simulator.resolved)._replace(
            semi_axes=bodies["body"][:, : simulator.dim],
            max_step=bodies["max_step"][: simulator.n_agents],
        )

    @classmethod
    def holding(
        cls,
        points: Floats,
        semi_axes: Floats,
        max_step: Floats,
        obstacles: Sequence[Ellipsoid | Polytope],
    ) -> "Stage":
        """The stage that just shows the obstacles, and bodies at ``points``."""
        corners = np.vstack([points, *bounding_boxes(obstacles, points.shape[1])])
        return cls(corners[[0, 0]], semi_axes, max_step, obstacles).around(corners)

    @property
    def dim(self) -> int:
        return self.bounds.shape[1]

    @property
    def n_agents(self) -> int:
        return len(self.max_step)

    def around(self, points: Floats) -> "Stage":
        """The stage, widened to show bodies at ``points``, shape (..., dim). NaN is nobody."""
        points, size = (
            points.reshape(-1, self.dim),
            1.5 * self.semi_axes.max() + self.max_step.max(),
        )
        corners = np.vstack([self.bounds, np.nanmin(points, 0) - size, np.nanmax(points, 0) + size])
        return self._replace(bounds=np.array([corners.min(axis=0), corners.max(axis=0)]))

    def close_up(self, agent: int) -> float:
        """How far from an agent a close-up of it extends."""
        return float(3 * self.semi_axes[agent].max() + 3 * self.max_step[agent])


class Insight(NamedTuple):
    """What one agent knew at one step.

    Attributes:
        centers: Of its estimates, shape (n, dim).
        shapes: Shape (n, dim, dim).
        cell: As `trace_cell` gives it, or None if there was no shield or it is not known.
    """

    centers: Floats
    shapes: Floats
    cell: Floats | None


class Scan(NamedTuple):
    """A lidar's ranges, anticlockwise from ``angle``."""

    ranges: NDArray[np.float32]
    angle: float

    def offsets(self, dim: int) -> Floats:
        """From the agent to the end of each beam, shape (beams, dim)."""
        angles = self.angle + beam_angles(len(self.ranges))
        return (self.ranges * np.array([np.cos(angles), np.sin(angles), 0 * angles])[:dim]).T


class Focus(NamedTuple):
    """The agent whose reasons are shown, and its two steps from ``origin``."""

    agent: int
    origin: Floats
    proposed: Floats
    executed: Floats
    insight: Insight | None
    scan: Scan | None = None


class Frame(NamedTuple):
    """One moment.

    Attributes:
        trails: The bodies' latest positions, ending with the current, shape (n, bodies, dim).
        goals: Shape (agents, dim).
        intervened: Shape (agents,).
        overlapping: Shape (agents,).
        marks: What a task drew, as rows of `MARK`.
    """

    trails: Floats
    goals: Floats
    intervened: NDArray[np.bool_]
    overlapping: NDArray[np.bool_]
    focus: Focus | None
    caption: str
    marks: Table | None = None


def shown_goals(simulator: Simulator, world: int) -> Floats:
    """One world's goals, which are NaN if its task has no use for them."""
    goals = simulator.trips["goal"][world, : simulator.n_agents, : simulator.dim]
    return goals * (np.nan if simulator.task and not simulator.task.task.uses_goals else 1.0)


def insight_of(simulator: Simulator, agent: Table, estimates: Table) -> Insight:
    """The estimates of an agent, and its cell for the proposal in its ``goal``.

    Args:
        agent: A copy of its row of ``simulator.bodies``, shape (1,).
        estimates: Its world's, as they were at the time of that copy.
    """
    resolved, dim = simulator.resolved, simulator.dim
    own: Any = estimates[agent["first"][0] :][: agent["count"][0]]
    cell = None
    if simulator.scenario.shield and not simulator.scenario.brakes:
        claim = longest_claim(float(agent["max_step"][0]), resolved.dynamics)
        reach = claim + resolved.pairs.keep_out
        cell = trace_cell(simulator.engine, agent, estimates, dim, claim, reach)
    return Insight(own["center"][:, :dim].copy(), shape_matrices(own["shape"], dim), cell)
