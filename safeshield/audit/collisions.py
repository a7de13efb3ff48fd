"""The audit: it counts overlaps of true bodies over each whole step, with no tolerance.

It shares no code with the shield, and finds near pairs its own way, by a sweep along x. Of a body
it reads where the step starts (``position``) and ends (``point``), and its semi-axes (``body``).
"""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Record, Table, entry, kernel, record
from safeshield._prefetch import AHEAD, prefetch
from safeshield.audit.distances import Point, along, body_gap, point, polytope_gap
from safeshield.audit.solids import Solids, ball_gap, next_leaf

VERDICT = record(
    agent_collisions=int,  # Pairs that came into overlap in this step.
    obstacle_collisions=int,
    bystander_collisions=int,  # The agent was moving.
    bystander_contacts=int,  # The agent stood still.
    clearance=float,  # The least gap of an agent to another agent or to an obstacle.
)

SWEEP = record(index=int, low=3, high=3)
"""The box around a body's step. A world's rows stay sorted by ``low[0]`` from step to step."""


@kernel
def _sort_boxes(sweep: Table, bodies: Table) -> None:
    """Insertion sort, since a step hardly changes the order."""
    for i in range(len(sweep)):
        index, at = sweep[i].index, i
        prefetch(bodies, sweep[min(i + AHEAD, len(sweep) - 1)].index, 1)
        body = bodies[index]
        radius = max(point(body.body))
        left = min(body.position[0], body.point[0]) - radius
        while at > 0 and sweep[at - 1].low[0] > left:
            sweep[at] = sweep[at - 1]
            at -= 1
        sweep[at].index = index
        for k in range(3):
            sweep[at].low[k] = min(body.position[k], body.point[k]) - radius
            sweep[at].high[k] = max(body.position[k], body.point[k]) + radius


@kernel
def _judge_pair(
    verdict: Record, bodies: Table, i: int, j: int, collided: NDArray[np.bool_]
) -> None:
    """Judge bodies ``i < j``. Those that ``collided`` has no room for are bystanders."""
    a, b, is_agent = bodies[i], bodies[j], j < len(collided)
    start = along(point(a.position), point(b.position), -1.0)
    end = along(point(a.point), point(b.point), -1.0)
    gap = body_gap(start, end, point(a.body), point(b.body))
    if is_agent:
        verdict.clearance = min(verdict.clearance, gap)
    if gap >= 0.0 or body_gap(start, start, point(a.body), point(b.body)) < 0.0:
        return
    if is_agent:
        verdict.agent_collisions += 1
        collided[i] = collided[j] = True
    elif point(a.point) != point(a.position):
        verdict.bystander_collisions += 1
        collided[i] = True
    else:
        verdict.bystander_contacts += 1


@kernel
def solid_gap(solids: Solids, leaf: Record, start: Point, end: Point, axes: Point) -> float:
    if leaf.faces[1] == 0:
        return ball_gap(leaf, start, end, axes)
    faces, edges = (leaf.faces[0], leaf.faces[1]), (leaf.edges[0], leaf.edges[1])
    return polytope_gap(start, end, axes, solids.faces, faces, solids.edges, edges)


@entry
def audit_bodies(
    bodies: Table, sweeps: Table, verdicts: Table, collided: NDArray[np.bool_]
) -> None:
    """Start each world's verdict, and mark the agents that collided with somebody.

    Args:
        bodies: Shape (worlds, agents + bystanders).
        sweeps: `SWEEP`, of the same shape.
        verdicts: Shape (worlds,), with the fields of `VERDICT`.
        collided: Shape (worlds, agents).
    """
    for w in range(len(bodies)):
        verdict, sweep = verdicts[w], sweeps[w]
        verdict.agent_collisions = verdict.obstacle_collisions = 0
        verdict.bystander_collisions = verdict.bystander_contacts = 0
        verdict.clearance = math.inf
        for i in range(collided.shape[1]):
            collided[w, i] = False
        _sort_boxes(sweep, bodies[w])
        for i in range(len(sweep)):
            a, matters = sweep[i], max(verdict.clearance, 0.0)
            for j in range(i + 1, len(sweep)):
                b = sweep[j]
                if b.low[0] - a.high[0] > matters:
                    break
                if max(b.low[1] - a.high[1], a.low[1] - b.high[1]) > matters:
                    continue
                apart = max(b.low[2] - a.high[2], a.low[2] - b.high[2])
                first, second = min(a.index, b.index), max(a.index, b.index)
                if apart <= matters and first < collided.shape[1]:
                    _judge_pair(verdict, bodies[w], first, second, collided[w])
                    matters = max(verdict.clearance, 0.0)


@entry
def audit_obstacles(
    bodies: Table, solids: Solids, verdicts: Table, collided: NDArray[np.bool_]
) -> None:
    """Add the obstacles to what `audit_bodies` found."""
    for w in range(len(bodies)):
        verdict = verdicts[w]
        for i in range(collided.shape[1]):
            body = bodies[w, i]
            start, end, axes = point(body.position), point(body.point), point(body.body)
            at = -1
            while True:
                matters = max(axes) + max(verdict.clearance, 0.0)
                at = next_leaf(solids.nodes, at + 1, start, end, matters)
                if at >= len(solids.nodes):
                    break
                gap = solid_gap(solids, solids.nodes[at], start, end, axes)
                verdict.clearance = min(verdict.clearance, gap)
                if (
                    not gap >= 0.0
                    and not solid_gap(solids, solids.nodes[at], start, start, axes) < 0
                ):
                    verdict.obstacle_collisions += 1
                    collided[w, i] = True
