"""Robots that cannot simply step wherever they like."""

import math
from dataclasses import dataclass

from safeshield._checks import amount
from safeshield.errors import InputError


@dataclass(frozen=True)
class Unicycle:
    """A differential drive in 2D. It turns toward the proposed step and drives along its heading.

    The command is safe whether the robot turns first, drives first, or does both along an arc.

    Attributes:
        max_turn: The largest change of heading in one step, in radians, at most π/2.
    """

    max_turn: float = 0.5

    def __post_init__(self) -> None:
        if amount("max_turn", self.max_turn, zero=False) > math.pi / 2:
            raise InputError(f"max_turn must be at most π/2 radians a step, got {self.max_turn}.")


@dataclass(frozen=True)
class Momentum:
    """A body whose step is ``(1 - damping) * last step + push``. It pushes toward the proposal.

    Attributes:
        max_acceleration: The longest push, in metres per step per step.
        damping: The share of its velocity that a coasting body loses in a step. Safety needs the
            same value for every agent. Less damping means a longer way to stop and more caution.
    """

    max_acceleration: float = 0.03
    damping: float = 0.25

    def __post_init__(self) -> None:
        amount("max_acceleration", self.max_acceleration, zero=False)
        if amount("damping", self.damping, zero=False) > 1:
            raise InputError(f"damping must be at most 1, got {self.damping}.")


@dataclass(frozen=True)
class DoubleIntegrator:
    """A body whose step is ``(1 - damping) * last step + push``, under the braking rule.

    It needs no damping. The others may be any bodies under that rule, or bystanders.

    Attributes:
        max_acceleration: The longest push, in metres per step per step.
        damping: The share of its velocity that a coasting body loses in a step.
    """

    max_acceleration: float = Momentum.max_acceleration
    damping: float = 0.0

    def __post_init__(self) -> None:
        amount("max_acceleration", self.max_acceleration, zero=False)
        if amount("damping", self.damping) > 1:
            raise InputError(f"damping must be at most 1, got {self.damping}.")


@dataclass(frozen=True)
class DifferentialDrive:
    """A body on two wheels that cannot stop at once, under the braking rule. A step is an arc.

    Attributes:
        max_acceleration: Along its way, and also across it, in metres per step per step.
        max_turn: The largest change of heading in one step, in radians, at most π/2.
        max_turn_acceleration: The most by which one step's turn differs from the last.
    """

    max_acceleration: float = Momentum.max_acceleration
    max_turn: float = Unicycle.max_turn
    max_turn_acceleration: float = math.inf

    def __post_init__(self) -> None:
        amount("max_acceleration", self.max_acceleration, zero=False)
        amount("max_turn_acceleration", self.max_turn_acceleration, zero=False, infinite=True)
        Unicycle(self.max_turn)


Braking = DoubleIntegrator | DifferentialDrive
Dynamics = Unicycle | Momentum | Braking | None
