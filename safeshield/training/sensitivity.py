"""The derivative of a projected step, from its optimality conditions.

At the answer ``z``, with multipliers ``f`` for the constraints ``c`` that bind it::

    z - goal + sum(f * grad c(z)) = 0        c(z) = 0

The implicit function theorem turns their derivatives into the answer's. So each constraint is
written here in torch, right only in its first-order change, and autograd does the rest. To first
order, changing an ellipsoid's shape is the same as shifting it with the point that matters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from safeshield._compile import Table
from safeshield.geometry.table import shape_matrices
from safeshield.shield.binding import CAP, FACE, STILL
from safeshield.shield.records import BALL, CONE, HALF_SPACE, INSIDE, VORONOI


class Problem(NamedTuple):
    """What the steps depend on, in three dimensions and relative to each agent.

    Attributes:
        origins: Shape (B, 3). The world's origin, with which everything fixed moves.
        goals: Shape (B, 3).
        wishes: Shape (B, 3). The goals, cut to the longest step.
        centers: Shape (M, 3), of the estimates, with a last row that stands for none.
        shapes: Shape (M, 3, 3).
    """

    origins: Tensor
    goals: Tensor
    wishes: Tensor
    centers: Tensor
    shapes: Tensor


def linearized_steps(steps: Tensor, bindings: Table, problem: Problem) -> Tensor:
    """``steps``, shape (B, 3), with the first derivatives of the projection that gave them."""
    z = steps.detach().requires_grad_()
    values, normals = z.new_zeros(len(z), 3), z.new_zeros(len(z), 3, 3)
    for kind, constraint in _CONSTRAINTS.items():
        if len((at := np.nonzero(bindings["kind"] == kind))[0]):
            rows = _Rows(bindings[at], torch.from_numpy(at[0]), z, problem)
            value, normal = constraint(rows)
            normal = normal * rows.stretch
            size, where = _length(normal).detach(), tuple(map(torch.from_numpy, at))
            values, normals = (
                values.index_put(where, value / size),
                normals.index_put(where, normal / size[:, None]),
            )
    balance = (
        z - problem.goals + (torch.tensor(bindings["force"].copy())[..., None] * normals).sum(1)
    )
    hessian = [torch.autograd.grad(part.sum(), z, retain_graph=True)[0] for part in balance.T]
    idle = torch.diag_embed(torch.from_numpy(bindings["kind"] < 0).double())
    top = torch.cat([torch.stack(hessian, 1), normals.mT], 2)
    jacobian = torch.cat([top, torch.cat([normals, idle], 2)], 1).detach()
    residual = _change(torch.cat([balance, values], 1))
    moving = torch.from_numpy(bindings["kind"][:, :1] != STILL)
    return steps - moving * torch.linalg.solve(jacobian, residual)[:, :3]


class _Rows:
    """Binding constraints of one kind, in their stretched space."""

    def __init__(self, table: Table, agents: Tensor, steps: Tensor, problem: Problem) -> None:
        self._table, self.stretch = table, torch.tensor(table["stretch"].copy())
        sources, stretch = self["source"], self.stretch
        self.step, self.wish = steps[agents] * stretch, problem.wishes[agents] * stretch
        fixed = (sources < 0)[:, None]
        centers = torch.where(fixed, problem.origins[agents], problem.centers[sources])
        self.moved = _change(centers * stretch)
        self.shape = self.matrix("shape") + _change(
            problem.shapes[sources] * _outer(stretch, stretch)
        )

    def __getitem__(self, field: str) -> Tensor:
        return torch.tensor(self._table[field].copy())

    def matrix(self, field: str) -> Tensor:
        return torch.tensor(shape_matrices(self._table[field], 3))

    def shift(self, outward: Tensor) -> Tensor:
        """How the set's point with that outward normal moves."""
        lean = _times(self.shape, outward)
        spread = _dot(outward, lean)[:, None]
        offset = lean / torch.where(spread > 0, spread, torch.inf).sqrt()
        return self.moved + _change(offset)

    def to_set(self, query: Tensor) -> Tensor:
        """The vector from ``query`` to the set's nearest point."""
        shift = self.shift(-self["to_set"]) - _change(query)
        return self["to_set"] + shift - _times(self.matrix("slope"), shift)

    def half_the_gap(self) -> Tensor:
        return self["tied"] * _length(self.to_set(self["query"])) / 2


def _ball(rows: _Rows) -> tuple[Tensor, Tensor]:
    return _length(rows.step), _unit(rows.step)


def _plane(rows: _Rows) -> tuple[Tensor, Tensor]:
    normal = rows["normal"]
    return _dot(normal, rows.step - rows["tied"][:, None] * rows.moved), normal


def _inside(rows: _Rows) -> tuple[Tensor, Tensor]:
    """An ellipsoid that the agent is beyond grows to pass through it."""
    center = rows["center"] + rows["moves"][:, None] * rows.moved
    normal = _times(rows.shape, rows.step - center)
    level = ~rows["tied"] * _dot(center, _times(rows.shape, center))
    return (_dot(rows.step - center, normal) - level) / 2, normal


def _face(rows: _Rows) -> tuple[Tensor, Tensor]:
    """The plane that rests on an obstacle or a bystander turns with the point that it faces."""
    normal = _unit(rows.to_set(rows["from_wish"][:, None] * rows.wish))
    rest = rows["query"] + rows["to_set"] + rows.shift(-rows["to_set"])
    return _dot(normal, rows.step - rows["tied"][:, None] * rest), normal


def _voronoi(rows: _Rows) -> tuple[Tensor, Tensor]:
    to_set = rows.to_set(rows.step)
    return _length(rows.step) - _length(to_set), _unit(rows.step) + _unit(to_set)


def _cap(rows: _Rows) -> tuple[Tensor, Tensor]:
    return _length(rows.step) - rows.half_the_gap(), _unit(rows.step)


def _cone(rows: _Rows) -> tuple[Tensor, Tensor]:
    """``z = along * u + m``, where ``u`` points at the set's point with outward normal ``m``.

    With ``P = I - u u'``, that point's distance ``r`` and the support function's Hessian ``H``:
    ``r du = P (shift + H dm)``, and ``dm = P dz - (u m' + along) du``.
    """
    step, shape, touch = rows.step.detach(), rows.shape.detach(), rows["touch"]
    u, eye = _unit(touch), torch.eye(3, dtype=step.dtype)
    along = _dot(step, u)
    m, across = step - along[:, None] * u, eye - _outer(u, u)
    lean = _times(shape, m)
    spread = _dot(m, lean)[:, None, None]
    spread = torch.where(spread > 0, spread, torch.inf)
    hessian = (shape - _outer(lean, lean) / spread) / spread.sqrt()
    feedback = across @ hessian @ (_outer(u, m) + along[:, None, None] * eye)
    push = _times(across, rows.shift(m) + _times(hessian @ across, _change(rows.step)))
    normal = u + torch.linalg.solve(_length(touch)[:, None, None] * eye + feedback, push)
    return _dot(normal, rows.step) - rows.half_the_gap(), normal


_CONSTRAINTS: dict[int, Callable[[_Rows], tuple[Tensor, Tensor]]] = {
    BALL: _ball,
    HALF_SPACE: _plane,
    INSIDE: _inside,
    FACE: _face,
    VORONOI: _voronoi,
    CAP: _cap,
    CONE: _cone,
}


def _change(values: Tensor) -> Tensor:
    """Zero, with the derivative of ``values``."""
    return values - values.detach()


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(-1)


def _length(vectors: Tensor) -> Tensor:
    return torch.linalg.vector_norm(vectors, dim=-1)


def _unit(vectors: Tensor) -> Tensor:
    return vectors / _length(vectors)[:, None]


def _outer(a: Tensor, b: Tensor) -> Tensor:
    return a[:, :, None] * b[:, None, :]


def _times(matrices: Tensor, vectors: Tensor) -> Tensor:
    return _dot(matrices, vectors[:, None, :])
