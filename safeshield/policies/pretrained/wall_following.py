"""Leads round obstacles with no map, by a form of Pledge's rule.

The agent remembers one angle: how far it has turned from the goal's bearing. It turns farther while
that way is blocked, and back as far as is free, so it follows a wall until the angle is zero again.
"""

import math
from typing import NamedTuple

from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.vectors import Vec, cross, dot, norm, unit, vec
from safeshield.policies.bearings import right_of
from safeshield.policies.pretrained.body import Body
from safeshield.policies.pretrained.surroundings import Around

WALL_FIELDS = {
    "turn": float,  # Radians to the right.
    "followed": float,  # The way that it has gone since that was zero.
    "reversals": int,
    "side": float,  # The sign of its last wide turn. It fades to zero on the way after that.
    "guided": float,  # Beats for which it still takes its goal for a planner's waypoint.
}

_NOTCH, _NOTCHES = 0.08, 80  # Radians between the directions tried, and enough for a full turn.
_OPENING = 2.0  # Up to this turn, a free way nearer to the goal is an opening in the wall.
_WIDE = 0.7  # Radians. A turn that is wider sets the side on which it goes round,
_LOYAL = 30.0  # for this many radii. Otherwise it could go to and fro between two nooks.
_GRAZING = 0.97  # A way may lead this much nearer to what is already too close.
_FIRST_TRY = 60.0  # In radii. Then it tries the other side, and each time for twice as long.
_STILL = 0.3  # In the agent's steps: a neighbour who is slower may be skirted.
_SHY = 0.4  # In radii: the room to spare that a gap must offer to an agent that is skirting.


class _Outlook(NamedTuple):
    """The way straight toward the goal, and the range of things that count as walls."""

    way: Vec
    first: int
    spare: float


@kernel
def turned(way: Vec, angle: float) -> Vec:
    return way * math.cos(angle) + right_of(unit(way), 0.0, 2) * (norm(way) * math.sin(angle))


@kernel
def _leads_between(way: Vec, one: Vec, other: Vec) -> bool:
    between = dot(cross(one, way), cross(way, other)) > 0.0
    return between and dot(cross(one, way), cross(one, other)) > 0.0


@subroutine
def _is_free(body: Body, around: Around, outlook: _Outlook, angle: float) -> bool:
    """Whether a way neither runs into a wall, nor into a near gap that is too narrow."""
    way = turned(outlook.way, angle)
    for k in range(outlook.first, around.total):
        thing, center = around.things[k], vec(around.things[k].center)
        if norm(vec(thing.velocity)) > _STILL * body.max_step:
            continue
        share = min(dot(center, way) / dot(way, way), 1.0)
        clear = min(thing.standoff + outlook.spare, _GRAZING * thing.distance)
        if share > 0.0 and norm(center - way * share) < clear:
            return False
        for j in range(max(k + 1, around.neighbors), around.total):
            other = vec(around.things[j].center)
            width = thing.standoff + around.things[j].standoff + 2.0 * outlook.spare
            near = norm(center + other) < 2.0 * norm(way)
            if near and norm(center - other) < width and _leads_between(way, center, other):
                return False
    return True


@kernel
def _nearest_free(memory: Record, body: Body, around: Around, outlook: _Outlook) -> float:
    """The first free angle beyond ``turn``. From zero it looks both ways, to the right first."""
    turn = memory.turn
    if abs(turn) > _WIDE and turn * memory.side < 0.0:  # A slight turn has grown on the wrong side.
        turn = 0.0
    for n in range(1, _NOTCHES):
        angle = turn + math.copysign(n * _NOTCH, turn)
        if turn == 0.0:
            angle = (n + 1) // 2 * (_NOTCH if n % 2 else -_NOTCH)
        disloyal = turn == 0.0 and abs(angle) > _WIDE and angle * memory.side < 0.0
        if not disloyal and _is_free(body, around, outlook, angle):
            return angle if abs(angle) < math.tau else 0.0
    return 0.0


@kernel
def _turned_back(body: Body, around: Around, outlook: _Outlook, turn: float) -> float:
    for n in range(int(abs(turn) / _NOTCH) if abs(turn) < _OPENING else 0):
        if _is_free(body, around, outlook, math.copysign(n * _NOTCH, turn)):
            return math.copysign(n * _NOTCH, turn)
    while turn != 0.0:
        back = turn - math.copysign(min(_NOTCH, abs(turn)), turn)
        if not _is_free(body, around, outlook, back):
            break
        turn = back
    return turn


@subroutine
def way_round(
    memory: Record, body: Body, around: Around, goal: Vec, changed: bool, w: Record
) -> Vec:
    """The direction in which to head. A goal that keeps changing is a waypoint, and needs none."""
    if changed:
        memory.turn, memory.side, memory.reversals = 0.0, 0.0, 0
        memory.guided = w.guided_time * (norm(vec(memory.goal)) > 2.0 * body.radius)
    memory.guided -= 1.0 / body.beat
    far = min(w.look_ahead * body.radius + body.tube, norm(goal) - 0.9 * body.radius)
    skirting = memory.skirting + memory.reserve > 0.0
    if far <= 0.0 or (memory.guided > 0.0 and not skirting):
        memory.turn = 0.0
        return unit(goal)
    spare = body.radius * (_SHY if memory.skirting > 0.0 else 0.02)
    outlook = _Outlook(unit(goal) * far, 0 if skirting else around.neighbors, spare)
    memory.followed = memory.followed + norm(body.velocity) if memory.turn != 0.0 else 0.0
    if memory.followed > _FIRST_TRY * body.radius * 2.0**memory.reversals:
        memory.turn, memory.followed = math.copysign(_NOTCH, -memory.turn), 0.0
        memory.reversals, memory.side = memory.reversals + 1, -memory.side
    if _is_free(body, around, outlook, memory.turn):
        memory.turn = _turned_back(body, around, outlook, memory.turn)
    else:
        memory.turn = _nearest_free(memory, body, around, outlook)
    fading = norm(body.velocity) / (_LOYAL * body.radius)
    memory.side -= min(max(memory.side, -fading), fading)
    if abs(memory.turn) > _WIDE and memory.turn * memory.side >= 0.0:
        memory.side = math.copysign(1.0, memory.turn)
    return turned(unit(goal), memory.turn)
