"""Learns from an agent's own motion whether its body is slow to respond.

An observation does not say how hard a body can push or turn. Without knowing, ``sidestep`` would
take a slow start or a wide turn for a jam, and turn away from a way that is free.
"""

from safeshield._compile import Record, kernel
from safeshield.geometry.vectors import Vec, norm, put, vec

AGILITY_FIELDS = {
    "velocity": 3,  # This and the next are from the step before.
    "heading": 3,
    "sharpest": float,  # The largest change of either so far, as a share of a brisk one.
    "fastest": float,  # Likewise the longest step.
    "lags": int,  # Steps with no headway, and with nothing near to blame for it.
}

_BRISK_TURN = 0.4  # Radians a step.
_BRISK_PUSH, _BRISK_SPEED = 0.2, 0.6  # Shares of the longest step.
_RUN_UP = 8  # Lags after which a body has shown how fast it gets.
_LEAST = 0.02


@kernel
def note_motion(memory: Record, velocity: Vec, heading: Vec, max_step: float) -> None:
    """Take in the last step. Only a body that steers has a ``heading`` that is not zero."""
    if norm(heading) == 0.0:
        change = norm(velocity - vec(memory.velocity)) / (_BRISK_PUSH * max_step)
        memory.fastest = max(memory.fastest, norm(velocity) / (_BRISK_SPEED * max_step))
    else:
        change = norm(heading - vec(memory.heading)) * norm(vec(memory.heading)) / _BRISK_TURN
        memory.fastest = 1.0
    memory.sharpest = max(memory.sharpest, change)
    put(memory.velocity, velocity)
    put(memory.heading, heading)


@kernel
def agility(memory: Record) -> float:
    """How briskly the body responds, up to 1. It is 1 until the body has lagged in the open."""
    if memory.lags == 0:
        return 1.0
    shown = min(memory.sharpest, memory.fastest if memory.lags >= _RUN_UP else 1.0)
    return min(max(shown, _LEAST), 1.0)
