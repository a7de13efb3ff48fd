"""From pushes to the shield's goals, and from its answers back to pushes and to the report."""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.vectors import ZERO, Vec, largest, norm, put, vec
from safeshield.shield.result import Status
from safeshield.wrappers.core.disturbances import read_vector
from safeshield.wrappers.core.records import CELLS, CROWDED, UNDISTURBED

_ROUNDED_UP = 1.0 + 1e-9


@kernel
def step_of(agent: Record, kind: Record, push: Vec) -> Vec:
    return vec(agent.velocity) * (1.0 - kind.damping) + push * kind.gain


@entry
def set_goals(agents: Table, kinds: Table, pushes: Floats) -> None:
    """Aim each agent at where its push leads. ``kinds`` are those of the agents alone."""
    for w in range(len(agents)):
        for i in range(len(kinds)):
            agent = agents[w, i]
            step = step_of(agent, kinds[i], read_vector(pushes, w, i))
            put(agent.goal, vec(agent.position) + step)


@entry
def read_pushes(
    agents: Table, kinds: Table, may_weaken: bool, pushes: Floats, too_strong: NDArray[np.bool_]
) -> bool:
    """Write each answer's push. One that leaves its range is weakened, if it may be, or marked.

    Returns:
        Whether any is marked.
    """
    marked = False
    for w in range(len(agents)):
        for i in range(len(kinds)):
            agent, kind = agents[w, i], kinds[i]
            coasting = step_of(agent, kind, ZERO)
            push = vec(agent.step) - coasting
            excess = max(largest(push / vec(kind.push_range)), norm(push) / kind.max_push)
            too_strong[w, i] = excess > _ROUNDED_UP and not may_weaken
            marked |= too_strong[w, i]
            if excess > _ROUNDED_UP and may_weaken:
                push = push / excess
                put(agent.step, coasting + push)
            for k in range(pushes.shape[2]):
                pushes[w, i, k] = push[k] / kind.gain
    return marked


@entry
def write_report(
    report: Table, agents: Table, bodies: Table, kinds: Table, settings: Table, at_reset: bool
) -> tuple[bool, bool, bool]:
    """Fill in `REPORT`. Returns whether any agent was invalid, strayed unexplained, or collided."""
    invalid = strayed = collided = False
    for w in range(len(bodies)):
        for i in range(len(kinds)):
            if kinds[i].agent < 0:
                continue
            body, agent, row = bodies[w, i], agents[w, kinds[i].agent], report[w, kinds[i].agent]
            row.status, row.cause = agent.status, agent.cause
            row.intervened = agent.status != Status.UNCHANGED.value
            executed = vec(agent.step) / kinds[i].gain
            proposed = vec(agent.proposed) / kinds[i].gain if row.intervened else executed
            put(row.executed_step, executed)
            put(row.proposed_step, proposed)
            row.correction = norm(executed - proposed)
            row.collision, row.forced_collision = body.collision, body.forced_collision
            row.cost = 1.0 * row.intervened + 1.0 * row.collision
            # Everybody is doubted after a reset, until their first step has been certified.
            row.disturbance = UNDISTURBED if at_reset and not body.collision else body.disturbance
            # Whoever can stop at once keeps its promise to a bystander by standing still.
            kept = row.disturbance == CROWDED and settings[0].rule == CELLS
            if agent.status == Status.INVALID.value:
                invalid = True
            elif row.disturbance != UNDISTURBED and not kept:
                row.status = Status.UNGUARANTEED.value
            strayed |= body.unexplained
            collided |= body.collision
    return invalid, strayed, collided
