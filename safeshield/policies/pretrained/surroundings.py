"""The neighbours and obstacles of one observation, in the terms that the rules use."""

import math
from typing import NamedTuple

from safeshield._checks import Floats
from safeshield._compile import Record, Table, kernel, record, subroutine
from safeshield.geometry.vectors import ZERO, Sym, Vec, apply, dot, norm, put, trace, unit
from safeshield.policies.bearings import vector
from safeshield.policies.pretrained.body import BRAKING, Body
from safeshield.simulation.observation import Observation

THING = record(
    center=3,  # Of an obstacle, its nearest point.
    toward=3,
    velocity=3,
    place=3,  # This and the next are its centre and velocity if it keeps a straight course,
    walk=3,
    sightings=float,  # as fitted to so many steps.
    distance=float,
    size=float,  # The distance at which the two would touch.
    doubt=float,  # How much nearer than its centre it may be,
    spread=float,  # and the sine of the angle by which it may lie to a side.
    standoff=float,  # The distance within which the shield allows no step toward it.
)

_JITTER = (
    0.12  # The speed that an estimate at rest seems to have, as a share of its size or a step.
)
_TUBES = 3.5  # The braking rule counts the two tubes, and the neighbour's again, and an error.


class Around(NamedTuple):
    """The first ``neighbors`` of ``things`` are bodies, and the rest up to ``total`` obstacles."""

    things: Table
    neighbors: int
    total: int


@kernel
def _shape(entries: Floats) -> Sym:
    if len(entries) == 3:
        return Sym(entries[0], entries[1], 0.0, entries[2], 0.0, 0.0)
    return Sym(entries[0], entries[1], entries[2], entries[3], entries[4], entries[5])


@kernel
def _place(thing: Record, center: Vec, axes: Vec) -> None:
    put(thing.center, center)
    put(thing.toward, unit(center))
    thing.distance, thing.size = norm(center), norm(unit(center) * axes)


@subroutine
def look_around(seen: Observation, i: int, body: Body, reserve: float, things: Table) -> Around:
    count = 0
    for k in range(seen.centers.shape[1]):
        if seen.neighbor_axes[i, k, 0] > 0.0:
            thing, center = things[count], vector(seen.centers[i, k])
            _place(thing, center, body.axes + vector(seen.neighbor_axes[i, k]))
            shape, velocity = _shape(seen.entries[i, k]), vector(seen.velocities[i, k])
            square = max(dot(unit(center), apply(shape, unit(center))), 0.0)
            thing.doubt, across = math.sqrt(square), math.sqrt(max(trace(shape) - square, 0.0))
            thing.spread = across / max(thing.distance - 0.5 * thing.doubt, across, 1e-12)
            thing.standoff = thing.size + thing.doubt + reserve
            if body.kind == BRAKING:
                thing.standoff += _TUBES * body.tube + body.max_step * (1.0 + body.delay)
            jitter = _JITTER * min(math.sqrt(abs(trace(shape))), body.max_step)
            put(thing.velocity, velocity if norm(velocity) > jitter else ZERO)
            count += 1
    neighbors = count
    for k in range(seen.obstacles.shape[1]):
        if norm(vector(seen.obstacles[i, k])) > 0.0:
            thing = things[count]
            _place(thing, vector(seen.obstacles[i, k]), body.axes)
            put(thing.velocity, ZERO)
            thing.doubt, thing.spread, thing.standoff = 0.0, 0.0, thing.size + body.tube
            count += 1
    return Around(things, neighbors, count)


@kernel
def gap(thing: Record) -> float:
    return thing.distance - thing.standoff


@kernel
def sees_walls(around: Around) -> bool:
    return around.total > around.neighbors
