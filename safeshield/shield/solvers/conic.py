"""The paper's cone program, corrected, solved by ECOS through cvxpy."""

import warnings
from typing import Any

import numpy as np

from safeshield._checks import Floats, require
from safeshield._compile import Table
from safeshield.geometry.table import shape_matrices
from safeshield.shield.records import BALL, CONE, HALF_SPACE, INSIDE, VORONOI

_TOLERANCE = 1e-10
_BACK_OFF = 1e-8  # Planes are tightened by more than ECOS's error, since they may have no room.


def check_installed() -> None:
    require("cvxpy", "conic")
    require("ecos", "conic")


def solve(constraints: Table, vertices: Floats, goal: Floats) -> Floats:
    """A candidate for the certificate: ECOS's answer, accurate or not, or zero if it has none."""
    cp = require("cvxpy", "conic")
    problem, step, scale = program(constraints, vertices, goal)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(solver=cp.ECOS, abstol=_TOLERANCE, reltol=_TOLERANCE, feastol=_TOLERANCE)
    except cp.SolverError:
        return np.zeros_like(goal)
    return np.zeros_like(goal) if step.value is None else scale * step.value


def program(constraints: Table, vertices: Floats, goal: Floats) -> tuple[Any, Any, float]:
    """The problem, its variable, and the length that is its unit. The agent is at the origin."""
    cp = require("cvxpy", "conic")
    dim, scale = len(goal), float(constraints["room"][0])
    step = cp.Variable(dim)
    kinds, convex = constraints["kind"], constraints["convex"]
    plain = (kinds == VORONOI) & (convex["count"] == 0) & (constraints["keep_out"] == 0)
    plain &= (convex["stretch"] == 1).all(axis=1)
    rules = ellipsoid_rules(cp, step, convex[plain], scale) if plain.any() else []
    for row in constraints[~plain]:
        rules.append(_other(cp, step, row, vertices, scale))
    return cp.Problem(cp.Minimize(cp.norm(step - goal / scale)), rules), step, scale


def ellipsoid_rules(cp: Any, step: Any, convex: Table, scale: float) -> list[Any]:
    """The paper's constraint, with the square completed about each centre ``c``::

        sum_i (u_i . (z - c))**2 / (1 + λ / D_i) + λ <= |c|**2 - 2 z . c

    Each fraction is multiplied through by ``D_i``, so that flat ellipsoids need no inverse.
    """
    count, dim = len(convex), step.size
    centers = convex["center"][:, :dim] / scale
    values, axes = np.linalg.eigh(shape_matrices(convex["shape"], dim) / scale**2)
    values = np.maximum(values, 0.0)
    multiplier, terms = cp.Variable(count, nonneg=True), cp.Variable((count, dim))
    rules = [cp.sum(terms, axis=1) + multiplier <= (centers**2).sum(axis=1) - 2 * centers @ step]
    for i in range(dim):
        weighted = axes[:, :, i] * np.sqrt(values[:, i, None])
        top = weighted @ step - (weighted * centers).sum(axis=1)
        bottom = values[:, i] + multiplier
        rules.append(cp.SOC(bottom + terms[:, i], cp.vstack([2 * top, bottom - terms[:, i]])))
    return rules


def _other(cp: Any, step: Any, row: Any, vertices: Floats, scale: float) -> Any:
    dim, convex = step.size, row["convex"]
    if row["kind"] == BALL:
        return cp.norm(step) <= row["room"] / scale
    if row["kind"] == HALF_SPACE:
        return row["toward"][:dim] @ step <= row["room"] / scale - _BACK_OFF
    center, stretch = convex["center"][:dim] / scale, convex["stretch"][:dim]
    values, axes = np.linalg.eigh(shape_matrices(convex["shape"], dim))
    root = (axes * np.sqrt(np.maximum(values, 0.0))).T
    if row["kind"] == INSIDE:
        return cp.norm(scale * root @ (step - center)) <= 1 - _BACK_OFF

    def support(direction: Any) -> Any:
        corners = vertices[convex["first"] :][: convex["count"], :dim] * stretch / scale
        spread = cp.max(corners @ direction) if len(corners) else cp.norm(root @ direction) / scale
        return center @ direction + spread

    stretched = cp.multiply(stretch, step)
    if row["kind"] == CONE:  # With this solver, only ever an obstacle that leaves no room.
        return support(stretched) <= -_BACK_OFF
    # The same dual for any set grown by a ball: dist(z, F)**2 = max 2 p.z - |p|**2 - 2 h_F(p).
    dual = cp.Variable(dim)
    grown = support(dual) + row["keep_out"] / scale * cp.norm(dual)
    return cp.sum_squares(stretched - dual) + 2 * grown <= 0
