"""The check that every new plan must pass, whichever search found it.

Nobody may be able to reach the half-ball in front of the moving body. A plane between the two
proves that for a whole piece of the plan, and any plane is a valid witness: it is judged by support
functions alone. NaN fails every comparison, and so fails the check.
"""

import math

from safeshield._compile import Record, Table, kernel, subroutine
from safeshield.geometry.convex import Polytopes, nearest, support
from safeshield.geometry.vectors import (
    ZERO,
    Vec,
    apply,
    dot,
    largest,
    norm,
    put,
    shortened,
    sym,
    unit,
    vec,
)
from safeshield.shield.arena import how_far_outside
from safeshield.shield.braking.fences import stays_within
from safeshield.shield.braking.hazards import Surroundings
from safeshield.shield.braking.plan import Command, cut_into_pieces, deceleration, extent, rounding
from safeshield.shield.cells import ROUNDING
from safeshield.shield.result import Cause

CERTIFIED, _UNSEEN, _OUT_OF_BOUNDS = -1, -2, -3
_MAX_WITNESSES = 8
_NEAR = 3.0  # In its own extents.
_TINY = 1e-300


@kernel
def _approach(hazard: Record, against: Vec, time: float) -> float:
    """How far somebody can get along the unit vector ``against``. It is convex in the time."""
    speed = hazard.velocity_error + dot(against, vec(hazard.velocity))
    if not speed < hazard.max_step:
        return hazard.max_step * time
    rising = min(time, (hazard.max_step - speed) / hazard.max_acceleration)
    gained = rising * (speed + 0.5 * hazard.max_acceleration * rising)
    return gained + hazard.max_step * (time - rising)


@kernel
def _half_ball(radius: float, cosine: float) -> float:
    """The support of a half-ball, for the cosine between a witness and the way that it faces."""
    return radius * math.sqrt(1.0 - cosine * cosine + ROUNDING) if cosine < 0.0 else radius


@kernel
def _needed(hazard: Record, piece: Record, witness: Vec, latest: float) -> float:
    """How far along ``witness`` the set must begin, for the plane to part it from the piece.

    Args:
        latest: If above 0, the body may be anywhere on the piece until then.
    """
    stretch = vec(hazard.convex.stretch)
    pulled, most = witness * stretch, largest(stretch)
    scale = norm(pulled)
    against = pulled * (-1.0 / scale)
    first, last = dot(pulled, vec(piece.start)), dot(pulled, vec(piece.end))
    early = scale * _approach(hazard, against, piece.begins)
    late = scale * _approach(hazard, against, max(piece.ends, latest))
    if last <= first and latest == 0.0:  # A body that brakes away is convex in the time too.
        closing = max(first + early, last + late)
    else:
        closing = max(first, last) + max(early, late)
    cosine = dot(witness, unit(vec(piece.direction) * stretch)) + most * piece.swerve
    fixed = scale * (piece.bulge + hazard.padding) + hazard.slack
    return closing + fixed + _half_ball(hazard.keep_out, cosine)


@kernel
def _facing(hazard: Record, piece: Record, point: Vec, at_end: bool) -> Vec:
    """The place from which the best witness against ``point`` points to it."""
    stretch = vec(hazard.convex.stretch)
    start, base = vec(piece.start) * stretch, vec(piece.end) * stretch
    if not at_end:
        way = base - start
        base = start + way * min(max(dot(point - start, way) / dot(way, way), 0.0), 1.0)
    ahead = unit(vec(piece.direction) * stretch)
    along = dot(point - base, ahead)
    if along + piece.swerve * norm(point - base) >= 0.0:
        return base
    return base + shortened(point - base - ahead * along, hazard.keep_out)


@kernel
def _nearer_point(hazard: Record, polytopes: Polytopes, facing: Vec, witness: Vec) -> Vec:
    """Of an ellipsoid that is far for its size, the point that a plane touches will do."""
    convex = hazard.convex
    center = vec(convex.center)
    if convex.count > 0 or _NEAR * convex.extent > dot(center - facing, witness):
        return facing + nearest(convex, polytopes, facing)[0]
    lean = apply(sym(convex.shape), witness)
    return center - lean / math.sqrt(dot(witness, lean) + _TINY)


@kernel
def _keep_plane(hazard: Record, witness: Vec, begins: float) -> None:
    pulled = witness * vec(hazard.convex.stretch)
    scale = 1.0 / norm(pulled)
    put(hazard.normal, pulled * scale)
    hazard.distance = (begins - hazard.keep_out - hazard.slack) * scale


@kernel
def _is_plainly_parted(hazard: Record, piece: Record, latest: float) -> bool:
    """Whether the plane that was kept parts the two, even for a whole ball and at top speed."""
    normal = vec(hazard.normal)
    farthest = max(dot(normal, vec(piece.start)), dot(normal, vec(piece.end))) + piece.bulge
    return farthest + hazard.padding + hazard.max_step * max(piece.ends, latest) <= hazard.distance


@kernel
def is_parted(
    hazard: Record, piece: Record, polytopes: Polytopes, latest: float, at_end: bool
) -> bool:
    """Look for a witness by going to and fro between the nearest points of the two.

    That is slow beside a polytope's face, so the face's own normal is tried every other time.

    Args:
        at_end: Whether the piece's last moment is likely to be its worst.
    """
    if _is_plainly_parted(hazard, piece, latest):
        return True
    drift = vec(hazard.velocity) * vec(hazard.convex.stretch) * piece.ends
    facing, of_set = ZERO, False
    for _ in range(_MAX_WITNESSES):
        point = vec(hazard.point)
        if not of_set:
            facing = _facing(hazard, piece, point + drift, at_end) - drift
        witness = unit(point - facing)
        needed = _needed(hazard, piece, witness, latest)
        if not (of_set or dot(witness, point) >= needed):
            break
        begins = -support(hazard.convex, polytopes.vertices, ZERO - witness)
        if begins >= needed:
            _keep_plane(hazard, witness, begins)
            return True
        if not of_set:
            put(hazard.point, _nearer_point(hazard, polytopes, facing, witness))
        of_set = hazard.convex.count > 0 and not of_set
    return False


@kernel
def _stays_in_view(vehicle: Record, command: Command, pieces: Table, count: int) -> bool:
    """Seen from its start, an arc turns steadily from its first direction to that of its end."""
    axis = vec(vehicle["view"])
    stays = dot(axis, command.direction) >= vehicle.view_cosine
    for k in range(count):
        end = vec(pieces[k].end)
        stays &= dot(axis, end) >= vehicle.view_cosine * norm(end)
    return stays


@subroutine
def objection(
    agent: Record, vehicle: Record, around: Surroundings, command: Command, suspect: int
) -> int:
    """`CERTIFIED`, or what stands against a command's plan. Hazard ``suspect`` is tried first."""
    if command.speed == 0.0:
        return CERTIFIED
    slowing = deceleration(agent, vehicle, command)
    rests, length = extent(vehicle, command.speed, slowing)
    surveyed = rests <= around.horizon and length <= around.reach
    if not (surveyed and length + vehicle.unseen_speed * rests <= around.room):
        return _UNSEEN
    pieces = around.pieces
    count = cut_into_pieces(pieces, vehicle, command, slowing, around.timed)
    if largest(vec(vehicle["view"])) > 0.0 and not _stays_in_view(vehicle, command, pieces, count):
        return _UNSEEN
    # Rounding to world coordinates turns each step, and a short one by much.
    blur = rounding(agent) * rests * rests / command.speed
    for k in range(count):
        pieces[k].swerve += blur
    latest = rests if vehicle.overrun > 0.0 else 0.0
    for n in range(around.count):
        i = n if suspect <= 0 or n > suspect else n - 1 if n > 0 else suspect
        hazard = around.hazards[i]
        at_end = latest == 0.0 and 2.0 * hazard.max_step > command.speed
        for k in range(count - 1, -1, -1):
            if not is_parted(hazard, pieces[k], around.polytopes, latest, at_end):
                return i
    position = vec(agent.position)
    outside = how_far_outside(around.fences, position) if len(around.fences) else 0.0
    for i in range(len(around.fences)):
        for k in range(count):
            if not stays_within(around.fences[i], position, vehicle.tube, pieces[k], outside):
                return _OUT_OF_BOUNDS
    return CERTIFIED


@kernel
def cause_of(around: Surroundings, objected: int) -> int:
    if objected >= 0:
        return around.hazards[objected].cause
    return Cause.UNSEEN.value if objected == _UNSEEN else Cause.BOUNDS.value
