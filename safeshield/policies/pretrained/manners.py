"""What an agent wants in one step: it is parked, or yielding, or under way."""

import math
from typing import NamedTuple

from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.vectors import ZERO, Vec, dot, norm, shortened, vec
from safeshield.policies.bearings import right_of
from safeshield.policies.pretrained.body import Body, arrival_speed, turning_speed
from safeshield.policies.pretrained.surroundings import Around, sees_walls


class Tact(NamedTuple):
    """How it treats what is near. A cost of 1 is as bad as losing one step's progress.

    Attributes:
        comfort: The gap that it likes to have to a neighbour,
        caution: and the cost of losing all of it.
        rear: The share of that cost for somebody behind.
    """

    comfort: float
    caution: float
    rear: float
    wall_caution: float


class Manner(NamedTuple):
    """All that a step's cost depends on, besides the surroundings.

    Attributes:
        aim: The direction of its way.
        wish: The step that it would take alone.
        far: Where it would stop. It is infinite for an agent that is ready to dodge at any speed.
        left: The side that it dislikes, or zero.
        thrift: The cost of moving at all.
    """

    aim: Vec
    wish: Vec
    far: float
    left: Vec
    thrift: float
    tact: Tact


@kernel
def _oncoming(body: Body, around: Around, aim: Vec, w: Record) -> float:
    """From 0 to 1, how much traffic comes against the agent or across its way."""
    traffic, sight = 0.0, w.horizon * body.stride
    for k in range(around.neighbors):
        thing, velocity = around.things[k], vec(around.things[k].velocity) / body.max_step
        toward, near = vec(thing.toward), max(1.0 - thing.distance / (2 * sight), 0.0)
        across = max(dot(toward, aim), 0.0) * max(norm(velocity) - dot(velocity, aim), 0.0)
        closing = max(-dot(toward, velocity), 0.0) * (dot(toward, aim) > 0.0)
        traffic += near * (w.crossing * across + w.closing * closing)
    return min(traffic, 1.0)


@kernel
def _lean(memory: Record, body: Body, around: Around, aim: Vec, far: float, w: Record) -> float:
    """Radians to the right, which turn a crossing into a roundabout.

    Agents differ in it, so that a perfect ring spreads into several.
    """
    lean = w.lean * _oncoming(body, around, aim, w) * min(far / (w.horizon * body.stride), 1.0)
    lean *= max(1.0 + w.lean_variety * memory.character, 0.0)
    return lean * (w.walled_lean if sees_walls(around) else 1.0)


@subroutine
def manner_of(
    memory: Record, body: Body, around: Around, aim: Vec, far: float, nearness: float, w: Record
) -> Manner:
    """An agent grows bolder the longer it is held up, and the nearer it is to its goal."""
    right = right_of(aim, 0.0, body.dim)
    speed = min(arrival_speed(body, far), turning_speed(memory, body, aim * far))
    urge, remote = min(memory.stuck / w.pressing, 1.0), min(far / (w.homing * body.stride), 1.0)
    calm = max(1.0 - urge, w.least_calm) * remote
    walls = w.wall_caution * calm
    if memory.yielding > 0.0:
        tact = Tact(w.yield_comfort * body.stride, w.yield_caution, w.yield_rear, walls)
        near = nearness * body.max_step
        forward = max(speed - w.backing * near, -body.max_step)
        wish = shortened(aim * forward + right * (w.yield_lean * near), body.max_step)
        return Manner(aim, wish, math.inf, ZERO - right, w.yield_thrift, tact)
    if memory.parked > 0.0:
        tact = Tact(w.parked_comfort * body.stride, w.parked_caution, 1.0, walls)
        return Manner(aim, aim * speed, math.inf, ZERO, 1.0, tact)
    caution = w.caution * calm * math.exp(w.caution_variety * memory.character)
    tact = Tact(w.comfort * body.stride, caution, w.rear, walls)
    lean = _lean(memory, body, around, aim, far, w) + w.impatience * urge * remote
    wish = (aim * math.cos(lean) + right * math.sin(lean)) * speed
    return Manner(aim, wish, far, ZERO - right, w.thrift, tact)
