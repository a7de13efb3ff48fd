"""The compiled shield, which the library, the simulator and every wrapper call."""

import math

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield._prefetch import AHEAD, prefetch
from safeshield.geometry.convex import Polytopes
from safeshield.geometry.obstacles import Obstacles
from safeshield.geometry.vectors import ZERO, Vec, is_finite, put, vec
from safeshield.shield.cells import build_cell
from safeshield.shield.certificate import pull_back
from safeshield.shield.pruning import falls_short, likely_reach
from safeshield.shield.records import Workspace
from safeshield.shield.result import Cause, Status
from safeshield.shield.safe_step import conclude, propose, shield_step


@kernel
def _knows_itself(agent: Record) -> bool:
    return is_finite(vec(agent.position) + vec(agent.velocity) + Vec(agent.heading, 0.0, 0.0))


@kernel
def _knows_the_rest(agent: Record, estimates: Table) -> bool:
    total = vec(agent.goal) - vec(agent.position)
    for i in range(agent.first, agent.first + agent.count):
        total = total + vec(estimates[i].center) * 0.0
    return is_finite(total) and not math.isnan(agent.clear)


@entry
def shield_agents(
    agents: Table,
    estimates: Table,
    vertices: Floats,
    options: Table,
    obstacles: Obstacles,
    fences: Table,
    work: Workspace,
) -> None:
    """Fill in the answer of each `AGENT`. It reads that agent's own estimates and no other row."""
    settings, polytopes = options[0], Polytopes(vertices, work.planes)
    for i in range(len(agents)):
        agent, soon = agents[i], agents[min(i + AHEAD, len(agents) - 1)]
        prefetch(estimates, soon.first, min(soon.count, AHEAD))
        agent.turn = agent.advance = 0.0
        if not _knows_itself(agent):
            put(agent.point, vec(agent.position))
            put(agent.step, ZERO)
            put(agent.proposed, ZERO)
            agent.correction = 0.0
            agent.status, agent.cause = Status.INVALID.value, Cause.INVALID.value
            continue
        valid = _knows_the_rest(agent, estimates)
        proposal = propose(agent, settings, vec(agent.goal if valid else agent.position))
        if not valid:
            conclude(agent, proposal, proposal.point, Status.INVALID.value, Cause.INVALID.value)
        elif not settings.enabled:
            conclude(agent, proposal, proposal.point, Status.UNCHANGED.value, Cause.NONE.value)
        else:
            for reach in (
                likely_reach(agent, settings, proposal, estimates, work.cuts),
                proposal.reach,
            ):
                cell = build_cell(
                    agent,
                    settings,
                    proposal.claim,
                    reach,
                    estimates,
                    obstacles,
                    fences,
                    work.constraints,
                    polytopes,
                )
                shield_step(agent, settings, proposal, cell, work.cuts)
                if not reach < proposal.reach or falls_short(agent, reach):
                    break


@entry
def certify_steps(
    agents: Table,
    estimates: Table,
    vertices: Floats,
    options: Table,
    obstacles: Obstacles,
    fences: Table,
    work: Workspace,
    reach: float,
    steps: Floats,
) -> int:
    """Replace each of ``steps``, shape (n, 3), by the point where it ends after `pull_back`.

    The cell is that of the first agent and its proposal, for steps of at most ``reach``.

    Returns:
        The number of its constraints, which are left in ``work``.
    """
    agent, settings = agents[0], options[0]
    cell = build_cell(
        agent,
        settings,
        propose(agent, settings, vec(agent.goal)).claim,
        reach,
        estimates,
        obstacles,
        fences,
        work.constraints,
        Polytopes(vertices, work.planes),
    )
    for i in range(len(steps)):
        put(steps[i], pull_back(cell, vec(agent.position), vec(steps[i])))
    return cell.size
