"""Chooses a step: of those that the shield would let pass, the one of least cost."""

import math

from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.vectors import EAST, ZERO, Vec, cross, dot, norm, unit, vec
from safeshield.policies.bearings import right_of
from safeshield.policies.pretrained.body import Body
from safeshield.policies.pretrained.manners import Manner
from safeshield.policies.pretrained.people import exposure
from safeshield.policies.pretrained.shield_model import allowed_speed
from safeshield.policies.pretrained.surroundings import Around

_FAN = 16  # Directions tried in a plane. Then the best is narrowed,
_NARROWINGS = 3  # this many times by half.
_WARY = 0.05  # Below this, people are not worth a thought.


@kernel
def _intrusion(
    thing: Record, motion: Vec, comfort: float, soonest: float, latest: float, w: Record
) -> float:
    """How deep ``motion`` leads into the space about a thing, and how soon."""
    center, square = vec(thing.center), dot(motion, motion) + 1e-30
    when = max(min(dot(center, motion) / square, latest), soonest)
    miss, berth = norm(center - motion * when), thing.standoff + comfort
    if miss >= berth:
        return 0.0
    depth = min((berth - miss) / comfort, 1.0) ** 2
    depth += w.overlap * max(1.0 - miss / thing.standoff, 0.0)
    enters = max(when - math.sqrt((berth * berth - miss * miss) / square), 0.0)
    return depth / (1.0 + w.discount * enters / soonest)


@subroutine
def _trouble(
    memory: Record, body: Body, around: Around, manner: Manner, step: Vec, w: Record
) -> float:
    trouble, beat, tact = 0.0, body.beat, manner.tact
    until = manner.far / (norm(step) + 1e-30)
    for k in range(around.total):
        thing, is_wall = around.things[k], k >= around.neighbors
        comfort = w.wall_comfort * body.stride if is_wall else tact.comfort
        latest = min((w.wall_horizon if is_wall else w.horizon) * beat, until)
        motion = step - vec(thing.velocity) * w.lead
        cost = _intrusion(thing, motion, comfort, beat, latest, w)
        cost *= 1.0 if is_wall or dot(vec(thing.toward), manner.aim) > 0.0 else tact.rear
        trouble += cost * (tact.wall_caution if is_wall else tact.caution)
    if memory.wariness > _WARY and around.neighbors:
        trouble += w.fear * memory.wariness * exposure(memory, body, around, step, manner.far, w)
    return trouble


@kernel
def _effort(body: Body, manner: Manner, step: Vec, w: Record) -> float:
    """Lost progress, and the costs of going left, of changing the velocity and of turning."""
    pace, wish = step / body.max_step, manner.wish / body.max_step
    change = pace - body.velocity / body.max_step
    effort = 0.5 * manner.thrift * dot(pace, pace) - dot(pace, wish)
    effort += w.left_cost * max(dot(pace, manner.left), 0.0) + w.smoothness * dot(change, change)
    return effort + w.turn_cost * (norm(body.heading) * norm(pace) - dot(pace, body.heading))


@subroutine
def best_step(memory: Record, body: Body, around: Around, manner: Manner, w: Record) -> Vec:
    """Directions are tried round the wish, the right first, and in 3D over and under it too."""
    ahead = unit(manner.wish) if norm(manner.wish) > 0.0 else EAST
    right = right_of(ahead, 0.0, 2)
    top = norm(manner.wish) if manner.far < math.inf else body.max_step
    best, angle, roll = ZERO, 0.0, 0.0
    least = _effort(body, manner, ZERO, w) + _trouble(memory, body, around, manner, ZERO, w)
    fanned = _FAN * (1 if body.dim == 2 else 3)
    for n in range(fanned + 2 * _NARROWINGS + 1):
        swerve, tilt = 0.0, 0.0
        if 0 < n <= fanned:
            plane, spoke = divmod(n - 1, _FAN)
            swerve = (spoke + 1) // 2 * math.tau / (_FAN if spoke % 2 else -_FAN)
            tilt = 0.0 if plane == 0 else math.pi * (plane - 1.5) / 1.5
        elif n > fanned:
            level, side = divmod(n - fanned - 1, 2)
            swerve, tilt = angle + (0.5 - side) * math.tau / (_FAN * 2.0**level), roll
        aside = right * math.cos(tilt) + cross(right, ahead) * math.sin(tilt)
        direction = ahead * math.cos(swerve) + aside * math.sin(swerve)
        speed = allowed_speed(body, around, direction, top if n else norm(manner.wish))
        for share in (1.0, 0.5):
            step = direction * (speed * share)
            cost = _effort(body, manner, step, w)
            if cost < least or n == 0:
                trouble = _trouble(memory, body, around, manner, step, w)
                if n == 0 and trouble == 0.0 and share * speed == norm(manner.wish):
                    return step
                if cost + trouble < least:
                    best, least, angle, roll = step, cost + trouble, swerve, tilt
    return best
