"""What a robot is told to do."""

from typing import NamedTuple, Self

from safeshield._checks import Floats
from safeshield.shield.result import Result


class _Pair(NamedTuple):
    velocity: Floats
    result: Result


class Command(_Pair):
    """What a robot may do until its next tick. It unpacks as ``velocity, result``.

    Attributes:
        velocity: In the world's axes, to hold for at most ``dt``. With no vehicle, zero is always
            safe too.
        result: The shield's answer for the whole tick: its end ``point``, ``status`` and so on.
            With a vehicle, these are of the reference, in the tick in which the command acts.
        linear: For a differential drive, its forward speed, and otherwise None.
        angular: For a differential drive, its turn rate, anticlockwise.
        reason: In words, why the robot holds or has no guarantee. Otherwise it is empty.
    """

    linear: float | None = None
    angular: float | None = None
    reason: str = ""
    _setpoint: Floats | None = None

    @property
    def setpoint(self) -> Floats:
        """For a drone that takes positions: the one to send in place of ``velocity``."""
        return self.result.point if self._setpoint is None else self._setpoint

    def _having(self, **attributes: object) -> Self:
        vars(self).update(attributes)
        return self
