"""The native solver: Newton steps on cutting planes.

Each round replaces every constraint that is nearly active by its tangent plane, and projects the
goal onto those planes and the active ones of the round before. The constraints' curvature,
weighted by their multipliers, is the metric, so that the rounds converge quadratically. If they
have not done so after a few, the metric is dropped. What remains is Kelley's method, which is
slow but cannot cycle. Nothing here is trusted: see `safeshield.shield.certificate`.
"""

import math

from safeshield._compile import Record, Table, kernel, subroutine
from safeshield.geometry.convex import Polytopes, nearest, onto_cone
from safeshield.geometry.linalg import whitening
from safeshield.geometry.planes import INFEASIBLE, project_onto_planes, set_plane
from safeshield.geometry.vectors import (
    EAST,
    IDENTITY,
    NORTH,
    NOTHING,
    UP,
    ZERO,
    Frame,
    Sym,
    Vec,
    apply,
    dot,
    into,
    largest,
    norm,
    out_of,
    outer,
    put,
    shortened,
    sym,
    trace,
    unit,
    vec,
)
from safeshield.shield.cells import Cell
from safeshield.shield.certificate import cone_axis, is_plainly_safe
from safeshield.shield.records import BALL, CONE, HALF_SPACE, INSIDE, VORONOI

MAX_ITERATIONS = 200
_NEWTON_ROUNDS = 24
_SETTLED = 1e-5  # A Newton step this short, relative to the reach, leaves an error of its square.
_BACK_OFF = 3.0  # Constraints are tightened by this many tolerances, so that answers pass as found.


@kernel
def _cone_tangent(
    row: Record, polytopes: Polytopes, step: Vec, back_off: float, dim: int
) -> tuple[float, Vec, Sym]:
    axis = cone_axis(row)
    pushed = step + axis * (row.bend * dot(step, step) + back_off)
    found, curvature = onto_cone(row.convex, polytopes, pushed)
    direction = unit(found)
    bend = 2.0 * row.bend * dot(direction, axis)
    # In 2D a cone is two lines and an arc, onto which one cut projects exactly.
    curvature = IDENTITY * bend + (curvature if dim == 3 else NOTHING)
    return norm(found) - row.room, direction + step * bend, curvature


@kernel
def _voronoi_tangent(
    row: Record, polytopes: Polytopes, step: Vec, back_off: float
) -> tuple[float, Vec, Sym]:
    """The bisector between the agent and the point of the grown set that is nearest to ``step``."""
    to_set, slope = nearest(row.convex, polytopes, step)
    distance = norm(to_set)
    share = row.keep_out / distance if distance > row.keep_out else 1.0
    point = step + to_set * (1.0 - share)
    length = norm(point)
    slope = slope + (IDENTITY - outer(unit(to_set)) - slope) * share
    return dot(point, step) / length - 0.5 * length + back_off, point / length, slope / length


@kernel
def _rough_bisector(row: Record, step: Vec) -> tuple[float, Vec, Sym]:
    """The bisector for a point of an ellipsoid's near side, which needs no decomposition."""
    toward = vec(row.toward)
    lean = apply(sym(row.convex.shape), toward)
    depth = math.sqrt(dot(toward, lean))
    point = vec(row.convex.center) - toward * row.keep_out - (lean / depth if depth > 0.0 else ZERO)
    length = norm(point)
    return dot(point, step) / length - 0.5 * length, point / length, NOTHING


@kernel
def _tangent(
    row: Record, polytopes: Polytopes, step: Vec, back_off: float, dim: int, rough: bool
) -> tuple[float, Vec, Sym]:
    """The tightened constraint's value, gradient and Hessian. No gradient if it is slack."""
    if row.kind == BALL:
        length = norm(step)
        gradient = unit(step) if length > 0.5 * row.room else ZERO
        return length - row.room + back_off, gradient, IDENTITY / max(length, row.room)
    if row.kind == HALF_SPACE:
        normal = vec(row.toward)
        return dot(normal, step) - row.room + back_off * norm(normal), normal, NOTHING
    if row.kind == INSIDE:
        offset, inverse = step - vec(row.convex.center), sym(row.convex.shape)
        size = max(math.sqrt(dot(offset, apply(inverse, offset))), 1e-100)
        gradient = apply(inverse, offset) / size
        return size - 1.0 + back_off * norm(gradient), gradient, inverse / size
    stretch = vec(row.convex.stretch)
    step, back_off = step * stretch, back_off * largest(stretch) + 2.0 * row.slack
    if rough:
        value, gradient, curvature = _rough_bisector(row, step)
    elif is_plainly_safe(row, polytopes.vertices, step, back_off):
        return 0.0, ZERO, NOTHING
    elif row.kind == CONE:
        value, gradient, curvature = _cone_tangent(row, polytopes, step, back_off, dim)
    else:
        value, gradient, curvature = _voronoi_tangent(row, polytopes, step, back_off)
    return value, gradient * stretch, curvature * outer(stretch)


@kernel
def _add_cuts(
    cell: Cell, cuts: Table, count: int, step: Vec, back_off: float, dim: int, first: bool
) -> tuple[int, float]:
    """Append the tangent planes at ``step``. Returns their new count and the worst violation."""
    worst = 0.0
    for i in range(cell.size):
        row = cell.constraints[i]
        rough = first and row.kind == VORONOI and row.convex.count == 0
        value, gradient, curvature = _tangent(row, cell.polytopes, step, back_off, dim, rough)
        square = dot(gradient, gradient)
        if square > 0.0:
            scale = 1.0 / math.sqrt(square)
            set_plane(cuts[count], gradient * scale, (dot(gradient, step) - value) * scale, i)
            put(row.curvature, curvature * scale)
            count, worst = count + 1, max(worst, value * scale)
    return count, worst


@subroutine
def solve(
    cell: Cell, cuts: Table, goal: Vec, tolerance: float, settings: Record
) -> tuple[Vec, int]:
    """Project ``goal`` onto the cell. Returns the step and the constraint that pushes hardest."""
    reach = cell.constraints[0].room
    step, moved, active, culprit = shortened(goal, reach), math.inf, 0, 0
    bending = IDENTITY * max(norm(goal) / reach - 1.0, 0.0)
    for rounds in range(settings.max_iterations):
        back_off = _BACK_OFF * tolerance
        count, violation = _add_cuts(cell, cuts, active, step, back_off, settings.dim, rounds == 0)
        if violation <= tolerance and moved <= _SETTLED * reach:
            break
        if rounds > 0:
            bending = NOTHING
            for i in range(active if rounds < _NEWTON_ROUNDS else 0):
                bending = bending + sym(cell.constraints[cuts[i].owner].curvature) * cuts[i].weight
        metric, aim, curved = Frame(EAST, NORTH, UP), goal, 0.0 < trace(bending) < math.inf
        if curved:
            metric = whitening(IDENTITY + bending)
            aim = step + out_of(metric, into(metric, goal - step))
        found, active = project_onto_planes(aim, cuts, count, metric, 0.5 * tolerance)
        if active == INFEASIBLE:
            return ZERO, culprit
        step, moved = found, norm(found - step) if curved else 0.0
        heaviest = 0.0
        for i in range(active):
            if cuts[i].owner > 0 and cuts[i].weight > heaviest:
                culprit, heaviest = cuts[i].owner, cuts[i].weight
    return step, culprit
