"""Keeps out of the way of people, who do not yield.

The shield holds an agent still once a person could reach it. So what counts is where the agent is
at that moment: it must have left the person's path by then.
"""

import math

from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.vectors import Vec, dot, norm, unit, vec
from safeshield.policies.bearings import until_contact
from safeshield.policies.pretrained.body import BRAKING, INSTANT, Body
from safeshield.policies.pretrained.surroundings import Around, gap

PEOPLE_FIELDS = {
    "met": float,  # How long it has been close to others,
    "reassured": float,  # and has seen fast ones swerve.
    "wariness": float,  # From 0 to 1, how likely it seems that neighbours are people.
    "reserve": float,  # The gap that it keeps, since the shield stopped it sooner than expected.
    "spooked": float,  # Beats until it gives that up.
    "briskest": float,  # The longest step that one of them was seen to take.
}

_NEAR = 3.0  # In strides.
_BRISK = 1.08  # Times its own top speed.
_SURE = 8.0  # Sightings, after which a course is known.
_TRIAL = 8  # Steps in which momentum shows itself.
_FORGETTING = 0.003  # In a beat.


@kernel
def _was_stopped(memory: Record, body: Body) -> bool:
    """Whether the last step fell well short, of a body that would otherwise have taken it."""
    asked, prompt = vec(memory.asked), body.kind == INSTANT and memory.steps > _TRIAL
    if norm(body.heading) > 0.0:
        asked = body.heading * dot(body.heading, asked)
    shortfall = dot(asked - body.velocity, unit(asked))
    return prompt and shortfall > 0.2 * norm(asked) + 1e-3 * body.max_step


@kernel
def _is_brisk(thing: Record, body: Body, w: Record) -> bool:
    """Whether a neighbour is faster than the agent, by more than its course may be misjudged."""
    doubt = w.speed_doubt * (thing.doubt + body.tube) / min(thing.sightings, _SURE) ** 1.5
    top = _BRISK * body.max_step
    return (
        norm(vec(thing.walk)) > top + doubt or norm(vec(thing.velocity)) > top + 0.5 * thing.doubt
    )


@kernel
def _swerves(thing: Record, w: Record) -> bool:
    change = norm(vec(thing.velocity) - vec(thing.walk))
    return thing.sightings >= _SURE and change > w.swerve * norm(vec(thing.walk))


@subroutine
def watch_for_people(memory: Record, body: Body, around: Around, w: Record) -> None:
    """An observation does not say who is a person, but there are signs.

    People may be faster than the agent, they keep their course, and near one the shield allows no
    step at all. Agents swerve, and can be close without that.
    """
    tick, near = 1.0 / body.beat, False
    if around.neighbors:
        near = gap(around.things[0]) < _NEAR * max(body.stride, memory.briskest)
        memory.wariness /= 1.0 + tick * (_FORGETTING + w.trust * near)
    else:
        memory.wariness = max(memory.wariness, w.lone_wariness / (1.0 + memory.met))
    memory.met += tick * w.familiarity * near
    memory.reassured /= 1.0 + tick * w.relapse
    for k in range(around.neighbors):
        thing = around.things[k]
        if _is_brisk(thing, body, w):
            memory.reassured += tick * w.reassurance * _swerves(thing, w)
            memory.wariness = max(memory.wariness, math.exp(-memory.reassured))
            memory.briskest = max(memory.briskest, norm(vec(thing.velocity)))
    memory.spooked -= tick
    if near and _was_stopped(memory, body):
        memory.wariness, memory.reassured, memory.spooked = 1.0, 0.0, w.spooked_time
    memory.reserve = w.reserve * body.max_step * (memory.spooked > 0.0)


@kernel
def _cuts_in(center: Vec, walk: Vec, way: Vec) -> bool:
    """Whether ``way`` crosses a walker's path ahead of them, where others may walk unseen."""
    ahead = unit(walk)
    aside = center - ahead * dot(center, ahead)
    return dot(center, walk) < 0.0 and dot(way, aside) > dot(aside, aside)


@subroutine
def exposure(memory: Record, body: Body, around: Around, step: Vec, far: float, w: Record) -> float:
    """How near people will come to where the agent is held, if it keeps to ``step``."""
    reach = w.reach * max(memory.briskest, body.max_step)
    if body.kind == BRAKING:
        reach *= 1.0 + body.delay + 0.5 * norm(step) / body.push
    held = math.inf
    for k in range(around.neighbors):
        thing = around.things[k]
        limit = thing.size + thing.doubt + reach
        motion = step - vec(thing.walk)
        held = min(held, until_contact(vec(thing.place) / limit, motion / limit))
    total, moving = 0.0, min(max(held, w.grace), far / (norm(step) + 1e-30))
    for k in range(around.neighbors if moving < 4.0 * w.foresight * body.beat else 0):
        thing, walk = around.things[k], vec(around.things[k].walk)
        offset = vec(thing.place) + (walk - step) * moving
        later = max(-dot(offset, walk) / (dot(walk, walk) + 1e-30), 0.0)
        astray = w.swerving * norm(walk) + w.misjudging * thing.doubt / thing.sightings**1.5
        berth = w.berth * body.radius + (moving + later) * astray
        depth = max(1.0 - (norm(offset + walk * later) - thing.size) / berth, 0.0)
        soon = math.exp(-(moving + later) / (w.foresight * body.beat))
        if norm(vec(thing.velocity)) > 0.0:
            cuts_in = _cuts_in(vec(thing.place), walk, step * moving)
            total += soon * (min(depth, w.deepest) + w.cutting * cuts_in)
    return total
