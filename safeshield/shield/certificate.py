"""The check that every step must pass, whichever solver found it.

Each bound here holds for *any* witness, because it evaluates only the set's support function. The
iterative routines that suggest witnesses can therefore cost optimality but never safety. NaN
fails every comparison, and so fails the check.
"""

import math

from safeshield._checks import Floats
from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.convex import Polytopes, nearest, onto_cone, support
from safeshield.geometry.vectors import ZERO, Vec, apply, dot, norm, sym, unit, vec
from safeshield.shield.cells import Cell
from safeshield.shield.records import CONE, HALF_SPACE, INSIDE

CERTIFIED = -1
_MAX_PULLS = 24
_FIRST_OVERSHOOT = 1e-12  # Each pull goes a little past the chord, four times as far as the last.


@kernel
def _voronoi_excess(row: Record, vertices: Floats, step: Vec, witness: Vec) -> float:
    """The supporting plane that faces along ``witness`` bounds the distance to the set."""
    away = ZERO - unit(witness)
    distance = dot(away, step) - support(row.convex, vertices, away)
    free, length = max(distance - row.keep_out - row.slack, 0.0), norm(step)
    return (length - free) * (length + free) / row.room


@kernel
def _cone_excess(row: Record, vertices: Floats, step: Vec, witness: Vec) -> float:
    """For ``u = y / |y|``, ``step . u = witness . u + (step - witness) . u``: bound each term."""
    lean = support(row.convex, vertices, witness) / row.distance + row.slack
    return (0.0 if lean < 0.0 else lean) + norm(step - witness) - row.room


@kernel
def cone_axis(row: Record) -> Vec:
    """A vector whose product with every direction toward the set is at least 1."""
    return vec(row.toward) * ((norm(vec(row.convex.center)) + row.convex.extent) / row.distance)


@kernel
def is_plainly_safe(row: Record, vertices: Floats, step: Vec, spare: float) -> bool:
    """Whether a cone or a Voronoi cell holds ``step`` with room to spare, by obvious witnesses."""
    length = norm(step) + spare
    if row.kind == CONE:
        return length + row.bend * length * length + row.slack <= row.room
    to_center = vec(row.convex.center) - step
    far = length + row.keep_out + row.convex.extent + row.slack
    if dot(to_center, to_center) >= far * far:
        return True
    return _voronoi_excess(row, vertices, step, to_center) * row.room <= -4.0 * spare * length


@subroutine
def excess(row: Record, polytopes: Polytopes, step: Vec) -> float:
    """An upper bound on a convex function that is ``-row.room`` at zero and positive if unsafe."""
    if row.kind == HALF_SPACE:
        return dot(vec(row.toward), step) - row.room
    if row.kind == INSIDE:
        offset = step - vec(row.convex.center)
        return math.sqrt(dot(offset, apply(sym(row.convex.shape), offset))) - 1.0
    step = step * vec(row.convex.stretch)
    if is_plainly_safe(row, polytopes.vertices, step, 0.0):
        return 0.0
    if row.kind == CONE:
        step = step + cone_axis(row) * (row.bend * dot(step, step))
        polar = step - onto_cone(row.convex, polytopes, step)[0]
        return _cone_excess(row, polytopes.vertices, step, polar)
    return _voronoi_excess(row, polytopes.vertices, step, nearest(row.convex, polytopes, step)[0])


@kernel
def first_violated(cell: Cell, step: Vec) -> tuple[int, float]:
    """The first constraint that ``step`` may violate and its `excess`, or `CERTIFIED`."""
    if step.x == 0.0 and step.y == 0.0 and step.z == 0.0:
        return CERTIFIED, 0.0
    if cell.trapped:
        return cell.size - 1, math.inf
    bound = norm(step) - cell.constraints[0].room
    if not bound <= 0.0:
        return 0, bound
    for i in range(1, cell.size):
        bound = excess(cell.constraints[i], cell.polytopes, step)
        if not bound <= 0.0:
            return i, bound
    return CERTIFIED, 0.0


@subroutine
def pull_back(cell: Cell, position: Vec, step: Vec) -> Vec:
    """Shorten a step until it is certified, and return the point where it ends.

    A constraint is convex, is ``-room`` at the agent and at most ``bound`` at the step, so it is
    not positive where the chord between the two crosses zero. The step is checked as it will be
    taken, after rounding to world coordinates, so rounding cannot add up over many steps.
    """
    overshoot = _FIRST_OVERSHOOT
    for _ in range(_MAX_PULLS):
        point = position + step
        violated, bound = first_violated(cell, point - position)
        if violated == CERTIFIED:
            return point
        room = cell.constraints[violated].room
        share = room / (room + bound) * (1.0 - overshoot)
        if not 0.0 < share < 1.0:
            break
        step, overshoot = step * share, 4.0 * overshoot
    return position
