"""The outline of an agent's cell, found by asking the shield which steps it lets pass."""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.shield.engine import Engine

RAYS = 120
"""In each plane, evenly spaced, from its first axis toward its second."""

PLANES = {2: ((0, 1),), 3: ((0, 1), (0, 2), (1, 2))}
"""The axes of the planes through the agent in which a cell is outlined."""

_PRECISION = 1e-3  # Of an outline, as a share of how far it is traced.


def _rays(dim: int) -> Floats:
    angles = math.tau * np.arange(RAYS) / RAYS
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.stack([circle @ np.eye(dim)[list(axes)] for axes in PLANES[dim]])


DIRECTIONS = {dim: _rays(dim) for dim in PLANES}
"""Unit vectors of shape (planes, rays, dim)."""


def trace_cell(
    engine: Engine, agent: Table, estimates: Table, dim: int, claim: float, reach: float
) -> Floats:
    """How far the cell extends along each of `DIRECTIONS`, shape (planes, rays).

    Args:
        agent: One row of `AGENT`, with the proposal as its ``goal``.
        claim: The longest displacement that the shield checks. Within it the cell is built as the
            shield builds it, leaving out what is too far away to matter.
        reach: Where to cut the outline off. The engine must know the obstacles that far.
    """
    rays = DIRECTIONS[dim].reshape(-1, dim)
    lengths = _extent(engine, agent, estimates, rays, claim)
    if (beyond := lengths == claim).any():
        lengths[beyond] = np.maximum(_extent(engine, agent, estimates, rays[beyond], reach), claim)
    return lengths.reshape(-1, RAYS)


def _extent(engine: Engine, agent: Table, estimates: Table, rays: Floats, reach: float) -> Floats:
    """Bisect along each ray. A step that the shield pulls back ends at a point known to be safe."""
    position, precision = agent["position"][0, : rays.shape[1]], _PRECISION * reach
    low, high = np.zeros(len(rays)), np.full(len(rays), reach)
    unsettled, trials, first = np.arange(len(rays)), high - precision / 2, True
    while len(unsettled):
        steps = rays[unsettled] * trials[:, None]
        points = engine.certify(agent, estimates, steps, reach)[0]
        passed = (points == position + steps).all(axis=1)
        low[unsettled] = np.maximum(low[unsettled], np.linalg.norm(points - position, axis=1))
        high[unsettled] = np.where(passed, high[unsettled], trials)
        unsettled = np.flatnonzero(high - low > precision)
        # Most edges are found by the first pull, which a step just past it confirms.
        trials = (low + precision / 2 if first else (low + high) / 2)[unsettled]
        first = False
    return np.where(high == reach, reach, low)
