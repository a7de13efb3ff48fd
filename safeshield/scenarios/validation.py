"""Refuses fixed starts and goals that no episode could use, and says whose they are."""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import record
from safeshield.audit.collisions import VERDICT, audit_obstacles
from safeshield.audit.solids import Solids
from safeshield.errors import InputError
from safeshield.scenarios.resolved import GOAL, START, ResolvedScenario

Indices = NDArray[np.intp]
_STANDING = record(position=3, point=3, body=3)


def check_fixed_points(resolved: ResolvedScenario, solids: Solids) -> None:
    _check_apart(resolved)
    for end, word in ((START, "start"), (GOAL, "goal")):
        who, points = resolved.fixed_points(end)
        if not resolved.obstacles or not len(who):
            continue
        for i in np.flatnonzero(clearances(resolved, solids, who, points) < 0)[:1]:
            raise InputError(
                f"The {word} of {resolved.name_of(who[i])}, {place(resolved, points[i])}, is "
                "inside an obstacle, or so near one that the body overlaps it."
            )


def clearances(resolved: ResolvedScenario, solids: Solids, who: Indices, points: Floats) -> Floats:
    """The gap from each body, were it at its point, to the nearest obstacle."""
    bodies, verdicts = np.zeros((len(who), 1), _STANDING), np.zeros(len(who), VERDICT)
    bodies["position"] = bodies["point"] = points[:, None]
    bodies["body"], verdicts["clearance"] = resolved.specs["body"][who, None], np.inf
    audit_obstacles(bodies, solids, verdicts, np.zeros(bodies.shape, bool))
    return verdicts["clearance"]


def _check_apart(resolved: ResolvedScenario) -> None:
    who, points = resolved.fixed_points(START)
    if len(who) < 2:
        return
    from scipy.spatial import KDTree

    tree, everyone = KDTree(points), np.arange(len(who))
    _, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
    for i in np.flatnonzero(first[which] != everyone)[:1]:
        fewer = f"run only those before it, with n_agents={who[i]}"
        raise InputError(
            f"The starts of {resolved.name_of(who[first[which[i]]])} and "
            f"{resolved.name_of(who[i])} overlap: both are {place(resolved, points[i])}. Move the "
            f"second, or {fewer if who[i] < resolved.n_agents else 'leave it out'}."
        )
    # The nearest first, which finds a pile of bodies before every pair in it is listed.
    _check_pairs(resolved, who, points, everyone.repeat(2), tree.query(points, k=2)[1].ravel())
    near = tree.query_ball_point(points, 2 * np.linalg.norm(resolved.specs["body"][who], axis=1))
    _check_pairs(resolved, who, points, everyone.repeat(list(map(len, near))), np.concatenate(near))


def _check_pairs(
    resolved: ResolvedScenario, who: Indices, points: Floats, i: Indices, j: Indices
) -> None:
    """Unlike ellipsoids must start outside the bound on their sum, a little more than apart."""
    dim = resolved.dim
    a, b = (resolved.specs["body"][who[k], :dim] for k in (i, j))
    size_a, size_b = (np.linalg.norm(axes, axis=1, keepdims=True) for axes in (a, b))
    contact = np.sqrt((a**2 / size_a + b**2 / size_b) * (size_a + size_b))
    offsets = (points[i] - points[j])[:, :dim]
    alike = (a * b[:, :1] == b * a[:, :1]).all(axis=1, keepdims=True)
    apart = np.linalg.norm(offsets / np.where(alike, a + b, contact), axis=1)
    for pair in np.flatnonzero((i != j) & (apart < 1))[:1]:
        first, second = sorted((i[pair], j[pair]))
        raise InputError(
            f"The starts of {resolved.name_of(who[first])}, {place(resolved, points[first])}, and "
            f"{resolved.name_of(who[second])}, {place(resolved, points[second])}, overlap. "
            "Move them apart, or use smaller bodies."
        )


def place(resolved: ResolvedScenario, point: Floats) -> str:
    """A point for an error message, and on a map its cell."""
    text = f"({', '.join(f'{x:g}' for x in point[: resolved.dim])})"
    if resolved.blocked is None:
        return text
    column, row = (point[:2] // resolved.cell_size).astype(int)
    return f"{text} in column {column}, row {row}"
