"""The safe step of one agent, for each kind of dynamics."""

import math
from typing import NamedTuple

from safeshield._compile import Record, Table, kernel, subroutine
from safeshield.geometry.vectors import EPSILON, ZERO, Vec, dot, largest, norm, put, shortened, vec
from safeshield.shield.cells import Cell
from safeshield.shield.certificate import CERTIFIED, excess, first_violated, pull_back
from safeshield.shield.records import MOMENTUM, UNICYCLE
from safeshield.shield.result import Cause, Status
from safeshield.shield.solvers.native import solve

_TOLERANCE = 1e-10  # Of the solver, relative to the longest step that it may return.
_NEGLIGIBLE = 100.0  # An answer shorter than this many tolerances means "stay".
_FARTHEST_GOAL = 1e6  # In steps. Beyond it only a goal's direction matters, and digits get lost.
_ROOMY = 1.0 + 1e-6  # A projection is no longer than its goal, so a limit this far out is idle.


class Proposal(NamedTuple):
    """What an agent would do with nothing in its way.

    Attributes:
        point: Where it would end.
        claim: The displacement that must lie in the cell. With momentum, the way to rest.
        goal: What to project if it does not.
        reach: The longest displacement that will be checked against the cell.
    """

    point: Vec
    claim: Vec
    goal: Vec
    reach: float


@kernel
def _rounding(position: Vec) -> float:
    """How far adding a step to ``position`` can miss."""
    return 2.0 * EPSILON * largest(position)


@kernel
def _heading(angle: float) -> Vec:
    return Vec(math.cos(angle), math.sin(angle), 0.0)


@subroutine
def _steer(agent: Record, settings: Record, wish: Vec) -> Vec:
    """Turn a unicycle toward ``wish``, and return the part of it that lies along the heading."""
    facing = _heading(agent.heading)
    error = math.atan2(facing.x * wish.y - facing.y * wish.x, dot(facing, wish) + 0.0)
    agent.turn = min(max(error, -settings.max_turn), settings.max_turn)
    facing = _heading(agent.heading + agent.turn)
    agent.advance = dot(facing, wish)
    return facing * agent.advance


@kernel
def _coasting(agent: Record, settings: Record) -> Vec:
    return vec(agent.velocity) * (1.0 - settings.damping)


@subroutine
def _accelerate(agent: Record, settings: Record, wish: Vec) -> Vec:
    """The step on the way from coasting to ``wish`` that the longest push reaches."""
    coasting = _coasting(agent, settings)
    if norm(wish - coasting) <= agent.max_acceleration:
        return wish
    return coasting + shortened(wish - coasting, agent.max_acceleration)


@kernel
def propose(agent: Record, settings: Record, point: Vec) -> Proposal:
    """Apply the step limit and the dynamics to the wish to be at ``point``."""
    position, limit = vec(agent.position), agent.max_step
    goal = wish = point - position
    if norm(wish) > limit:
        inner = max(limit * (1.0 - 8.0 * EPSILON) - _rounding(position), 0.0)
        point = position + shortened(goal, inner)
        wish, goal = point - position, shortened(goal, _FARTHEST_GOAL * limit)
    roomy = norm(wish) * _ROOMY + 8.0 * _rounding(position)
    if settings.drive == UNICYCLE:
        step = _steer(agent, settings, wish)
        return Proposal(position + step, wish, wish, roomy / math.cos(0.5 * settings.max_turn))
    if settings.drive == MOMENTUM:
        step = _accelerate(agent, settings, wish)
        longest = max(norm(step), norm(_coasting(agent, settings))) * _ROOMY
        lag = step / settings.damping
        return Proposal(position + step, lag, lag, longest / settings.damping)
    return Proposal(point, wish, goal, min(roomy, limit))


@subroutine
def _swept_share(agent: Record, cell: Cell) -> float:
    """The share of a unicycle's advance for which the whole sector that it may sweep is safe."""
    share, length = 1.0, agent.advance / math.cos(0.5 * agent.turn)
    for angle in (agent.heading, agent.heading + agent.turn):
        corner = _heading(angle) * length
        if length != 0.0:
            share = min(share, norm(pull_back(cell, ZERO, corner)) / norm(corner))
    return share


@kernel
def _clears_obstacles(cell: Cell, lag: Vec) -> bool:
    if cell.trapped:
        return False
    for i in range(1, cell.size):
        row = cell.constraints[i]
        if row.cause == Cause.OBSTACLE.value and not excess(row, cell.polytopes, lag) <= 0.0:
            return False
    return norm(lag) <= cell.constraints[0].room


@kernel
def _follow(agent: Record, settings: Record, cell: Cell, found: Vec) -> Vec:
    """Where the dynamics take the agent, given a solver's answer ``found``."""
    position = vec(agent.position)
    if settings.drive == MOMENTUM:
        # Coasting is safe from other agents, and so is every mix of it with a certified lag.
        # Free space among obstacles is not convex, so there the mix itself is checked.
        step = _accelerate(agent, settings, pull_back(cell, ZERO, found) * settings.damping)
        if not _clears_obstacles(cell, step / settings.damping):
            step = _accelerate(agent, settings, ZERO)
        return position + step
    if settings.drive == UNICYCLE:
        # With no way to go, it still turns as it wished, which is always safe.
        found = _steer(agent, settings, found) if norm(found) > 0.0 else ZERO
        found = found * _swept_share(agent, cell)
    return pull_back(cell, position, found)


@kernel
def conclude(agent: Record, proposal: Proposal, point: Vec, status: int, cause: int) -> None:
    position = vec(agent.position)
    put(agent.point, point)
    put(agent.step, point - position)
    put(agent.proposed, proposal.point - position)
    agent.correction, agent.status, agent.cause = norm(point - proposal.point), status, cause


@kernel
def shield_step(
    agent: Record, settings: Record, proposal: Proposal, cell: Cell, cuts: Table
) -> None:
    """Let the proposal pass if it is certified, and otherwise take the nearest step that is."""
    position = vec(agent.position)
    claim = proposal.point - position if settings.drive == UNICYCLE else proposal.claim
    violated, _ = first_violated(cell, claim)
    if violated == CERTIFIED and settings.drive == UNICYCLE and _swept_share(agent, cell) < 1.0:
        violated = cell.size - 1
    if violated == CERTIFIED:
        conclude(agent, proposal, proposal.point, Status.UNCHANGED.value, Cause.NONE.value)
        return
    found = ZERO
    if not cell.trapped:
        tolerance = _TOLERANCE * cell.constraints[0].room + _rounding(position)
        found, culprit = solve(cell, cuts, proposal.goal, tolerance, settings)
        found = found if norm(found) > _NEGLIGIBLE * tolerance else ZERO
        violated = culprit if culprit > 0 else violated
    point = _follow(agent, settings, cell, found)
    held = norm(found if settings.drive == MOMENTUM else point - position) == 0.0
    if settings.drive == UNICYCLE:
        agent.advance = dot(point - position, _heading(agent.heading + agent.turn))
    status = Status.HELD.value if held else Status.PROJECTED.value
    conclude(agent, proposal, point, status, cell.constraints[violated].cause)
