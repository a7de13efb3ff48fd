"""Guesses how long a step will be, so that most of a large crowd never enters the cell.

A set farther than twice the step cannot bind. The guess becomes the cell's step limit, which is
certified like any other, so a wrong one costs a second try and nothing else.
"""

from safeshield._compile import Record, Table, kernel
from safeshield.geometry.planes import project_onto_planes, set_plane
from safeshield.geometry.vectors import EAST, NORTH, UP, Frame, dot, norm, vec
from safeshield.shield.records import SINGLE_INTEGRATOR
from safeshield.shield.result import Cause
from safeshield.shield.safe_step import Proposal

_CROWD = 24  # With fewer sets the guess takes longer than it saves.
_TOLERANCE = 1e-3
_SHORT = 0.99


@kernel
def likely_reach(
    agent: Record, settings: Record, proposal: Proposal, estimates: Table, planes: Table
) -> float:
    """The length of the projection onto the Voronoi cell of the centres, which is a polytope."""
    if not _CROWD <= agent.count <= len(planes) or settings.drive != SINGLE_INTEGRATOR:
        return proposal.reach
    for i in range(agent.count):
        center = vec(estimates[agent.first + i].center) - vec(agent.position)
        set_plane(planes[i], center, 0.5 * dot(center, center), i)
    tolerance = _TOLERANCE * dot(proposal.claim, proposal.claim)
    plain = Frame(EAST, NORTH, UP)
    guess, active = project_onto_planes(proposal.claim, planes, agent.count, plain, tolerance)
    return norm(guess) if active > 0 and norm(guess) < _SHORT * proposal.reach else proposal.reach


@kernel
def falls_short(agent: Record, reach: float) -> bool:
    """Whether something other than the limit ``reach`` decided the agent's answer."""
    return norm(vec(agent.step)) < _SHORT * reach and agent.cause != Cause.NONE.value
