"""Who moved into whom, where a bystander meets an agent that cannot stop at once.

Such an agent may well be moving when it is run into, and may wobble about the way that it was told
to take. It is to blame if, as they first touch, that way leads toward the bystander.
"""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Record, Table, entry, kernel
from safeshield.audit.distances import Point, along, body_gap, point

_BISECTIONS = 40


@kernel
def _first_touch(start: Point, end: Point, a: Point, b: Point) -> float:
    """The share of the step after which two bodies that start apart first overlap."""
    apart, touching, way = 0.0, 1.0, along(end, start, -1.0)
    for _ in range(_BISECTIONS):
        middle = 0.5 * (apart + touching)
        if body_gap(start, along(start, way, middle), a, b) < 0.0:
            touching = middle
        else:
            apart = middle
    return touching


@kernel
def _leads_toward(way: Point, offset: Point, a: Point, b: Point) -> bool:
    """For ellipsoids, in the space in which the least one that holds their sum is a ball."""
    size_a = math.sqrt(a[0] ** 2 + a[1] ** 2 + a[2] ** 2)
    size_b = math.sqrt(b[0] ** 2 + b[1] ** 2 + b[2] ** 2)
    closing = 0.0
    for k in range(3 if a[2] > 0.0 else 2):
        closing += way[k] * offset[k] / (a[k] ** 2 / size_a + b[k] ** 2 / size_b)
    return not closing <= 0.0


@kernel
def _judge(agent: Record, told: Table, walker: Record, verdict: Record) -> bool:
    """Count a new contact of the two, and say whether there was one by the agent's fault."""
    a, b = point(agent.body), point(walker.body)
    start = along(point(walker.position), point(agent.position), -1.0)
    end = along(point(walker.point), point(agent.point), -1.0)
    if body_gap(start, end, a, b) >= 0.0 or body_gap(start, start, a, b) < 0.0:
        return False
    share, way = (
        _first_touch(start, end, a, b),
        along(point(told[1].point), point(told[0].point), -1.0),
    )
    walked = along(point(walker.point), point(walker.position), -1.0)
    there, here = (
        along(point(walker.position), walked, share),
        along(point(told[0].point), way, share),
    )
    to_blame = _leads_toward(way, along(there, here, -1.0), a, b)
    verdict.bystander_collisions += to_blame
    verdict.bystander_contacts += not to_blame
    return to_blame


@entry
def audit_bystanders(
    bodies: Table, ways: Table, verdicts: Table, collided: NDArray[np.bool_]
) -> None:
    """Add the bystanders to what `audit_bodies` found among the agents alone.

    Args:
        ways: Shape (worlds, agents, 2 or more). The first two ``point`` are the ends of the way.
    """
    for w in range(len(bodies)):
        for i in range(collided.shape[1]):
            for j in range(collided.shape[1], bodies.shape[1]):
                collided[w, i] |= _judge(bodies[w, i], ways[w, i], bodies[w, j], verdicts[w])
