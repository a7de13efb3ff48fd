"""What an agent is shown: the layout of the flat vector, how it is written, and how it is read."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._compile import Record, Table, kernel
from safeshield.errors import InputError
from safeshield.geometry.vectors import ZERO, Vec, dot, vec
from safeshield.simulation.spatial_hash import Grid

OBSTACLE_SLOTS = 4
LIMITS = 3
"""Numbers that end the observation of a body that brakes. Lengths stay unambiguous with three."""
_OWN_VECTORS = 4  # Goal, velocity, heading and semi-axes.


def observation_size(dim: int, n_neighbors: int, brakes: bool = False) -> int:
    own = (_OWN_VECTORS + OBSTACLE_SLOTS) * dim + 1
    return own + n_neighbors * _slot_size(dim) + LIMITS * brakes


def _slot_size(dim: int) -> int:
    return 3 * dim + dim * (dim + 1) // 2


class Observation(NamedTuple):
    """An observation in named parts. Vectors are relative to the agent, in metres and steps.

    Each part has the leading axes of the array that was decoded. K is the scenario's
    ``n_neighbors``. Neighbours and obstacles come nearest first, and unused slots are zero.

    Attributes:
        goal: Shape (dim,). Among obstacles, the next waypoint.
        velocity: Shape (dim,). The agent's last step.
        heading: Shape (dim,). The unit vector along a unicycle; zero for other dynamics.
        semi_axes: Shape (dim,). Of the agent's body.
        max_step: A number.
        obstacles: Shape (4, dim). The nearest point of each of the nearest obstacles.
        centers: Shape (K, dim). Of the estimates.
        entries: Shape (K, 3) for xx, yy, xy, or (K, 6) for xx, yy, zz, xy, xz, yz. See `shapes`.
        velocities: Shape (K, dim). How each estimate's centre has moved per step, smoothed.
        neighbor_axes: Shape (K, dim). Semi-axes of the neighbours' bodies.
    """

    goal: NDArray[Any]
    velocity: NDArray[Any]
    heading: NDArray[Any]
    semi_axes: NDArray[Any]
    max_step: NDArray[Any]
    obstacles: NDArray[Any]
    centers: NDArray[Any]
    entries: NDArray[Any]
    velocities: NDArray[Any]
    neighbor_axes: NDArray[Any]

    @property
    def dim(self) -> int:
        return int(self.goal.shape[-1])

    @property
    def limits(self) -> NDArray[Any] | None:
        """Shape (3,): under the braking rule, the body's acceleration, delay and tube."""
        return getattr(self, "_limits", None)

    @property
    def mask(self) -> NDArray[np.bool_]:
        """Shape (K,): which slots hold a neighbour."""
        return self.neighbor_axes[..., 0] > 0

    @property
    def obstacle_mask(self) -> NDArray[np.bool_]:
        """Shape (4,): which slots hold an obstacle."""
        return np.asarray(self.obstacles.any(axis=-1))

    @property
    def shapes(self) -> NDArray[Any]:
        """Shape (K, dim, dim): the estimates' shape matrices."""
        index = [[0, 2], [2, 1]] if self.dim == 2 else [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
        return self.entries[..., index]


class _WithLimits(Observation):
    """Unlike the tuple, it can have an attribute beside its parts."""

    _limits: NDArray[Any]


class Sight(NamedTuple):
    """What some agents are shown, beside what it was made from. Both have the same leading axes.

    Attributes:
        shown: As the environments give it: a task's own observations, or else ``own``.
        own: The simulator's, which end with any lidar's ranges.
    """

    shown: NDArray[np.float32]
    own: NDArray[np.float32]
    scenario: Any

    @property
    def navigation(self) -> NDArray[np.float32]:
        """The observations as they would be with no task and no lidar."""
        return self.own[..., : -self.scenario.lidar] if self.scenario.lidar else self.own

    @property
    def is_plain(self) -> bool:
        return self.shown is self.own and not self.scenario.lidar

    def part(self, index: Any) -> "Sight":
        own = self.own[index]
        return Sight(own if self.shown is self.own else self.shown[index], own, self.scenario)


def decode_observation(observation: ArrayLike, lidar: int = 0) -> Observation:
    """Split one observation, or an array of them, into views of its parts.

    The length tells the dimension and the number of neighbours.

    Args:
        lidar: How many ranges the observation ends with. They are left out of the parts.
    """
    flat = np.atleast_1d(observation)
    flat = flat[..., :-lidar] if lidar else flat
    for dim in (2, 3):
        slots, rest = divmod(flat.shape[-1] - observation_size(dim, 0), _slot_size(dim))
        if slots >= 0 and rest in (0, LIMITS):
            break
    else:
        raise InputError(
            f"No observation has {flat.shape[-1]} entries; got shape {flat.shape}. If it ends with "
            "a lidar's ranges, give their number as lidar. A task's own cannot be decoded."
        )
    batch, own, start = flat.shape[:-1], _OWN_VECTORS * dim, observation_size(dim, 0)
    others = flat[..., start : flat.shape[-1] - rest].reshape(*batch, slots, _slot_size(dim))
    seen = (_WithLimits if rest else Observation)(
        flat[..., :dim],
        flat[..., dim : 2 * dim],
        flat[..., 2 * dim : 3 * dim],
        flat[..., 3 * dim : own],
        flat[..., own],
        flat[..., own + 1 : start].reshape(*batch, OBSTACLE_SLOTS, dim),
        others[..., :dim],
        others[..., dim : -2 * dim],
        others[..., -2 * dim : -dim],
        others[..., -dim:],
    )
    if isinstance(seen, _WithLimits):
        seen._limits = flat[..., -LIMITS:]
    return seen


@kernel
def write_vector(out: NDArray[np.float32], at: int, value: Vec, dim: int) -> int:
    out[at], out[at + 1] = value.x, value.y
    if dim == 3:
        out[at + 2] = value.z
    return at + dim


@kernel
def obstacle_slot(slot: int, dim: int) -> int:
    return (_OWN_VECTORS + slot) * dim + 1


@kernel
def _write_neighbor(out: NDArray[np.float32], at: int, seen: Record, origin: Vec, dim: int) -> int:
    at = write_vector(out, at, vec(seen.center) - origin, dim)
    if dim == 2:
        at = write_vector(out, at, Vec(seen.shape[0], seen.shape[1], seen.shape[3]), 3)
    else:
        at = write_vector(out, at, vec(seen.shape), 3)
        at = write_vector(out, at, Vec(seen.shape[3], seen.shape[4], seen.shape[5]), 3)
    at = write_vector(out, at, vec(seen.velocity), dim)
    return write_vector(out, at, vec(seen.body), dim)


@kernel
def observe(
    out: NDArray[np.float32], agent: Record, goal: Vec, estimates: Table, rules: Record, grid: Grid
) -> None:
    """Write all but the obstacles. Estimates rank by their own centres, never by the truth."""
    dim, position = rules.dim, vec(agent.position)
    for i in range(len(out)):
        out[i] = 0.0
    heading = Vec(math.cos(agent.heading), math.sin(agent.heading), 0.0) if rules.unicycle else ZERO
    at = write_vector(out, 0, goal - position, dim)
    at = write_vector(out, at, vec(agent.velocity), dim)
    at = write_vector(out, at, heading, dim)
    out[write_vector(out, at, vec(agent.body), dim)] = agent.max_step
    for i in range(agent.count):
        offset = vec(estimates[agent.first + i].center) - position
        grid.squares[i] = dot(offset, offset)
    at = obstacle_slot(OBSTACLE_SLOTS, dim)
    for _ in range(min(agent.count, rules.n_neighbors)):
        best, least = 0, math.inf
        for i in range(agent.count):
            nearer = grid.squares[i] < least
            best, least = i if nearer else best, min(least, grid.squares[i])
        grid.squares[best] = math.inf
        at = _write_neighbor(out, at, estimates[agent.first + best], position, dim)
