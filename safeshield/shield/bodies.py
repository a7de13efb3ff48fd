"""Bodies, and how near any two of them can come."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, finite
from safeshield.errors import InputError
from safeshield.geometry.table import padded
from safeshield.shield.dynamics import Braking, DifferentialDrive, Dynamics, Momentum, Unicycle


def body_axes(name: str, sizes: ArrayLike, shape: tuple[int, ...], dim: int) -> Floats:
    """Semi-axes of shape (*shape, 3), from one radius, a radius each, or semi-axes each."""
    values = finite(name, sizes)
    if values.shape in ((), shape):
        values = values[..., None]
    elif values.shape != (*shape, dim):
        raise InputError(
            f"{name} must be one number, radii of shape {shape} or semi-axes of shape "
            f"{(*shape, dim)}, got shape {values.shape}."
        )
    if (values < 0).any() or ((values == 0).any(axis=-1) & values.any(axis=-1)).any():
        raise InputError(f"{name} must be above 0 along every axis, or 0 for a point.")
    return padded(np.broadcast_to(values, (*shape, dim)))


class PairBounds(NamedTuple):
    """Bounds over every pair of bodies, for neighbours about whom nothing is known.

    Attributes:
        keep_out: The largest keep-out distance.
        stretch: The most that any pair's space is stretched to make its keep-out region a ball.
        bend: With momentum, the largest coefficient of a squared lag.
        bystander_step: The longest step of a bystander.
    """

    keep_out: float
    stretch: float
    bend: float
    bystander_step: float

    @classmethod
    def of(
        cls, bodies: Floats, margin: float, dynamics: Dynamics, bystander_step: float = 0.0
    ) -> "PairBounds":
        """The bounds for semi-axes of shape (n, dim). They are exact for balls and for twins."""
        bodies = bodies[bodies.any(axis=1)]
        if not len(bodies):
            return cls(margin, 1.0, 0.0, bystander_step)
        if (bodies == bodies[:, :1]).all():
            contact, stretch = 2 * bodies.max(), 1.0
        else:
            sizes = np.linalg.norm(bodies, axis=1, keepdims=True)
            shares = bodies / sizes
            contact, stretch = 2 * sizes.max() * shares.max(), shares.max() / shares.min()
        bend = stretch / (6 * bodies.min()) if isinstance(dynamics, Momentum) else 0.0
        return cls(float(contact + margin * stretch), float(stretch), float(bend), bystander_step)

    def sensing_range(self, max_step: float, dynamics: Dynamics) -> float:
        """The least range at which nobody who is out of it can matter to a step."""
        claim = longest_claim(max_step, dynamics)
        claim += self.bend * claim**2
        return self.keep_out + self.stretch * (claim + max(claim, self.bystander_step))

    def check_range(self, sensing_range: float, max_step: float, dynamics: Dynamics) -> None:
        least = self.sensing_range(max_step, dynamics)
        if not sensing_range >= least * (1 - 1e-15):
            raise InputError(
                f"sensing_range is {sensing_range:g} m, but these agents can meet from "
                f"{least:.9g} m apart. Use at least {least:.9g}, or lower max_step."
            )


Crowd = PairBounds  # Its name in the pickles of release 0.1.


def equivalent_range(clear: float, own: Floats, other: Floats, margin: float) -> float:
    """The range at which a twin restricts a step as much as ``other`` can at ``clear``."""
    twins, both = (
        PairBounds.of(np.array(bodies), margin, None) for bodies in ([own], [own, other])
    )
    keep_out = own[0] + other[0] + margin if both.stretch == 1 else both.keep_out
    return float(twins.keep_out + twins.stretch * (clear - keep_out) / both.stretch)


def stopping_steps(max_step: float, dynamics: Braking) -> float:
    """A bound on how long a plan of the braking rule lasts."""
    turning = (
        dynamics.max_turn / dynamics.max_turn_acceleration
        if isinstance(dynamics, DifferentialDrive)
        else 0.0
    )
    return 1 + max(max_step / dynamics.max_acceleration, turning)


def longest_claim(max_step: float, dynamics: Dynamics) -> float:
    """How far from an agent the space that it needs for one step can extend."""
    if isinstance(dynamics, Momentum):
        return max_step / dynamics.damping
    if isinstance(dynamics, Braking):
        return max_step * (stopping_steps(max_step, dynamics) + 1) / 2
    if isinstance(dynamics, Unicycle):
        return max_step / math.cos(dynamics.max_turn / 2)
    return max_step
