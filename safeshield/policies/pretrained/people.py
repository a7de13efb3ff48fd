"""Keeps out of the way of people, who do not yield.

The shield holds an agent still once a person could reach it. So what counts is where the agent is
at that moment: it must have left the person's path by then.
"""

import math

from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.vectors import Vec, dot, norm, put, unit, vec
from safeshield.policies.bearings import until_contact
from safeshield.policies.pretrained.body import BRAKING, INSTANT, Body
from safeshield.policies.pretrained.surroundings import Around, gap

_FOLLOWED = 6  # Neighbours whose courses are remembered.

PEOPLE_FIELDS = {
    "places": (float, (_FOLLOWED, 3)),
    "courses": (float, (_FOLLOWED, 3)),
    "followed_people": int,
    "reassured": float,  # From 0 to 1, how sure it is that even fast neighbours are agents.
    "wariness": float,  # From 0 to 1, how likely it seems that neighbours are people.
    "reserve": float,  # The gap that it keeps, since the shield stopped it sooner than expected.
    "spooked": float,  # Beats until it gives that up.
    "briskest": float,  # The longest step that one of them was seen to take.
}

_SAME_PERSON = 0.7  # How far off they may be from their course, as a share of both radii.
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


@subroutine
def watch_for_people(memory: Record, body: Body, around: Around, w: Record) -> None:
    """An observation does not say who is a person, but there are signs.

    People may be faster than the agent, and near one the shield allows no step at all.
    """
    memory.wariness *= 1.0 - _FORGETTING / body.beat
    for k in range(around.neighbors):
        thing = around.things[k]
        speed = norm(vec(thing.velocity))
        if speed > 1.05 * body.max_step + w.speed_doubt * thing.doubt:
            memory.wariness = max(memory.wariness, 1.0 - memory.reassured)
            memory.briskest = max(memory.briskest, speed)
    memory.spooked -= 1.0 / body.beat
    near = w.trust_gap * max(body.max_step, memory.briskest)
    if around.neighbors and gap(around.things[0]) < near:
        if _was_stopped(memory, body):
            memory.wariness, memory.reassured, memory.spooked = 1.0, 0.0, w.spooked_time
        else:
            memory.wariness /= 1.0 + w.trust
            memory.reassured += (1.0 - memory.reassured) * w.reassurance / (1.0 + w.reassurance)
    memory.reserve = w.reserve * body.max_step * (memory.spooked > 0.0)


@subroutine
def follow_courses(memory: Record, body: Body, around: Around, w: Record) -> None:
    """Fill in each neighbour's ``walk``, from the one who was nearest to its place a step ago.

    A reported velocity wavers, and is too low for somebody who has just come into view.
    """
    for k in range(around.neighbors):
        thing, velocity = around.things[k], vec(around.things[k].velocity)
        was = vec(thing.center) - velocity + body.velocity
        course, least = velocity, _SAME_PERSON * thing.size
        for j in range(memory.followed_people):
            if norm(vec(memory.places[j]) - was) < least:
                least = norm(vec(memory.places[j]) - was)
                course = velocity + vec(memory.courses[j]) * w.steadiness
        likely = min(w.haste * norm(velocity), memory.briskest)
        put(thing.walk, unit(course) * max(norm(velocity), likely))
    memory.followed_people = min(around.neighbors, _FOLLOWED)
    for k in range(memory.followed_people):
        put(memory.places[k], vec(around.things[k].center))
        put(memory.courses[k], vec(around.things[k].walk))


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
        held = min(held, until_contact(vec(thing.center) / limit, motion / limit))
    total, moving = 0.0, min(held, far / (norm(step) + 1e-30))
    for k in range(around.neighbors if moving < 4.0 * w.foresight * body.beat else 0):
        thing, walk = around.things[k], vec(around.things[k].walk)
        offset = vec(thing.center) + (walk - step) * moving
        later = max(-dot(offset, walk) / (dot(walk, walk) + 1e-30), 0.0)
        berth = w.berth * body.radius + w.swerving * norm(walk) * (moving + later)
        depth = max(1.0 - (norm(offset + walk * later) - thing.size) / berth, 0.0)
        soon = math.exp(-(moving + later) / (w.foresight * body.beat))
        total += min(depth, w.deepest) * soon * (norm(walk) > 0.0)
    return total
