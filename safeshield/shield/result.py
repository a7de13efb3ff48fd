"""What the shield answers."""

from enum import IntEnum
from typing import Any, NamedTuple

from safeshield._checks import Floats


class Status(IntEnum):
    """What became of a proposal."""

    UNCHANGED = 0
    """It was safe. It may have been cut to ``max_step``."""
    PROJECTED = 1
    """It was replaced by the nearest safe step."""
    HELD = 2
    """The agent stays where it is. With momentum, it brakes."""
    INVALID = 3
    """The input held NaN or infinity, so the agent holds."""
    UNGUARANTEED = 4
    """An assumption is broken or not yet confirmed. The step is the best there is, unproved."""


class Cause(IntEnum):
    """What constrained an intervention most."""

    NONE = 0
    AGENT = 1
    OBSTACLE = 2
    BYSTANDER = 3
    BOUNDS = 4
    """The set given as ``within`` or ``step_within``."""
    UNSEEN = 5
    """Somebody might have come into range unseen."""
    INVALID = 6


class Result(NamedTuple):
    """The safe step of one agent. In a batch each field is an array with a row for each agent.

    Attributes:
        point: Where the agent may go.
        status: A `Status`.
        intervened: Whether the shield changed the step. Cutting it to ``max_step`` does not count.
        correction: The distance between ``proposed`` and ``step``, in metres.
        cause: A `Cause`.
        step: ``point`` less the position. With momentum this is the new velocity.
        proposed: The step that the agent would have taken with nothing in its way.
        turn: A unicycle's change of heading, anticlockwise in radians.
        advance: A unicycle's distance along its new heading. Negative in reverse.
    """

    point: Floats
    status: Any
    intervened: Any
    correction: Any
    cause: Any
    step: Floats
    proposed: Floats
    turn: Any
    advance: Any
