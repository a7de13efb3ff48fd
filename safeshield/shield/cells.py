"""From what an agent knows to the constraints on its step, which together are its cell.

docs/method.md proves that each kind is safe. Whatever is too far away to bind is left out here.
"""

import math
from typing import NamedTuple

from safeshield._checks import Floats
from safeshield._compile import Record, Table, kernel
from safeshield.geometry.bounds import summed_semi_axes
from safeshield.geometry.convex import Polytopes, nearest, place, support
from safeshield.geometry.obstacles import Obstacles, listed_near
from safeshield.geometry.vectors import (
    ONES,
    ZERO,
    Vec,
    apply,
    dot,
    largest,
    norm,
    put,
    sym,
    unit,
    vec,
)
from safeshield.shield.arena import how_far_outside, side_plane
from safeshield.shield.records import BALL, CONE, HALF_SPACE, INSIDE, MOMENTUM, VORONOI
from safeshield.shield.result import Cause

ROUNDING = 1e-14
"""A bound on the relative error of the certificate's arithmetic: some forty roundings."""

FIXED = -2.0
"""The ``reach`` of an obstacle that stands among the estimates, since only one world has it."""

_LEFT_OUT, _ADDED, _TRAPPED = range(3)


class Cell(NamedTuple):
    """The first ``size`` constraints. If ``trapped``, the last of them allows no step at all."""

    constraints: Table
    size: int
    trapped: bool
    polytopes: Polytopes


@kernel
def keep_out_of(body: Vec, other: Vec, margin: float) -> tuple[Vec, float, float]:
    """The stretch that makes a pair's contact a ball, its radius, and the same with the margin."""
    contact = summed_semi_axes(body, other)
    radius = largest(contact)
    if contact.x == contact.y and (contact.z == contact.x or contact.z == 0.0):
        return ONES, radius, radius + margin
    stretch = ONES * radius / Vec(contact.x, contact.y, contact.z if contact.z > 0.0 else radius)
    return stretch, radius, radius + margin * largest(stretch)


@kernel
def is_beyond(source: Record, position: Vec, distance: float) -> bool:
    offset, far = vec(source.center) - position, (source.extent + distance) * (1.0 + ROUNDING)
    return dot(offset, offset) > far * far


@kernel
def _face(row: Record, vertices: Floats, direction: Vec) -> None:
    """Note a direction, and the distance to the set that its supporting plane proves."""
    toward = unit(direction)
    put(row.toward, toward)
    row.distance = -support(row.convex, vertices, ZERO - toward) - row.slack


@kernel
def _begin(row: Record, source: Record, position: Vec, stretch: Vec, reach: float) -> None:
    place(row.convex, source, position, stretch)
    row.slack = ROUNDING * (norm(vec(row.convex.center)) + row.convex.extent + reach)
    row.bend = 0.0


@kernel
def _as_cone(row: Record, room: float, reach: float) -> int:
    if not row.distance > 0.0:
        return _TRAPPED
    row.kind, row.room = CONE, room
    row.slack *= reach / row.distance
    return _ADDED


@kernel
def _add_agent(
    row: Record, other: Record, agent: Record, settings: Record, reach: float, polytopes: Polytopes
) -> int:
    """Half of the free space between the agent and a neighbour who has a shield too."""
    body, position = vec(agent.body), vec(agent.position)
    stretch, contact, keep_out = keep_out_of(
        body, body if other.body[0] < 0.0 else vec(other.body), settings.margin
    )
    reach *= largest(stretch)
    bend = 1.0 / (3.0 * contact) if settings.drive == MOMENTUM else 0.0
    harmless = keep_out + 2.0 * (reach + bend * reach * reach)
    if is_beyond(other, position, harmless):
        return _LEFT_OUT
    _begin(row, other, position, stretch, reach)
    _face(row, polytopes.vertices, vec(row.convex.center))
    if row.distance >= harmless:
        return _LEFT_OUT
    if not (settings.inflated and row.distance > keep_out):
        _face(row, polytopes.vertices, nearest(row.convex, polytopes, ZERO)[0])
    row.cause, row.keep_out, row.bend = Cause.AGENT.value, keep_out, bend
    if settings.inflated:
        row.kind, row.room = VORONOI, row.distance - keep_out
        return _ADDED if row.room > 0.0 else _TRAPPED
    return _as_cone(row, 0.5 * max(row.distance - keep_out, 0.0), reach)


@kernel
def _add_unyielding(
    row: Record, other: Record, agent: Record, settings: Record, wish: Vec, polytopes: Polytopes
) -> int:
    """All of the free space up to an obstacle, or up to wherever a bystander could get."""
    body, position = vec(agent.body), vec(agent.position)
    is_obstacle = other.reach < 0.0
    size = ZERO if is_obstacle else body if other.body[0] < 0.0 else vec(other.body)
    stretch, contact, keep_out = keep_out_of(body, size, settings.margin)
    keep_out += max(other.reach, 0.0) * largest(stretch)
    reach = row.room * largest(stretch)
    if is_beyond(other, position, keep_out + reach):
        return _LEFT_OUT
    _begin(row, other, position, stretch, reach)
    row.cause = Cause.OBSTACLE.value if is_obstacle else Cause.BYSTANDER.value
    row.distance = 0.0
    if settings.drive != MOMENTUM:  # The plane that faces the proposal changes it least.
        _face(row, polytopes.vertices, nearest(row.convex, polytopes, wish * stretch)[0])
    if not row.distance > keep_out:
        _face(row, polytopes.vertices, nearest(row.convex, polytopes, ZERO)[0])
    if not row.distance > (0.5 * (contact + keep_out) if is_obstacle else keep_out):
        # Deep in an obstacle's margin, only steps that leave every point of it are safe.
        return _as_cone(row, 0.0, reach) if is_obstacle else _TRAPPED
    row.kind, row.room = HALF_SPACE, max(row.distance - keep_out, 0.0)
    put(row.toward, vec(row.toward) * stretch)
    return _ADDED if row.room < reach else _LEFT_OUT


@kernel
def _add_fence(row: Record, fence: Record, position: Vec) -> None:
    """A fence that the agent is already beyond moves out to the agent."""
    point = vec(fence.point) if fence.relative else vec(fence.point) - position
    normal, inverse = vec(fence.normal), sym(fence.inverse)
    row.cause, row.source, row.slack = Cause.BOUNDS.value, -1, 0.0
    if dot(normal, normal) > 0.0:
        row.kind, row.room = HALF_SPACE, max(dot(normal, point), 0.0)
        put(row.toward, normal)
    else:
        square = dot(point, apply(inverse, point))
        row.kind, row.room = INSIDE, max(1.0 - math.sqrt(square), 0.0)
        put(row.convex.center, point)
        put(row.convex.shape, inverse / max(square, 1.0))


@kernel
def _add_fences(rows: Table, fences: Table, position: Vec, wish: Vec, reach: float) -> int:
    """Write the fences after the first row, and return the number of rows that are then in use."""
    count, outside = 1, how_far_outside(fences, position) if len(fences) else 0.0
    for i in range(len(fences)):
        row = rows[count]
        _add_fence(row, fences[i], position)
        if fences[i].is_side:
            normal, row.room = side_plane(fences[i], position, wish, 0.0, outside)
            put(row.toward, normal)
        count += not (fences[i].is_side and row.room > reach)
    return count


@kernel
def _unseen_limit(clear: float, settings: Record) -> float:
    """The longest step that is safe from everyone who is at least ``clear`` away."""
    gap = (clear - settings.keep_out) / settings.stretch
    limit = min(0.5 * gap, gap - settings.bystander_step)
    if settings.bend > 0.0 and 0.0 < limit < math.inf:  # The root of z + bend * z**2 = limit.
        return 2.0 * limit / (1.0 + math.sqrt(1.0 + 4.0 * settings.bend * limit))
    return limit


@kernel
def build_cell(
    agent: Record,
    settings: Record,
    wish: Vec,
    reach: float,
    estimates: Table,
    obstacles: Obstacles,
    fences: Table,
    rows: Table,
    polytopes: Polytopes,
) -> Cell:
    """Write the constraints on steps of at most ``reach`` into ``rows``.

    The first is that limit itself, so nothing that was left out for being far away can matter.
    If ``rows`` should run out, the agent is trapped.
    """
    position = vec(agent.position)
    limit = _unseen_limit(agent.clear, settings)
    unseen = not limit * (1.0 + ROUNDING) >= reach
    reach = limit if unseen else reach
    rows[0].kind, rows[0].room, rows[0].slack, rows[0].source = BALL, reach, 0.0, -1
    rows[0].cause = Cause.UNSEEN.value if unseen else Cause.NONE.value
    start, stop = listed_near(obstacles, position)
    if not reach > 0.0 or 1 + len(fences) + agent.count + stop - start > len(rows):
        return Cell(rows, 1, True, polytopes)
    count = _add_fences(rows, fences, position, wish, reach)
    for i in range(agent.count + stop - start):
        row, is_estimate = rows[count], i < agent.count
        row.source, row.room = agent.first + i if is_estimate else -1, reach
        if is_estimate:
            other = estimates[agent.first + i]
        else:
            other = obstacles.sets[obstacles.members[start + i - agent.count]]
        if is_estimate and FIXED < other.reach < 0.0:
            outcome = _add_agent(row, other, agent, settings, reach, polytopes)
        else:
            outcome = _add_unyielding(row, other, agent, settings, wish, polytopes)
        count += outcome != _LEFT_OUT
        if outcome == _TRAPPED:
            return Cell(rows, count, True, polytopes)
    return Cell(rows, count, False, polytopes)
