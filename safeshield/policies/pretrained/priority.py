"""Who goes first, settled with no messages.

An agent that is held up presses closer, and one that is parked or yielding moves away from whoever
is close. So room is passed down a queue, as priorities are inherited in PIBT. Of two that block
each other, the one that heads against a fixed compass direction loses patience first, and backs
away for as long as it is followed. The other's patience ends too, in case the first is cornered.
"""

from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.vectors import Vec, dot, norm, put, vec
from safeshield.policies.pretrained.body import Body
from safeshield.policies.pretrained.surroundings import Around, gap, sees_walls
from safeshield.sensing.rng import uniform

PRIORITY_FIELDS = {
    "goal": 3,
    "stuck": float,  # This and the rest are in beats.
    "yielding": float,  # These three count down.
    "skirting": float,
    "parked": float,
    "dwelt": float,  # At its goal.
    "temper": float,  # A factor of its patience, drawn anew for each hold-up.
}

_COMPASS = Vec(0.83, 0.47, 0.3)  # No lane along an axis or a diagonal lies across it.
_STILL, _WALKING = 0.2, 0.5  # Shares of the top speed.
_AWAY = 150.0  # Beats for which an agent that has been pushed off its goal still counts as parked.
_DWELL = 2.0  # Beats at the goal after which it is parked. A waypoint would have moved on.


@kernel
def goal_has_changed(memory: Record, body: Body, goal: Vec) -> bool:
    """Whether it moved by more than the agent's own steps explain. A robot's tick may be long."""
    shift, step = vec(memory.goal) - goal, body.velocity
    steps = min(max(dot(shift, step) / (dot(step, step) + 1e-30), 0.0), 4.0)
    return norm(shift - step * steps) > 0.5 * body.radius + 2.0 * body.tube


@kernel
def note_goal(memory: Record, body: Body, goal: Vec, changed: bool) -> None:
    """The goal of an agent that is being pushed away may turn into a waypoint. It stays parked."""
    if changed and (norm(vec(memory.goal)) < 1.5 * body.radius or norm(body.velocity) == 0.0):
        memory.parked = 0.0
    memory.parked = max(memory.parked - 1.0 / body.beat, 0.0)
    there = norm(goal) < 0.4 * body.radius + body.tube and not changed
    memory.dwelt = memory.dwelt + 1.0 / body.beat if there else 0.0
    if memory.dwelt >= _DWELL:
        memory.parked, memory.stuck, memory.yielding, memory.skirting = _AWAY, 0.0, 0.0, 0.0
    put(memory.goal, goal)


@kernel
def _in_the_way(around: Around, aim: Vec, within: float) -> int:
    """The nearest neighbour ahead, or -1."""
    for k in range(around.neighbors):
        if gap(around.things[k]) < within and dot(vec(around.things[k].toward), aim) > 0.0:
            return k
    return -1


@kernel
def _is_walled(body: Body, around: Around) -> bool:
    return sees_walls(around) and gap(around.things[around.neighbors]) < body.radius


@kernel
def _lose_patience(memory: Record, body: Body, around: Around, blocker: int, w: Record) -> None:
    """Where there is no wall, whoever has not budged may be a person, and can be walked round."""
    still = norm(vec(around.things[blocker].velocity)) < _STILL * body.max_step
    if still and not _is_walled(body, around) and uniform(memory) < w.skirt_chance:
        memory.skirting = w.skirt_time
    else:
        time = w.yield_time if sees_walls(around) else w.open_yield_time
        memory.yielding = time * (0.5 + uniform(memory))
    memory.stuck = 0.0


@kernel
def _wait(memory: Record, body: Body, around: Around, aim: Vec, blocker: int, w: Record) -> None:
    """Count how long an agent that is under way has been held up, and act once that is too long."""
    if memory.stuck == 0.0:
        memory.temper = 0.7 + 0.6 * uniform(memory)
    rise, headway = 1.0, dot(body.velocity, aim) / body.max_step
    if around.neighbors and norm(vec(around.things[0].velocity)) > _WALKING * body.max_step:
        rise -= memory.wariness  # It is no use to press on a person who walks by.
    change = (rise if headway < w.slow else -w.recovery * headway) / body.beat
    memory.stuck = min(max(memory.stuck + change, 0.0), 2.0 * w.long_patience)
    patience = w.long_patience if dot(aim, _COMPASS) > 0.0 else w.short_patience
    patience += w.open_patience * (not sees_walls(around))
    if blocker >= 0 and memory.stuck > patience * memory.temper:
        _lose_patience(memory, body, around, blocker, w)
    elif blocker < 0 and memory.stuck > w.wall_patience and _is_walled(body, around):
        memory.skirting, memory.stuck, memory.guided = w.skirt_time, 0.0, 0.0


@subroutine
def take_turns(memory: Record, body: Body, around: Around, aim: Vec, w: Record) -> float:
    """Begin or end the agent's yielding.

    Returns:
        From 0 to 1, how near somebody is who stands in its way.
    """
    tick, headway = 1.0 / body.beat, dot(body.velocity, aim) / body.max_step
    blocker, nearness = _in_the_way(around, aim, w.yield_comfort * body.stride), 0.0
    if blocker >= 0:
        nearness = min(1.0 - gap(around.things[blocker]) / (w.yield_comfort * body.stride), 1.0)
    memory.skirting = max(memory.skirting - tick, 0.0)
    if memory.yielding > 0.0:
        memory.yielding = max(memory.yielding - tick * (1.0 if blocker >= 0 else w.relief), 0.0)
        if blocker >= 0 and headway < -w.slow:
            memory.yielding = max(memory.yielding, w.yield_hold)
    elif memory.parked > 0.0:
        pressed = blocker >= 0 and gap(around.things[blocker]) < w.pressed * body.stride
        memory.yielding = w.yield_hold if pressed and memory.dwelt == 0.0 else 0.0
    else:
        _wait(memory, body, around, aim, blocker, w)
    return nearness
