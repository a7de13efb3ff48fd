"""What an agent knows of its own body, from its observation and from how it has moved."""

import math
from typing import NamedTuple

from safeshield._checks import Floats
from safeshield._compile import Record, kernel
from safeshield.geometry.vectors import Vec, cross, dot, largest, norm, put, vec
from safeshield.policies.bearings import vector
from safeshield.simulation.observation import Observation

INSTANT, DAMPED, BRAKING = range(3)
"""How a body stops: at once, by `Momentum`'s damping, or under the braking rule."""

BODY_FIELDS = {
    "asked": 3,  # The last step that it proposed,
    "velocity": 3,  # and the one that it had taken before that.
    "push": float,  # This and the next are zero until momentum has shown itself.
    "damping": float,
    "likely_push": float,  # What the last step alone suggested.
    "likely_damping": float,
    "heading": 3,
    "sharpest": float,  # The largest change of that so far.
}

_AGREE = 2e-3  # Two steps tell of the same body if they differ by less than this share.
_COASTING = 3.5  # In radii: among others, the shield seldom leaves room to coast farther.
_GENTLY = 0.8  # The share of its acceleration and its turning that it uses to arrive.


class Body(NamedTuple):
    """In metres and steps.

    Attributes:
        max_step: With momentum, no more than it can keep up.
        heading: Zero unless it steers.
        beat: The unit of its patience and foresight, in steps. It is 1 for the default agent.
        stride: The way of one beat at top speed.
    """

    kind: int
    dim: int
    axes: Vec
    radius: float
    max_step: float
    velocity: Vec
    heading: Vec
    push: float
    damping: float
    delay: float
    tube: float
    beat: float
    stride: float


@kernel
def identify_momentum(memory: Record, velocity: Vec) -> None:
    """An observation does not mention momentum, but two steps that fall short reveal it.

    Such a step is ``kept * last + share * (asked - kept * last)``, where ``kept`` is 1 less the
    damping and the second term is as long as the longest push.
    """
    last, asked = vec(memory.velocity), vec(memory.asked)
    if norm(velocity - last * (1.0 - memory.damping)) > 1.05 * memory.push:
        memory.push = memory.damping = 0.0
    if memory.push > 0.0 or norm(velocity - asked) <= _AGREE * norm(asked):
        return
    if norm(last) == 0.0:
        memory.likely_push, memory.likely_damping = norm(velocity), math.nan
        return
    mixed, along = dot(last, asked), dot(velocity, last)
    area = dot(last, last) * dot(asked, asked) - mixed * mixed
    share = (dot(velocity, asked) * dot(last, last) - along * mixed) / area
    kept = (along - share * mixed) / (dot(last, last) * (1.0 - share))
    push, damping = share * norm(asked - last * kept), 1.0 - kept
    same = not abs(damping - memory.likely_damping) > _AGREE
    if same and abs(push - memory.likely_push) < _AGREE * push and 0.0 < damping < 0.95:
        memory.push, memory.damping = push, damping
    memory.likely_push, memory.likely_damping = push, damping


@kernel
def note_turn(memory: Record, heading: Vec) -> None:
    change = norm(heading - vec(memory.heading)) * norm(vec(memory.heading))
    memory.sharpest = max(memory.sharpest, change)
    put(memory.heading, heading)


@kernel
def body_of(seen: Observation, limits: Floats, i: int, memory: Record) -> Body:
    """``limits`` is zero for a body that is not under the braking rule."""
    axes, max_step = vector(seen.semi_axes[i]), seen.max_step[i]
    delay, tube = limits[i, 1], limits[i, 2]
    kind, push, damping, stopping = INSTANT, math.inf, 1.0, 1.0
    if limits[i, 0] > 0.0:
        kind, push, damping = BRAKING, limits[i, 0], 0.0
        stopping = max(max_step / push, 1.0) + delay
    elif memory.push > 0.0:
        kind, push, damping = DAMPED, memory.push, memory.damping
        crowded = seen.centers.shape[1] > 0 and seen.neighbor_axes[i, 0, 0] > 0.0
        coasting = _COASTING * largest(axes) if crowded else math.inf
        max_step, stopping = min(max_step, push / damping, coasting * damping), 1.0 / damping
    radius, dim = largest(axes), seen.goal.shape[1]
    velocity, heading = vector(seen.velocity[i]), vector(seen.heading[i])
    beat = (radius / max_step + stopping) / 3.0
    motion = velocity, heading, push, damping, delay, tube
    return Body(kind, dim, axes, radius, max_step, *motion, beat, beat * max_step)


@kernel
def arrival_speed(body: Body, distance: float) -> float:
    """The longest step from which the body still stops at a goal that far away."""
    if body.kind != BRAKING:
        return min(distance * body.damping, body.max_step)
    late = body.push * (body.delay + 0.5)
    braking = math.sqrt(late * late + 2.0 * _GENTLY * body.push * distance) - late
    return min(braking, distance / (1.5 + 2.0 * body.delay), body.max_step)


@kernel
def turning_speed(memory: Record, body: Body, goal: Vec) -> float:
    """The longest step with which a body that steers does not circle round its goal."""
    aside = norm(cross(body.heading, goal))
    if aside == 0.0 or memory.sharpest == 0.0:
        return math.inf
    return _GENTLY * memory.sharpest * dot(goal, goal) / (2.0 * aside)
