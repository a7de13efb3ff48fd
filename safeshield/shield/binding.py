"""The constraints that hold a projected step where it is, with all that its derivative needs.

Nothing here decides a step. It describes the cell of `safeshield.shield.cells` at the answer.
"""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel, record, subroutine
from safeshield.geometry.convex import Polytopes, nearest, onto_cone
from safeshield.geometry.obstacles import Obstacles
from safeshield.geometry.planes import INFEASIBLE, PLANE, project_onto_planes, set_plane
from safeshield.geometry.vectors import (
    EAST,
    EPSILON,
    NORTH,
    NOTHING,
    UP,
    ZERO,
    Frame,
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
from safeshield.shield.cells import Cell, build_cell
from safeshield.shield.engine import Engine
from safeshield.shield.records import BALL, CONE, HALF_SPACE, INSIDE, VORONOI, Workspace
from safeshield.shield.safe_step import propose

FACE, CAP = VORONOI + 1, VORONOI + 2
"""A `HALF_SPACE` that rests on a set; and a `CONE` for a step that points into the set."""

UNUSED, STILL = -1, -2
"""In place of a kind: no constraint; and the mark of an agent that cannot move at all."""

BINDING = record(
    kind=int,
    source=int,  # The estimate's row, or -1.
    force=float,  # The multiplier of the unit normal.
    moves=bool,  # Whether a fence is fixed in the world, and so moves as the agent sees it.
    tied=bool,  # Whether the room changes with that. It does not once the agent is beyond.
    stretch=3,  # It has been applied to the vectors below, which start at the agent.
    normal=3,  # Of a fence.
    center=3,  # Of `INSIDE`.
    shape=6,  # Of an ellipsoid. For `INSIDE`, its inverse.
    query=3,  # The point from which the set's nearest point matters: the agent, its wish or step.
    from_wish=bool,
    to_set=3,  # From there to that nearest point,
    slope=6,  # and that point's Jacobian.
    touch=3,  # Of a `CONE`: the point of the set that the step approaches fastest.
)

_NEAR = 1e-7, 1e-4
"""Of the longest step: a constraint this near is active. The second is for a rough answer."""

_STILL = 10.0  # A step shorter than this many of those is the solver's way of holding.
_SETTLED = 1e-3  # Of the goal's distance: an answer that is farther from optimal is rough.
_SAME = 1e-9  # Two directions that were worked out alike differ by less.


def binding_constraints(engine: Engine, agents: Table, estimates: Table) -> tuple[Table, int]:
    """Up to three `BINDING` for each `AGENT`, whose ``step`` is the shield's answer.

    Returns:
        Shape (agents, 3), and for how many of the agents the answer is no exact projection.
    """
    vertices, work = engine.prepare(int(agents["count"].max(initial=0)), None)
    found = np.zeros((len(agents), 3), BINDING)
    found["kind"], found["stretch"] = UNUSED, 1.0
    planes = np.zeros(len(work.constraints) + len(vertices), PLANE)
    fixed = engine.settings, engine.obstacles, engine.fences, work
    return found, _find(agents, estimates, vertices, *fixed, planes, found)


@kernel
def _corner(row: Record, vertices: Floats, i: int) -> Vec:
    at = row.convex.first + i
    corner = Vec(vertices[at, 0], vertices[at, 1], vertices[at, 2])
    return vec(row.convex.center) + corner * vec(row.convex.stretch)


@subroutine
def _touch(row: Record, polytopes: Polytopes, step: Vec, corner: int) -> Vec:
    """The point of a cone's set that ``step`` approaches fastest, or zero if it points at one."""
    if row.convex.count > 0:
        return _corner(row, polytopes.vertices, corner)
    if row.convex.extent == 0.0:
        return vec(row.convex.center)
    outward = step - onto_cone(row.convex, polytopes, step)[0]
    lean = apply(sym(row.convex.shape), outward)
    spread = dot(outward, lean)
    return vec(row.convex.center) + lean / math.sqrt(spread) if spread > 0.0 else ZERO


@subroutine
def _tangent(row: Record, polytopes: Polytopes, step: Vec, corner: int) -> tuple[float, Vec]:
    """A constraint's value at ``step``, and its gradient."""
    if row.kind == BALL:
        return norm(step) - row.room, unit(step)
    if row.kind == HALF_SPACE:
        return dot(vec(row.toward), step) - row.room, vec(row.toward)
    if row.kind == INSIDE:
        offset = step - vec(row.convex.center)
        normal = apply(sym(row.convex.shape), offset)
        return 0.5 * (dot(offset, normal) - 1.0), normal
    stretch = vec(row.convex.stretch)
    step = step * stretch
    if row.kind == VORONOI:
        to_set = nearest(row.convex, polytopes, step)[0]
        return norm(step) + row.keep_out - norm(to_set), (unit(step) + unit(to_set)) * stretch
    touch = _touch(row, polytopes, step, corner)
    direction = unit(touch if norm(touch) > 0.0 else step)
    return dot(direction, step) - row.room, direction * stretch


@kernel
def _active_planes(cell: Cell, step: Vec, tolerance: float, planes: Table) -> int:
    """The tangent planes that pass through ``step``. A polytope's cone has one for each corner."""
    count = 0
    for i in range(cell.size):
        row = cell.constraints[i]
        for corner in range(max(row.convex.count, 1) if row.kind == CONE else 1):
            value, normal = _tangent(row, cell.polytopes, step, corner)
            if value > -tolerance * norm(normal) and count < len(planes):
                normal = unit(normal)
                set_plane(planes[count], normal, dot(normal, step), corner * cell.size + i)
                count += 1
    return count


@kernel
def _binding_planes(
    cell: Cell, step: Vec, goal: Vec, rounding: float, planes: Table
) -> tuple[int, bool]:
    """Move the planes that bear the goal's pull to the front, with their multipliers.

    Returns:
        Their number, or `STILL`; and whether they explain the step.
    """
    active = 0
    for share in _NEAR:
        tolerance = share * cell.constraints[0].room + rounding
        if norm(step) < _STILL * tolerance:
            return STILL, True
        count = _active_planes(cell, step, tolerance, planes)
        best, active = project_onto_planes(goal, planes, count, Frame(EAST, NORTH, UP), rounding)
        if active != INFEASIBLE and norm(best - step) <= _SETTLED * norm(goal):
            return active, True
    return active, False


@kernel
def _describe_fence(out: Record, row: Record, fence: Record) -> None:
    put(out.normal, vec(row.toward))
    put(out.center, vec(row.convex.center))
    put(out.shape, sym(row.convex.shape))
    out.tied = row.room > 0.0 and not fence.relative
    out.moves = not fence.relative


@kernel
def _describe_set(
    out: Record, row: Record, polytopes: Polytopes, step: Vec, wish: Vec, corner: int
) -> None:
    stretch = vec(row.convex.stretch)
    query = step * stretch if row.kind == VORONOI else ZERO
    if row.kind == HALF_SPACE:  # It faces the wish if that leaves the agent any room.
        facing = unit(nearest(row.convex, polytopes, wish * stretch)[0]) * stretch
        out.kind = FACE
        out.from_wish = row.room > 0.0 and norm(facing - vec(row.toward)) < _SAME
        query = wish * stretch if out.from_wish else ZERO
    elif row.kind == CONE:
        put(out.touch, _touch(row, polytopes, step * stretch, corner))
        out.kind = CONE if norm(vec(out.touch)) > 0.0 else CAP
    to_set, slope = nearest(row.convex, polytopes, query)
    out.tied = row.room > 0.0
    put(out.stretch, stretch)
    put(out.shape, sym(row.convex.shape) if row.convex.count == 0 else NOTHING)
    put(out.query, query)
    put(out.to_set, to_set)
    put(out.slope, slope)


@entry
def _find(
    agents: Table,
    estimates: Table,
    vertices: Floats,
    options: Table,
    obstacles: Obstacles,
    fences: Table,
    work: Workspace,
    planes: Table,
    found: Table,
) -> int:
    settings, polytopes, inexact = options[0], Polytopes(vertices, work.planes), 0
    for i in range(len(agents)):
        agent = agents[i]
        step, proposal = vec(agent.step), propose(agent, settings, vec(agent.goal))
        wish, reach, rows = proposal.claim, proposal.reach, work.constraints
        cell = build_cell(
            agent, settings, wish, reach, estimates, obstacles, fences, rows, polytopes
        )
        rounding = 64.0 * EPSILON * (largest(vec(agent.position)) + reach)
        active, explained = _binding_planes(cell, step, proposal.goal, rounding, planes)
        inexact += not explained
        if active == STILL:
            found[i, 0].kind = STILL
        for k in range(active):
            corner, index = divmod(planes[k].owner, cell.size)
            out, row = found[i, k], rows[index]
            out.kind, out.source, out.force = row.kind, row.source, planes[k].weight
            if index > len(fences):
                _describe_set(out, row, polytopes, step, wish, corner)
            elif index > 0:
                _describe_fence(out, row, fences[index - 1])
    return inexact
