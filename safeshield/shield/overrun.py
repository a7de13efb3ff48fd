"""Notices a body with momentum whose state the shield could never have led to.

The proof for `Momentum` is an induction from rest, and a shield keeps no state, so it must take the
velocity that it is given on trust. A step that its cell does not certify may still be safe, since
estimates jump. So only a step that breaks the invariant wherever the neighbour is counts here.
"""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.convex import Polytopes, nearest, place, support
from safeshield.geometry.obstacles import Obstacles, listed_near
from safeshield.geometry.vectors import EPSILON, ZERO, Vec, dot, largest, norm, vec
from safeshield.shield.cells import keep_out_of
from safeshield.shield.records import Workspace
from safeshield.shield.result import Status

_TOLERANCE = 1e-9  # As a share of the distance at contact. Less than this is only rounding.
_OVER_THE_LIMIT = 1.001
_BISECTIONS = 30


@kernel
def _tolerance(agent: Record, contact: float) -> float:
    return _TOLERANCE * contact + 1e3 * EPSILON * largest(vec(agent.position))


@kernel
def _overruns_neighbor(
    agent: Record, lag: Vec, other: Record, convex: Record, vertices: Floats
) -> bool:
    """Whether ``lag . u + |lag|**2 / 3r > (|y| - r) / 2`` at every point of the estimate."""
    body = vec(agent.body)
    stretch, contact, _ = keep_out_of(body, body if other.body[0] < 0.0 else vec(other.body), 0.0)
    place(convex, other, vec(agent.position), stretch)
    center, lag = vec(convex.center), lag * stretch
    farthest = math.sqrt(
        2.0 * support(convex, vertices, center) - dot(center, center) + convex.extent**2
    )
    lean = -support(convex, vertices, ZERO - lag)
    lean /= farthest if lean > 0.0 else max(norm(center) - convex.extent, 0.0)
    claim = max(lean, -norm(lag)) + dot(lag, lag) / (3.0 * contact)
    return claim > 0.5 * max(farthest - contact, 0.0) + _tolerance(agent, contact)


@kernel
def _overruns_obstacle(
    agent: Record, lag: Vec, obstacle: Record, convex: Record, polytopes: Polytopes
) -> bool:
    """Whether the way to rest leads into the obstacle, or deeper into it."""
    stretch, contact, _ = keep_out_of(vec(agent.body), ZERO, 0.0)
    place(convex, obstacle, vec(agent.position), stretch)
    lag, toward = lag * stretch, nearest(convex, polytopes, ZERO)[0]
    distance = norm(toward)
    allowed = min(distance, contact) - _tolerance(agent, contact)
    if distance == 0.0:
        return norm(lag) > 0.0
    if distance - max(dot(toward, lag), 0.0) / distance >= allowed:
        return False
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):  # The distance is convex along the way.
        middle = 0.5 * (low + high)
        toward = nearest(convex, polytopes, lag * middle)[0]
        if norm(toward) < allowed:
            return True
        low, high = (middle, high) if dot(toward, lag) > 0.0 else (low, middle)
    return False


@entry
def flag_overruns(
    agents: Table,
    estimates: Table,
    owners: NDArray[np.int64],
    vertices: Floats,
    options: Table,
    obstacles: Obstacles,
    work: Workspace,
) -> None:
    """Make ``UNGUARANTEED`` the status of each answer that the proof cannot cover.

    Args:
        owners: For each estimate, whose it is. The pieces of a union follow each other.
    """
    convex, polytopes = work.constraints[0].convex, Polytopes(vertices, work.planes)
    for agent in agents:
        if agent.status == Status.INVALID.value:
            continue
        lag = vec(agent.step) / options[0].damping
        # The obstacles' index and the others' sensing range both count on the speed limit.
        overrun = norm(vec(agent.step)) > agent.max_step * _OVER_THE_LIMIT
        if agent.status != Status.UNCHANGED.value:
            start, stop = listed_near(obstacles, vec(agent.position))
            for i in range(start, stop):
                obstacle = obstacles.sets[obstacles.members[i]]
                overrun = overrun or _overruns_obstacle(agent, lag, obstacle, convex, polytopes)
            everywhere, stop = True, agent.first + agent.count
            for i in range(agent.first, stop):
                everywhere &= _overruns_neighbor(agent, lag, estimates[i], convex, vertices)
                if i + 1 == stop or owners[i + 1] != owners[i]:
                    overrun, everywhere = overrun or everywhere, True
        if overrun:
            agent.status = Status.UNGUARANTEED.value
