"""``sidestep`` for bodies under the braking rule, where room is what buys speed.

The rule lets a body go about as fast as it could stop before its nearest neighbour got to it. So
this looks far ahead, takes the way along which it could keep up the best pace, and leans to the
right the more crowded it is there, which turns a crossing into a roundabout.
"""

import math
from typing import NamedTuple

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.vectors import ZERO, Vec, dot, largest, norm, put, shortened, unit, vec
from safeshield.policies.bearings import (
    MAX_ROLL,
    MAX_TURN,
    PARKING,
    away_from,
    doubt,
    right_of,
    until_obstacle,
    vector,
)
from safeshield.sensing.rng import uniform
from safeshield.simulation.observation import Observation

# These were tuned together, by random search on rings, doorways and random scenes.
_LOOK_AHEAD = 3.0  # In the way that a neighbour could cover while the body stops.
_SOON = 0.25  # The share of that within which a neighbour can no longer be avoided.
_LEAN = 1.0  # Radians to the right, if the way ahead is blocked.
_MOVING = 0.3  # The share of top speed from which somebody counts as traffic.
_LEAD = 0.95  # The share of a neighbour's velocity to reckon with.
_JAMMED, _THRIFT = 0.04, 0.38  # A way is worth (pace + the first) to the power of the second,
_ANY_WAY = 0.55  # times this plus the cosine of its swerve,
_LEFT_COST, _LOYALTY = 0.1, 0.06  # less the first for each radian to the left, plus the second.
_CRAWL, _EAGERNESS = 0.3, 1.4  # It asks for the first, plus the second times the pace.
_SLOW = 0.1  # Less than this share of the speed that was asked for is no headway.
_IMPATIENCE = 0.4  # Radians by which it then turns, in the time that the body takes to stop.

_FAN, _FAN_STEP = 12, 0.18  # Directions tried on each side, and radians between them.
_OBSTACLE_AHEAD = 4.0  # In radii.
_GENTLY = 0.8  # The share of its acceleration with which it stops at the goal.


class _Body(NamedTuple):
    radius: float
    max_step: float
    acceleration: float
    delay: float
    tube: float


@kernel
def _stopping_time(body: _Body) -> float:
    return body.max_step / body.acceleration + body.delay + 1.0


@kernel
def _standoff(seen: Observation, i: int, k: int, body: _Body) -> float:
    """From about this near a neighbour, the rule allows no step past it."""
    sizes = body.radius + largest(vector(seen.neighbor_axes[i, k])) + 3.0 * body.tube
    return sizes + doubt(seen, i, k) + _GENTLY * body.max_step * (1.0 + body.delay)


@kernel
def _pace(seen: Observation, i: int, body: _Body, heading: Vec, near: float, far: float) -> float:
    """The share of its top speed, perhaps negative, that the rule would allow on a stretch."""
    pace = 1.0
    for k in range(seen.centers.shape[1]):
        if seen.neighbor_axes[i, k, 0] > 0.0:
            center = vector(seen.centers[i, k])
            motion = heading - vector(seen.velocities[i, k]) * (_LEAD / body.max_step)
            passing = min(max(dot(center, motion) / (dot(motion, motion) + 1e-12), near), far)
            room = norm(center - motion * passing) - _standoff(seen, i, k, body)
            pace = min(pace, room * body.acceleration / body.max_step**2)
    return pace


@kernel
def _arrival_speed(body: _Body, distance: float) -> float:
    """The share of its top speed from which the body still stops at the goal."""
    late = body.acceleration * (body.delay + 0.5)
    braking = math.sqrt(late * late + 2.0 * _GENTLY * body.acceleration * distance) - late
    return min(braking, distance / (2.0 + 2.0 * body.delay)) / body.max_step


@kernel
def _make_room(seen: Observation, i: int, body: _Body, wish: Vec) -> Vec:
    push, space = ZERO, body.radius + 2.0 * body.tube + 0.5 * body.max_step * body.delay
    for k in range(seen.centers.shape[1]):
        if seen.neighbor_axes[i, k, 0] > 0.0:
            center = vector(seen.centers[i, k])
            gap = norm(center) - _standoff(seen, i, k, body)
            push = push + away_from(center) * min(max(1.0 - gap / space, 0.0), 1.0)
    return wish if norm(push) == 0.0 else wish * 0.25 + push * 0.5


@kernel
def _lose_patience(memory: Record, seen: Observation, i: int, body: _Body, speed: float) -> None:
    """As for other bodies, but in the time that this one needs to get going."""
    rate = _IMPATIENCE * min(1.0 / _stopping_time(body), 0.25)
    expected = speed * min(body.max_step, 10.0 * body.acceleration)
    if dot(vector(seen.velocity[i]), vec(memory.asked)) < _SLOW * expected:
        if memory.turn == 0.0:
            memory.roll = (2.0 * uniform(memory) - 1.0) * MAX_ROLL
        memory.turn += 2.0 * rate * uniform(memory)
        if memory.turn > MAX_TURN:
            memory.turn = MAX_TURN * uniform(memory)
    else:
        memory.turn -= min(max(memory.turn, -0.4 * rate), 0.4 * rate)
    walled = 0.0 < norm(vector(seen.obstacles[i, 0])) < 2.0 * body.radius + body.tube
    if walled and uniform(memory) < 0.12 * rate:  # Right may be where the wall is.
        memory.turn = -0.5 * MAX_TURN * (memory.turn > 0.0)


@kernel
def _oncoming(seen: Observation, i: int, ahead: Vec) -> float:
    """From 0 to 1, how much those ahead are on the move. Parked ones need no roundabout."""
    fastest = 0.0
    for k in range(seen.centers.shape[1]):
        if dot(vector(seen.centers[i, k]), ahead) > 0.0:
            fastest = max(fastest, norm(vector(seen.velocities[i, k])))
    return min(fastest / (_MOVING * seen.max_step[i]), 1.0)


@kernel
def _worth(pace: float) -> float:
    """It still tells ways apart on which the rule would allow nothing."""
    if pace > 0.0:
        return (_JAMMED + pace) ** _THRIFT
    return _JAMMED**_THRIFT * math.exp(pace / _JAMMED)


@kernel
def _best_way(seen: Observation, i: int, body: _Body, wish: Vec, memory: Record) -> Vec:
    """Its loyalty to the last way keeps a body that must turn from dithering between two."""
    ahead, distance = unit(wish), norm(vector(seen.goal[i]))
    right = right_of(ahead, memory.roll, seen.goal.shape[1])
    sight = body.radius + body.tube + _LOOK_AHEAD * body.max_step * _stopping_time(body)
    far = max(min(sight, distance), body.max_step)
    near, walls = _SOON * far, min(far, _OBSTACLE_AHEAD * body.radius)
    crowding = (1.0 - max(_pace(seen, i, body, ahead, near, far), 0.0)) * _oncoming(seen, i, ahead)
    aim = memory.turn + _LEAN * crowding * min(0.5 * distance / sight, 1.0)
    best, most = ahead, -math.inf
    for n in range(2 * _FAN + 1):
        swerve = (n + 1) // 2 * (_FAN_STEP if n % 2 else -_FAN_STEP)
        heading = ahead * math.cos(aim + swerve) + right * math.sin(aim + swerve)
        free = until_obstacle(seen, i, heading, body.radius + body.tube, walls) / walls
        liking = _ANY_WAY + math.cos(swerve) - _LEFT_COST * max(-swerve, 0.0)
        liking += _LOYALTY * dot(heading, vec(memory.asked))
        merit = _worth(_pace(seen, i, body, heading, near, far)) * free * liking - 1e-3 * abs(
            swerve
        )
        if merit > most:
            best, most = heading, merit
    put(memory.asked, best)
    pace = max(_pace(seen, i, body, best, 0.0, near), 0.0)
    return best * min(norm(wish), _CRAWL + _EAGERNESS * pace)


@entry
def sidestep_braking(memories: Table, seen: Observation, limits: Floats, actions: Floats) -> None:
    for i in range(len(actions)):
        memory, distance = memories[i], norm(vector(seen.goal[i]))
        radius = largest(vector(seen.semi_axes[i]))
        body = _Body(radius, seen.max_step[i], limits[i, 0], limits[i, 1], limits[i, 2])
        wish = shortened(vector(actions[i]), min(_arrival_speed(body, distance), 1.0))
        goal = vector(seen.goal[i])
        same_goal = norm(goal - vec(memory.goal)) < radius + 2.0 * (body.max_step + body.tube)
        memory.parked = same_goal and distance < (PARKING if memory.parked else 1.0) * radius
        put(memory.goal, goal)
        if memory.parked or not norm(wish) > 0.0:
            memory.turn, action = 0.0, _make_room(seen, i, body, wish) if memory.parked else wish
        else:
            _lose_patience(memory, seen, i, body, norm(wish))
            action = _best_way(seen, i, body, wish, memory)
        for axis in range(actions.shape[1]):
            actions[i, axis] = action[axis]
