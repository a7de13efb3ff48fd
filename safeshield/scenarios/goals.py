"""Warns of fixed goals that an agent cannot reach, or cannot stay on."""

import itertools
import warnings

import numpy as np

from safeshield._checks import Floats
from safeshield.audit.solids import Solids
from safeshield.scenarios.resolved import GOAL, ResolvedScenario
from safeshield.scenarios.validation import Indices, clearances, place

_PROBES = {2: 9, 3: 4}  # Along each half of an axis, around a goal.


def warn_of_goals(resolved: ResolvedScenario, solids: Solids) -> None:
    """Only the shield keeps an agent from its goal, so without it nothing is amiss."""
    who, points = resolved.fixed_points(GOAL)
    who, points = who[who < resolved.n_agents], points[who < resolved.n_agents]
    if not resolved.scenario.shield:
        return
    if len(who) > 1 and not resolved.scenario.new_goals:
        _warn_of_shared(resolved, who, points)
    if resolved.obstacles and resolved.leeway:
        _warn_of_walled(resolved, solids, who, points)


def _warn_of_shared(resolved: ResolvedScenario, who: Indices, points: Floats) -> None:
    """An agent has arrived within its radius of its goal, and another's body may cover all that."""
    from scipy.spatial import KDTree

    distinct, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
    nearest = first[KDTree(distinct).query(distinct, k=[min(2, len(distinct))])[1][:, 0]]
    everyone = np.arange(len(who))
    other = np.where(first[which] == everyone, nearest[which], first[which])
    axes = resolved.specs["body"][who, : resolved.dim]
    covered = axes[other].min(axis=1) + axes.min(axis=1) + resolved.scenario.margin
    apart = np.linalg.norm(points - points[other], axis=1)
    for i in np.flatnonzero((other != everyone) & (apart + axes.max(axis=1) < covered))[:1]:
        a, b = sorted((i, other[i]))
        goals = " and ".join(dict.fromkeys(place(resolved, points[k]) for k in (a, b)))
        warnings.warn(
            f"Agents {who[a]} and {who[b]} have one goal, or nearly: {goals}. While one stays on "
            f"it the other cannot arrive. Put their goals {covered[i]:.3g} m apart, give their "
            "group a goal_spread, or set new_goals.",
            stacklevel=5,
        )


def _warn_of_walled(
    resolved: ResolvedScenario, solids: Solids, who: Indices, points: Floats
) -> None:
    margin, probes = resolved.scenario.margin, _unit_ball(resolved.dim)
    for i in np.flatnonzero(clearances(resolved, solids, who, points) < margin):
        around = points[i] + probes * resolved.specs["body"][who[i]].max()
        best = clearances(resolved, solids, who[[i] * len(around)], around).max()
        if best < margin:
            warnings.warn(
                f"Agent {who[i]} cannot arrive: its goal, {place(resolved, points[i])}, is too "
                f"near an obstacle for margin={margin:g}. Move the goal away, or use a margin "
                f"below {best:.3g}.",
                stacklevel=5,
            )
            return


def _unit_ball(dim: int) -> Floats:
    """A grid whose outer points are drawn in onto the ball, shape (n, 3)."""
    line = np.linspace(-1, 1, 2 * _PROBES[dim] + 1)
    grid = np.array(list(itertools.product(line, line, line if dim == 3 else [0.0])))
    return grid / np.maximum(np.linalg.norm(grid, axis=1, keepdims=True), 1.0)
