"""Checks pushes as they are, without looking for better ones, and picks among discrete ones."""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table, entry
from safeshield.geometry.convex import Polytopes
from safeshield.geometry.obstacles import Obstacles
from safeshield.geometry.vectors import norm, put
from safeshield.shield.cells import Cell, build_cell
from safeshield.shield.certificate import CERTIFIED, first_violated
from safeshield.shield.records import MOMENTUM, Workspace
from safeshield.shield.result import Cause, Status
from safeshield.wrappers.core.answers import step_of
from safeshield.wrappers.core.disturbances import read_vector

ROUNDED_UP = 1 + 1e-6  # The most that float32 can lengthen a step.

Causes = NDArray[np.int8]


@entry
def find_objections(
    agents: Table,
    kinds: Table,
    some: NDArray[np.bool_],
    pushes: Floats,
    estimates: Table,
    vertices: Floats,
    options: Table,
    obstacles: Obstacles,
    fences: Table,
    work: Workspace,
    causes: Causes,
) -> None:
    """For ``some`` agents, the `Cause` that keeps each push out of their cell, if any does.

    Args:
        pushes: Shape (W, N, K, dim), or (1, N, K, dim) if all worlds have the same.
        causes: Shape (W, N, K).
    """
    settings, polytopes = options[0], Polytopes(vertices, work.planes)
    heavy = settings.drive == MOMENTUM
    for w in range(len(agents)):
        tried = pushes[min(w, len(pushes) - 1)]
        for i in range(len(kinds)):
            if not some[w, i]:
                continue
            agent, kind, reach = agents[w, i], kinds[i], 0.0
            for k in range(causes.shape[2]):
                length = norm(step_of(agent, kind, read_vector(tried, i, k)))
                fits = length <= kind.max_step * ROUNDED_UP
                causes[w, i, k] = Cause.NONE.value if fits else Cause.BOUNDS.value
                reach = max(reach, length * ROUNDED_UP / kind.damping) if fits else reach
            cell, built = Cell(work.constraints, 0, False, polytopes), False
            for k in range(causes.shape[2]):
                if causes[w, i, k] != Cause.NONE.value:
                    continue
                claim = step_of(agent, kind, read_vector(tried, i, k)) / kind.damping
                if not (built and heavy):  # Otherwise an obstacle's plane faces the step.
                    cell, built = build_cell(
                        agent, settings, claim, reach, estimates, obstacles, fences,
                        work.constraints, polytopes,
                    ), True  # fmt: skip
                violated = first_violated(cell, claim)[0]
                if violated != CERTIFIED:
                    causes[w, i, k] = max(cell.constraints[violated].cause, Cause.AGENT.value)


@entry
def choose_nearest(
    agents: Table, kinds: Table, choices: Floats, causes: Causes, chosen: NDArray[np.int64]
) -> None:
    """Replace each ``chosen`` row of ``choices`` by the nearest with no objection, and say so."""
    for w in range(len(agents)):
        for i in range(len(kinds)):
            agent, wanted, least = agents[w, i], read_vector(choices, i, chosen[w, i]), np.inf
            agent.cause, taken = causes[w, i, chosen[w, i]], wanted
            for k in range(choices.shape[1] if agent.cause != Cause.NONE.value else 0):
                push = read_vector(choices, i, k)
                if causes[w, i, k] == Cause.NONE.value and norm(push - wanted) < least:
                    chosen[w, i], taken, least = k, push, norm(push - wanted)
            put(agent.proposed, step_of(agent, kinds[i], wanted))
            put(agent.step, step_of(agent, kinds[i], taken))
            changed = Status.HELD.value if norm(taken) == 0.0 else Status.PROJECTED.value
            agent.status = changed if agent.cause != Cause.NONE.value else Status.UNCHANGED.value
