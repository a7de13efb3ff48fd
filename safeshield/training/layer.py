"""The shield as a torch module, so that a policy can learn through it."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor
from torch.nn.functional import pad

from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.sets import pieces
from safeshield.geometry.table import SAME_BODY, SET, pack_ellipsoids, padded
from safeshield.shield.binding import binding_constraints
from safeshield.shield.bodies import body_axes
from safeshield.shield.estimates import Steps, reaches
from safeshield.shield.records import AGENT
from safeshield.shield.result import Result, Status
from safeshield.shield.shield import Shield
from safeshield.shield.solvers.native import MAX_ITERATIONS
from safeshield.training.sensitivity import Problem, linearized_steps


class ShieldLayer(torch.nn.Module):
    """`Shield.filter_batch` on tensors, with the exact gradient of its projection.

    The gradient reaches positions, goals, centres and shapes. At a kink it is that of one side.
    An agent that holds passes none but its position's. There is no second derivative.

    Args:
        shield: With either cell, any bodies, obstacles and convex fences, and no dynamics.
    """

    def __init__(self, shield: Shield) -> None:
        super().__init__()
        if not isinstance(shield, Shield):
            raise InputError(f"ShieldLayer takes a Shield, got {shield!r:.60}.")
        if obstacle := _undifferentiable(shield):
            raise InputError(f"ShieldLayer cannot differentiate {obstacle}")
        self.shield = shield

    def forward(
        self,
        positions: Tensor | ArrayLike,
        goals: Tensor | ArrayLike,
        centers: Tensor | ArrayLike,
        shapes: Tensor | ArrayLike,
        mask: Tensor | ArrayLike | None = None,
        *,
        neighbor_radii: Tensor | ArrayLike | None = None,
        bystander_steps: Tensor | Steps | None = None,
    ) -> Tensor:
        """The safe points, shape (B, dim), for the arguments of `Shield.filter_batch`.

        They are float64 whatever the inputs are, since rounding could move them out of the cell.
        """
        given = {"mask": mask, "neighbor_radii": neighbor_radii, "bystander_steps": bystander_steps}
        for name, value in given.items():
            if getattr(value, "requires_grad", False):
                raise InputError(f"ShieldLayer cannot differentiate by {name}. Detach it.")
        options = {name: _plain(value) for name, value in given.items()}
        inputs = positions, goals, centers, shapes
        result = self.shield.filter_batch(*map(_plain, inputs), **options)
        if invalid := np.count_nonzero(result.status == Status.INVALID):
            message = f"The inputs of {invalid} agents hold NaN or infinity, so those agents hold."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        device = next((x.device for x in (goals, *inputs) if isinstance(x, Tensor)), None)
        tensors = [torch.as_tensor(_owned(x)).to("cpu", torch.float64) for x in inputs]
        return _Projection.apply(_Answer(self.shield, result, options), *tensors).to(device)


def _undifferentiable(shield: Shield) -> str | None:
    if shield.dynamics is not None:
        return f"{type(shield.dynamics).__name__}, whose step is no projection. Use dynamics=None."
    if shield._solver != "native":
        return 'solver="ecos", whose answers are too rough. Use solver="native".'
    if shield._max_iterations < MAX_ITERATIONS:
        return "a solver that max_iterations cuts short. Leave max_iterations at its default."
    if shield._within is not None and len(pieces(shield._within)) > 1:
        return "a concave `within`. Give its walls as obstacles."
    return None


def _plain(value: Any) -> Any:
    if isinstance(value, Tensor):
        return value.detach().to("cpu", torch.float64, copy=True).numpy()
    return value.copy() if isinstance(value, np.ndarray) else value


def _owned(value: Any) -> Any:
    """Torch would read a list as float32, and takes no read-only array."""
    return value if isinstance(value, Tensor) else np.array(value, float)


class _Answer(NamedTuple):
    shield: Shield
    result: Result
    options: dict[str, Any]

    def points(self, positions: Tensor, goals: Tensor, centers: Tensor, shapes: Tensor) -> Tensor:
        """The answer, to first order in its inputs."""
        status, dim = self.result.status, positions.shape[1]
        free, bound = (np.flatnonzero(status == s) for s in (Status.UNCHANGED, Status.PROJECTED))
        wishes = self._cut(goals[free] - positions[free])
        points = positions.index_add(0, torch.from_numpy(free), wishes)
        if not len(bound):
            return points
        mask = self.options["mask"]
        used = np.ones(centers.shape[:2], bool) if mask is None else np.asarray(mask) != 0
        rows, columns = np.nonzero(used & (status == Status.PROJECTED)[:, None])
        positions, goals, near = positions[bound], goals[bound], centers[rows, columns]
        agents = self._agents(bound, used[bound].sum(axis=1), positions, goals)
        shapes = shapes[rows, columns]
        estimates = self._estimates(used.shape, rows, columns, near, shapes)
        bindings, inexact = binding_constraints(
            self.shield._for("positions", dim)[0], agents, estimates
        )
        if inexact:
            message = f"The solver fell short for {inexact} agents, whose gradients are not exact."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        extra, aims = 3 - dim, goals - positions
        problem = Problem(
            pad(-positions, (0, extra)),
            pad(aims, (0, extra)),
            pad(self._cut(aims), (0, extra)),
            pad(near - positions[np.searchsorted(bound, rows)], (0, extra, 0, 1)),
            pad((shapes + shapes.mT) / 2, (0, extra, 0, extra, 0, 1)),
        )
        steps = linearized_steps(torch.tensor(padded(self.result.step[bound])), bindings, problem)
        return points.index_add(0, torch.from_numpy(bound), steps[:, :dim])

    def _cut(self, steps: Tensor) -> Tensor:
        if (limit := self.shield.max_step) == math.inf:
            return steps
        return steps * limit / torch.linalg.vector_norm(steps, dim=1, keepdim=True).clamp(min=limit)

    def _agents(self, which: NDArray[Any], counts: Any, positions: Tensor, goals: Tensor) -> Table:
        template = self.shield._for("positions", positions.shape[1])[1]
        agents = np.frombuffer(bytearray(template * len(which)), AGENT)
        agents["position"], agents["goal"] = padded(_plain(positions)), padded(_plain(goals))
        agents["step"] = padded(self.result.step[which])
        agents["count"], agents["first"] = counts, counts.cumsum() - counts
        return agents

    def _estimates(
        self, shape: tuple[int, ...], rows: Any, columns: Any, centers: Tensor, shapes: Tensor
    ) -> Table:
        table, bodies = np.zeros(len(rows), SET), SAME_BODY
        if (radii := self.options["neighbor_radii"]) is not None:
            bodies = body_axes("neighbor_radii", radii, shape, centers.shape[1])[rows, columns]
        pack_ellipsoids(table, _plain(centers), _plain(shapes), np.ones(len(rows), bool), bodies)
        if (steps := self.options["bystander_steps"]) is not None:
            table["reach"] = reaches(steps, shape)[rows, columns]
        return table


class _Projection(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, answer: _Answer, *inputs: Tensor) -> Tensor:
        context.answer = answer
        context.save_for_backward(*inputs)
        return torch.tensor(answer.result.point)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():
            raise InputError("ShieldLayer has no second derivative. Use create_graph=False.")
        with torch.enable_grad():
            inputs = [tensor.detach().requires_grad_() for tensor in context.saved_tensors]
            points = context.answer.points(*inputs)
            return None, *torch.autograd.grad(points, inputs, gradient, materialize_grads=True)
