"""Answers that take rounds of Python: against intersections, and from ECOS. All are certified."""

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.shield.bodies import longest_claim
from safeshield.shield.dynamics import Dynamics
from safeshield.shield.engine import Engine
from safeshield.shield.estimates import Estimates
from safeshield.shield.result import Status
from safeshield.shield.solvers import conic
from safeshield.shield.solvers.intersections import MAX_ROUNDS


def close_in(engine: Engine, dynamics: Dynamics, agents: Table, estimates: Estimates) -> None:
    """Cut the polytopes around intersections until the answer no longer depends on them."""
    dim = engine.settings["dim"][0]
    for _ in range(MAX_ROUNDS):
        engine.shield(agents, estimates.rows, len(estimates.rows), estimates.vertices)
        if agents["status"][0] in (Status.UNCHANGED, Status.INVALID):
            return
        cell = _cell_of(engine, dynamics, agents, estimates.rows, estimates.vertices)
        if not estimates.tighten(cell, agents["position"][0, :dim], agents["point"][0, :dim]):
            return


def solve_by_ecos(engine: Engine, agents: Table, rows: Table, vertices: Floats | None) -> None:
    """Answer anew all but those whose proposals the kernel has found safe or invalid."""
    dim = engine.settings["dim"][0]
    for i in np.flatnonzero(np.isin(agents["status"], (Status.PROJECTED, Status.HELD))):
        one, agent = agents[i : i + 1], agents[i]
        cell = _cell_of(engine, None, one, rows, vertices)
        goal = (agent["goal"] - agent["position"])[:dim]
        found = np.zeros(dim)
        if cell["room"][0] > 0:
            found = conic.solve(cell, engine.vertices if vertices is None else vertices, goal)
        points, _ = engine.certify(one, rows, found[None], cell["room"][0], vertices)
        agent["point"][:dim] = points[0]
        agent["step"] = agent["point"] - agent["position"]
        agent["correction"] = np.linalg.norm(agent["step"] - agent["proposed"])
        agent["status"] = Status.PROJECTED if agent["step"].any() else Status.HELD


def _cell_of(
    engine: Engine, dynamics: Dynamics, agent: Table, rows: Table, vertices: Floats | None
) -> Table:
    wish = float(np.linalg.norm(agent["goal"] - agent["position"]))
    reach = longest_claim(min(float(agent["max_step"][0]), 1.001 * wish), dynamics)
    return engine.certify(agent, rows, np.zeros((0, 3)), reach, vertices)[1]
