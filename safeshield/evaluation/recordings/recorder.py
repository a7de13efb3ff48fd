"""Records a loop of the user's own."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, dimension, finite
from safeshield._compile import Table
from safeshield.audit.collisions import SWEEP, audit_bodies, audit_obstacles
from safeshield.audit.solids import build_solids
from safeshield.errors import InputError
from safeshield.evaluation.recordings.episode import EpisodeLog
from safeshield.evaluation.recordings.inputs import read_answers, read_estimates
from safeshield.evaluation.recordings.recording import Recording
from safeshield.geometry.sets import Ellipsoid, Set, checked_sets
from safeshield.geometry.table import padded
from safeshield.rendering.cells import trace_cell
from safeshield.rendering.frames import Insight, Stage
from safeshield.shield.bodies import body_axes
from safeshield.shield.engine import solid_pieces
from safeshield.shield.estimates import Estimates
from safeshield.shield.records import AGENT
from safeshield.shield.shield import Shield
from safeshield.simulation.records import WORLD


class Recorder:
    """Turns the steps of any loop into a `Recording`, and audits them as the simulator would.

    Args:
        shield: The one that the agents use. It gives the defaults of the next three arguments, and
            lets the recorder trace each agent's cell from its estimates.
        radius: One for all agents, one each, or semi-axes of shape (agents, dim).
        max_step: One for all agents, or one each.
        obstacles: Balls and polytopes.
        scenario: What reports call the scene,
        policy: and the policy.
    """

    def __init__(
        self,
        shield: Shield | None = None,
        *,
        radius: ArrayLike | None = None,
        max_step: ArrayLike | None = None,
        obstacles: Set | Iterable[Set] | None = None,
        scenario: str = "custom",
        policy: str = "custom",
    ) -> None:
        self._tracer, self._shared_body = None, radius is None
        if isinstance(shield, Shield):
            if radius is None:  # Otherwise, or with dynamics, the shield is told more than we are.
                radius, self._tracer = shield.radius, None if shield.dynamics else shield
            max_step = shield.max_step if max_step is None else max_step
            obstacles = shield._obstacles if obstacles is None else obstacles
        if radius is None or max_step is None or not isinstance(shield, Shield | None):
            raise InputError("A Recorder needs a Shield, or the keywords radius and max_step.")
        self._obstacles = solid_pieces(checked_sets("obstacles", obstacles or ()))
        for solid in self._obstacles:
            if isinstance(solid, Ellipsoid) and not _is_ball(solid):
                raise InputError(f"A recorded obstacle is a ball or a polytope, got {solid!r}.")
        self._radius, self._max_step = finite("radius", radius), finite("max_step", max_step)
        self._about: dict[str, Any] = {
            "scenario": str(scenario),
            "policy": str(policy),
            "seed": None,
            "settings": {},
        }
        self._logs: list[EpisodeLog] = []

    def reset(self, positions: ArrayLike, goals: ArrayLike | None = None) -> None:
        """Begin an episode. Both have shape (agents, dim). Without goals, nothing arrives."""
        if not self._logs:
            self._set_up(finite("positions", positions, None, None))
        shape = self._stage.semi_axes.shape
        starts = finite("positions", positions, *shape)
        ends = np.full(shape, np.nan) if goals is None else finite("goals", goals, *shape)
        shortest = np.linalg.norm(ends - starts, axis=1)
        self._logs.append(EpisodeLog(starts, ends, shortest, range(len(starts))))

    def step(
        self,
        positions: ArrayLike,
        results: Any,
        estimates: Any = None,
        *,
        rewards: Any = None,
    ) -> None:
        """Add one step of all agents.

        Args:
            positions: Where they truly are after it, shape (agents, dim).
            results: A `Result` for each agent or one for the batch; or the infos of an environment
                under the shield, as a list or by agent's name in the order of ``positions``.
            estimates: What the shield was given: for each agent a list of `Ellipsoid`, or the
                tuple ``(centers, shapes)`` or ``(centers, shapes, mask)`` of a batch.
            rewards: One for each agent, as a list or by name.
        """
        if not self._logs:
            raise InputError("Call reset() with the starting positions before step().")
        log, axes = self._logs[-1], self._stage.semi_axes
        starts, ends = log.positions[-1], finite("positions", positions, *axes.shape)
        outcomes = read_answers(results, rewards, *axes.shape)
        insights = [
            self._insight(sets, starts[i], outcomes["proposed"][i])
            for i, sets in enumerate(read_estimates(estimates, *axes.shape))
        ]
        before = log.outcomes[-1]["arrived"] if log.outcomes else np.zeros(len(axes), bool)
        near = np.linalg.norm(log.goals[0] - ends, axis=1) <= axes.max(axis=1)
        outcomes["reached"], outcomes["arrived"] = near & ~before, near | before
        log.add(ends, log.goals[0], outcomes, self._audit(starts, ends, outcomes), insights)

    def recording(self) -> Recording:
        """All steps so far. The recorder can go on."""
        episodes = [log.episode() for log in self._logs if log.outcomes]
        if not episodes:
            raise InputError("Nothing has been recorded. Call reset() and then step().")
        points = np.vstack([part for e in episodes for part in (*e.positions, e.goals[0])])
        stage = self._stage.around(points[np.isfinite(points).all(axis=1)])
        return Recording(stage, episodes, self._about)

    def _set_up(self, starts: Floats) -> None:
        (count, dim), radius, steps = starts.shape, self._radius, self._max_step
        checked_sets("obstacles", self._obstacles, dimension("Each of the positions", dim))
        if self._shared_body and radius.ndim:
            radius = np.tile(radius, (count, 1))
        axes = body_axes("radius", radius, (count,), dim)[:, :dim]
        if not count or not axes.all():
            raise InputError("A recording needs at least one agent, and radii above 0.")
        if steps.shape not in ((), (count,)) or (steps <= 0).any():
            raise InputError(f"max_step must be one number above 0, or {count} of them.")
        self._stage = Stage.holding(starts, axes, np.resize(steps, count), self._obstacles)
        self._solids = build_solids(self._obstacles, dim)
        self._sweeps = np.zeros((1, count), SWEEP)
        self._sweeps["index"] = starts[:, 0].argsort()

    def _audit(self, starts: Floats, ends: Floats, outcomes: Table) -> Any:
        """Mark who collided, and return the step's row of `WORLD`."""
        bodies, worlds = np.zeros(self._sweeps.shape, AGENT), np.zeros(1, WORLD)
        bodies["position"], bodies["point"] = padded(starts), padded(ends)
        bodies["body"], collided = padded(self._stage.semi_axes), np.zeros(bodies.shape, bool)
        audit_bodies(bodies, self._sweeps, worlds, collided)
        audit_obstacles(bodies, self._solids, worlds, collided)
        outcomes["collision"] = collided[0]
        return worlds[0]

    def _insight(self, sets: list[Ellipsoid] | None, position: Floats, proposed: Floats) -> Insight:
        shield, dim, cell = self._tracer, len(position), None
        if shield and sets is not None:
            engine, template = shield._for("positions", dim)
            agent, claim = np.frombuffer(bytearray(template), AGENT), self._stage.max_step.max()
            agent["position"], agent["count"] = padded(position), len(sets)
            agent["goal"] = agent["position"] + proposed
            rows = Estimates("estimates", sets, dim, engine.vertices, None, None).rows
            cell = trace_cell(engine, agent, rows, dim, claim, claim + shield.radius.max())
        centers = np.reshape([s.center for s in sets or ()], (-1, dim))
        return Insight(centers, np.reshape([s.shape for s in sets or ()], (-1, dim, dim)), cell)


def _is_ball(solid: Ellipsoid) -> bool:
    return solid.shape[0, 0] > 0 and np.array_equal(
        solid.shape, solid.shape[0, 0] * np.eye(solid.dim)
    )
