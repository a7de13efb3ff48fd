"""From the truth to what each agent knows: an estimate of everybody who could matter to it."""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.table import set_ellipsoid
from safeshield.geometry.vectors import NOTHING, ZERO, Sym, Vec, norm, put, vec
from safeshield.sensing.rng import direction, uniform
from safeshield.sensing.sensor import UNIFORM, Sensor, measure
from safeshield.shield.cells import FIXED
from safeshield.wrappers.core.records import (
    APART,
    BRAKING,
    BYSTANDER,
    CELLS,
    MOMENTUM,
    OBSTACLE,
    STILL,
)

CORNERS = 4
_DRAWS = 5  # Random numbers in one measurement.
_ROOMY = 1.001


@kernel
def _set_claim(body: Record, kind: Record, options: Record) -> None:
    """Bound the space that an agent's next step can need, whatever it proposes."""
    speed = norm(vec(body.last))
    fastest = min((1.0 - kind.damping) * speed + kind.max_push, kind.max_step)
    body.claim, body.ticks = _ROOMY * max(fastest, speed), 0.0
    if options.rule == CELLS:
        body.claim = _ROOMY * kind.max_step
    elif options.rule == MOMENTUM:
        lag = body.claim / kind.damping
        body.claim = lag + 2.0 * options.bend * lag * lag  # Twice: a neighbour may be a point.
    else:
        body.ticks = 1.0 + body.claim / kind.sure_push
        body.claim *= 0.5 * (body.ticks + 1.0)


@kernel
def _top_step(body: Record, kind: Record, ticks: float) -> float:
    """The longest step that a body can take in that time."""
    if kind.role >= STILL or kind.is_box:
        return 0.0
    if kind.max_push == math.inf:
        return kind.max_step
    speed = norm(vec(body.last))
    limit = min(kind.max_push / kind.damping, kind.max_step) if kind.max_push > 0.0 else 0.0
    return max(speed, min(speed + kind.max_push * (ticks + 1.0), limit))


@kernel
def distance_to(center: Vec, body: Record, kind: Record) -> float:
    """To a box, or to the centre of any other body."""
    offset = center - vec(body.center)
    if not kind.is_box:
        return norm(offset)
    cos, sin = math.cos(body.angle), math.sin(body.angle)
    x, y = abs(cos * offset.x + sin * offset.y), abs(cos * offset.y - sin * offset.x)
    return norm(Vec(x - min(x, kind.half[0]), y - min(y, kind.half[1]), 0.0))


@kernel
def matters(own: Record, other: Record, kind: Record, options: Record) -> bool:
    """Whether another body could constrain an agent's step. One whose place is unknown does."""
    theirs = own.claim
    if options.rule == BRAKING:
        theirs = _top_step(other, kind, own.ticks) * own.ticks
    elif options.rule == CELLS and kind.role == BYSTANDER:
        theirs = max(theirs, kind.max_step)
    far = options.keep_out + options.stretch * (own.claim + theirs) + 2.0 * options.noise
    return not distance_to(vec(own.center), other, kind) > far


@kernel
def _set_box(row: Record, body: Record, kind: Record, vertices: Floats, first: int) -> None:
    set_ellipsoid(row, vec(body.center) + ZERO * body.angle, NOTHING)
    row.extent, row.first, row.count = math.hypot(kind.half[0], kind.half[1]), first, CORNERS
    cos, sin = math.cos(body.angle), math.sin(body.angle)
    for k, (x, y) in enumerate(((1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0))):
        x, y = x * kind.half[0], y * kind.half[1]
        put(vertices[first + k], Vec(cos * x - sin * y, sin * x + cos * y, 0.0))


@kernel
def _set_measured(row: Record, truth: Vec, stream: Record, noise: float, dim: int) -> None:
    center, shape = truth, NOTHING
    if noise > 0.0:
        axis = direction(uniform(stream), uniform(stream), dim)
        error = direction(uniform(stream), uniform(stream), dim) * uniform(stream) ** (1.0 / dim)
        center, shape = measure(Sensor(noise, 0.0, UNIFORM, 0.0), ZERO, truth, axis, error, dim)
    set_ellipsoid(row, center, shape)


@kernel
def _set_motion(motion: Record, body: Record, kind: Record, ticks: float) -> None:
    """The next step is within a push of coasting, and drag and pushes then change it."""
    motion.max_step = _top_step(body, kind, ticks)
    motion.velocity_error = motion.max_acceleration = math.inf
    if kind.max_push < math.inf and motion.max_step > 0.0:
        kept = 1.0 - kind.damping
        put(motion.velocity, vec(body.last) * kept)
        motion.max_acceleration = kept * (kind.damping * norm(vec(body.last)) + kind.max_push)
        motion.velocity_error = max(kind.max_push - motion.max_acceleration, 0.0)


@entry
def gather_estimates(
    bodies: Table,
    kinds: Table,
    pairs: NDArray[np.int8],
    settings: Table,
    noise: float,
    streams: Table,
    agents: Table,
    estimates: Table,
    motions: Table,
    vertices: Floats,
) -> int:
    """Give each row of `AGENT` its body's state and its estimates.

    Every pair has its own stretch of its world's random numbers, whoever else is left out.

    Args:
        motions: One for each estimate under the braking rule, and otherwise none.
        vertices: It ends with room for the corners of each estimate, if there are boxes.

    Returns:
        The number of estimates. If there is no room for that many, they are incomplete.
    """
    options, count = settings[0], 0
    for w in range(len(bodies)):
        stream = streams[w]
        stream.random = stream.tick
        for i in range(len(kinds)):
            if kinds[i].agent < 0:
                continue
            own, agent = bodies[w, i], agents[w, kinds[i].agent]
            _set_claim(own, kinds[i], options)
            put(agent.position, vec(own.center))
            put(agent.velocity, ZERO if options.rule == CELLS else vec(own.last))
            agent.first = count
            for j in range(len(kinds)):
                other, kind = bodies[w, j], kinds[j]
                if pairs[i, j] != APART or not matters(own, other, kind, options):
                    for _ in range(_DRAWS if i != j else 0):
                        uniform(stream)
                    continue
                count += 1
                if count > len(estimates):
                    continue
                row = estimates[count - 1]
                put(row.body, ZERO)
                row.reach = FIXED
                if kind.is_box:
                    _set_box(row, other, kind, vertices, len(vertices) - CORNERS * count)
                elif kind.role == OBSTACLE:
                    squares = vec(kind.axes) * vec(kind.axes)
                    shape = Sym(squares.x, squares.y, squares.z, 0.0, 0.0, 0.0)
                    set_ellipsoid(row, vec(other.center), shape)
                else:
                    _set_measured(row, vec(other.center), stream, noise, options.dim)
                    put(row.body, vec(kind.axes))
                    # Momentum has no answer to a bystander but to treat it as an agent.
                    walks = kind.role == BYSTANDER and options.rule != MOMENTUM
                    row.reach = kind.max_step if walks else -1.0
                if options.rule == BRAKING:
                    _set_motion(motions[count - 1], other, kind, own.ticks)
            agent.count = count - agent.first
    return count
