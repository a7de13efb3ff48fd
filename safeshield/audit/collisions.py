"""The audit: it counts overlaps of true bodies over each whole step, with no tolerance.

It shares no code with the shield, and finds near pairs its own way, by a sweep along x. In a large
world each body looks back only along the strips of y that it is near. Of a body the audit reads
where the step starts (``position``) and ends (``point``), and its semi-axes (``body``).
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

SWEEP = record(
    index=int,
    low=3,
    high=3,
    previous=np.int32,  # The row before this one in its strip, or -1.
    latest=np.int32,  # In row s, the last row of strip s that the sweep has come to.
    farthest=float,  # The greatest ``high[0]`` of this row and those before it in its strip.
)
"""The box around a body's step. A world's rows stay sorted by ``low[0]`` from step to step."""

_MANY = 2048  # Fewer bodies than this share one strip.
_STRIPS = 256  # A power of two. Beyond the last strip comes the first again.
_STRIP_HEIGHT = 8.0  # In boxes.
_WIDENING = 4.0  # Of the search for obstacles, from one pass to the next.


@kernel
def _sort_boxes(sweep: Table, bodies: Table) -> float:
    """Insertion sort, since a step hardly changes the order. Returns the tallest box's height."""
    tallest = 0.0
    for i in range(len(sweep)):
        index, at = sweep[i].index, i
        prefetch(bodies, sweep[min(i + AHEAD, len(sweep) - 1)].index, 1)
        body = bodies[index]
        radius = max(point(body.body))
        left = min(body.position[0], body.point[0]) - radius
        while at > 0 and sweep[at - 1].low[0] > left:
            sweep[at] = sweep[at - 1]
            at -= 1
        box = sweep[at]
        box.index, box.latest = index, -1
        for k in range(3):
            box.low[k] = min(body.position[k], body.point[k]) - radius
            box.high[k] = max(body.position[k], body.point[k]) + radius
        tallest = max(tallest, box.high[1] - box.low[1])
    return tallest


@kernel
def _strips_near(box: Record, tallest: float, within: float) -> tuple[int, int, int]:
    """A box's own strip, and the first and the number of those whose boxes may be ``within`` it."""
    height = _STRIP_HEIGHT * tallest
    low, high = (box.low[1] - 2.0 * tallest - within) / height, (box.high[1] + within) / height
    own = math.floor(box.low[1] / height) if abs(box.low[1] / height) < 1e15 else 0
    if not (high - low < _STRIPS - 2 and abs(low) < 1e15):
        return own, 0, _STRIPS
    return own, math.floor(low), math.floor(high) - math.floor(low) + 1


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


@kernel
def _look_back(
    verdict: Record, sweep: Table, box: Record, at: int, bodies: Table, collided: NDArray[np.bool_]
) -> None:
    """Judge a box against those of one strip, from row ``at`` back, that are near enough."""
    matters = max(verdict.clearance, 0.0)
    while at >= 0 and not box.low[0] - sweep[at].farthest > matters:
        other, at = sweep[at], sweep[at].previous
        if max(other.low[1] - box.high[1], box.low[1] - other.high[1]) > matters:
            continue
        apart = max(other.low[2] - box.high[2], box.low[2] - other.high[2])
        first, second = min(box.index, other.index), max(box.index, other.index)
        if apart <= matters and first < len(collided):
            _judge_pair(verdict, bodies, first, second, collided)
            matters = max(verdict.clearance, 0.0)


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
        tallest = _sort_boxes(sweep, bodies[w])
        for i in range(len(sweep)):
            box, own, first, count = sweep[i], 0, 0, 1
            if len(sweep) >= _MANY:
                own, first, count = _strips_near(box, tallest, max(verdict.clearance, 0.0))
            for strip in range(first, first + count):
                latest = sweep[strip % _STRIPS].latest
                _look_back(verdict, sweep, box, latest, bodies[w], collided[w])
            head = sweep[own % _STRIPS]
            before = sweep[head.latest].farthest if head.latest >= 0 else -math.inf
            box.previous, box.farthest, head.latest = head.latest, max(before, box.high[0]), i


@kernel
def _hits(verdict: Record, body: Record, solids: Solids, within: float) -> int:
    """How many obstacles a body enters. Gaps of up to ``within`` count for the clearance."""
    start, end, axes = point(body.position), point(body.point), point(body.body)
    at, hits = -1, 0
    while True:
        matters = max(axes) + max(min(verdict.clearance, within), 0.0)
        at = next_leaf(solids.nodes, at + 1, start, end, matters)
        if at >= len(solids.nodes):
            return hits
        gap = solid_gap(solids, solids.nodes[at], start, end, axes)
        verdict.clearance = min(verdict.clearance, gap)
        hits += not gap >= 0.0 and not solid_gap(solids, solids.nodes[at], start, start, axes) < 0


@entry
def audit_obstacles(
    bodies: Table, solids: Solids, verdicts: Table, collided: NDArray[np.bool_]
) -> None:
    """Add the obstacles to what `audit_bodies` found.

    The first pass looks only close by, and finds every collision. Wider ones follow only while the
    clearance may lie beyond.
    """
    for w in range(len(bodies) if collided.shape[1] and len(solids.nodes) else 0):
        verdict, searched = verdicts[w], -math.inf
        within = _WIDENING * max(point(bodies[w, 0].body))
        within = within if within > 0.0 else math.inf
        while searched < 0.0 or searched < verdict.clearance:
            for i in range(collided.shape[1]):
                hits = _hits(verdict, bodies[w, i], solids, within) * (searched < 0.0)
                verdict.obstacle_collisions += hits
                collided[w, i] |= hits > 0
            searched, within = within, _WIDENING * within
