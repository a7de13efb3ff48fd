"""Fits a straight course to each neighbour's last places.

The velocity in an observation starts at zero and wavers by ten degrees or so, which is too rough
to tell where somebody will pass. Neighbours have no names, so each is matched by its place.
"""

from safeshield._compile import Record, kernel, subroutine
from safeshield.geometry.vectors import Vec, norm, put, vec
from safeshield.policies.pretrained.body import Body
from safeshield.policies.pretrained.surroundings import Around

_SLOTS = 6  # Neighbours whose courses are remembered.
_SAME = 0.9  # How far somebody may be off their course, as a share of the two radii.
_LAG = 2.0  # The first velocity that is observed is about this many times too low.
_TRUSTED = 3.0  # The sightings that an observed velocity is worth.

COURSE_FIELDS = {
    "courses": int,
    "places": (float, (_SLOTS, 3)),
    "walks": (float, (_SLOTS, 3)),
    "sightings": _SLOTS,
    "out_of_step": bool,  # Whether it is asked more or less often than once a step, as on a robot.
}


@kernel
def _match(memory: Record, thing: Record, moved: Vec) -> int:
    """The remembered course that best explains a neighbour, or -1."""
    best, least = -1, _SAME * thing.size
    for j in range(memory.courses):
        walk = vec(memory.walks[j]) if memory.sightings[j] > 1.0 else vec(thing.velocity) * _LAG
        miss = norm(vec(memory.places[j]) + walk - moved - vec(thing.center))
        if miss < least:
            best, least = j, miss
    return best


@subroutine
def fit_courses(memory: Record, body: Body, around: Around, shift: Vec, w: Record) -> None:
    """Fill in each neighbour's ``place``, ``walk`` and ``sightings``, by recursive least squares.

    Args:
        shift: How far the goal has moved relative to the agent, or zero if it is a new one.
    """
    if norm(shift) > 0.0 and norm(body.velocity) > 0.0:
        memory.out_of_step = norm(shift + body.velocity) > 0.25 * norm(body.velocity)
    for k in range(around.neighbors):
        thing = around.things[k]
        place, walk = vec(thing.center), vec(thing.velocity)
        n = _TRUSTED if norm(walk) > 0.0 else 1.0
        j = -1 if memory.out_of_step else _match(memory, thing, body.velocity)
        if j >= 0:
            n = min(memory.sightings[j] + 1.0, max(w.course_memory, 2.0))
            expected = vec(memory.places[j]) + vec(memory.walks[j]) - body.velocity
            surprise = (place - expected) / (n * (n + 1.0))
            place, walk = (
                expected + surprise * (4.0 * n - 2.0),
                vec(memory.walks[j]) + surprise * 6.0,
            )
        put(thing.place, place)
        put(thing.walk, walk)
        thing.sightings = n
    memory.courses = min(around.neighbors, _SLOTS)
    for k in range(memory.courses):
        put(memory.places[k], vec(around.things[k].place))
        put(memory.walks[k], vec(around.things[k].walk))
        memory.sightings[k] = around.things[k].sightings
