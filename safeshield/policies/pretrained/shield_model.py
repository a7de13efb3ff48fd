"""A rough copy of the shield, so that the policy proposes steps that will pass.

It knows only what is observed, and takes every neighbour to be an agent as fast as this one.
Nothing here is trusted: the shield judges each proposal all the same.
"""

import math

from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.vectors import ZERO, Vec, cross, dot, norm, shortened, unit, vec
from safeshield.policies.bearings import right_of
from safeshield.policies.pretrained.body import BRAKING, DAMPED, INSTANT, Body
from safeshield.policies.pretrained.surroundings import Around, gap

_SPARE = 0.01  # In radii. It covers the shield's margin, and an observation's rounding.
_BISECTIONS = 5
_PUSHES = 12  # Directions in which a body with inertia tries to push.
_SHRINK, _SHRINKS = 0.7, 12  # One that steers asks for less and less, which still turns it.


@kernel
def _is_fair(thing: Record, lag: Vec, bent: bool, spare: float) -> bool:
    """The buffered cell: half of the gap, toward every point of the estimate."""
    if bent:
        slant = (thing.distance + 1.5 * thing.doubt) / max(thing.distance - thing.doubt, spare)
        lag = lag + vec(thing.toward) * (slant * dot(lag, lag) / (3.0 * thing.size))
    length, along = norm(lag), dot(lag, vec(thing.toward))
    cosine, claim = math.sqrt(1.0 - thing.spread**2), length
    if along < length * cosine:
        claim = along * cosine + math.sqrt(max(length**2 - along**2, 0.0)) * thing.spread
    return claim <= 0.5 * max(gap(thing) - spare, 0.0)


@kernel
def _stops_in_time(thing: Record, body: Body, ahead: Vec, way: float, time: float) -> bool:
    """The braking rule: they cannot reach the half-ball in front before the body is at rest."""
    center = vec(thing.center) - body.velocity * body.delay
    keep_out = thing.size + 2.0 * body.tube + _SPARE * body.radius
    offset = center - ahead * way
    along = dot(offset, ahead)
    witness = unit(offset if along > 0.0 else offset - shortened(offset - ahead * along, keep_out))
    cosine = dot(witness, ahead)
    closing = max(way * cosine + body.max_step * time, body.max_step * body.delay)
    half_ball = keep_out * math.sqrt(max(1.0 - min(cosine, 0.0) ** 2, 0.0))
    doubt = 1.15 * thing.doubt + 1.5 * body.tube
    return dot(witness, center) - doubt >= closing + half_ball


@subroutine
def passes(body: Body, around: Around, step: Vec) -> bool:
    """Whether the shield is likely to let the body take ``step``."""
    speed, spare, time = norm(step), _SPARE * body.radius, 0.0
    if speed == 0.0:
        return True
    if body.kind == BRAKING:
        braking = max(math.ceil(speed / body.push) - 1.0, 0.0)
        way = speed + braking * (speed - 0.5 * body.push * (braking + 1.0))
        time, lag = body.delay + 1.0 + braking, step * (way / speed) + body.velocity * body.delay
    else:
        way, lag = speed / body.damping, step / body.damping
    for k in range(around.neighbors, around.total):
        if dot(lag, vec(around.things[k].toward)) > max(gap(around.things[k]) - spare, 0.0):
            return False
    for k in range(around.neighbors):
        thing = around.things[k]
        if body.kind == BRAKING:
            near = gap(thing) < way + body.max_step * time
            if near and not _stops_in_time(thing, body, step / speed, way, time):
                return False
        elif not _is_fair(thing, lag, body.kind == DAMPED, spare):
            return False
    return True


@subroutine
def allowed_speed(body: Body, around: Around, direction: Vec, wanted: float) -> float:
    """The most of the ``wanted`` speed that passes."""
    low, high, speed = 0.0, wanted, wanted
    for _ in range(1 + _BISECTIONS):
        low, high = (speed, high) if passes(body, around, direction * speed) else (low, speed)
        if low == high:
            break
        speed = 0.5 * (low + high)
    return low


@kernel
def _steerable(body: Body, around: Around, wish: Vec) -> Vec:
    """A body that steers moves along its heading first, which must be free too."""
    cosine = dot(body.heading, unit(wish))
    for _ in range(_SHRINKS):
        turned = unit(body.heading + unit(wish) * 0.5)
        if body.kind == BRAKING:
            last, wanted = dot(body.velocity, body.heading), norm(wish) * cosine * abs(cosine)
            speed = min(max(wanted, last - body.push), last + body.push)
        else:
            speed = 1.04 * dot(turned, wish)
        if passes(body, around, body.heading * speed) and passes(body, around, turned * speed):
            break
        wish = wish * _SHRINK
    return wish


@kernel
def _reachable(body: Body, around: Around, wish: Vec) -> Vec:
    """The step nearest to ``wish`` that passes and that one push reaches. With none, it brakes."""
    coasting = body.velocity * (1.0 - body.damping)
    if passes(body, around, coasting + shortened(wish - coasting, body.push)):
        return wish
    ahead = unit(coasting if norm(coasting) > 0.0 else wish)
    side = unit(cross(cross(ahead, wish), ahead))
    side = side if norm(side) > 0.0 else right_of(ahead, 0.0, body.dim)
    best, least = ZERO, math.inf
    for n in range(2 * _PUSHES):
        angle, push = n * math.tau / _PUSHES, body.push * (0.99 if n < _PUSHES else 0.5)
        step = coasting + (ahead * math.cos(angle) + side * math.sin(angle)) * push
        step = shortened(step, body.max_step)
        if norm(step - wish) < least and passes(body, around, step):
            best, least = step, norm(step - wish)
    return best


@subroutine
def proposal_for(body: Body, around: Around, wish: Vec) -> Vec:
    """What to propose, for a ``wish`` that would pass if the body could take it at once."""
    if norm(body.heading) > 0.0:
        return _steerable(body, around, wish)
    return wish if body.kind == INSTANT else _reachable(body, around, wish)
