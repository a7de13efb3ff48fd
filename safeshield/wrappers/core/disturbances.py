"""Keeps track of who is outside the proof, and why, and judges each step by the truth.

A disturbance begins only with an event that the simulator shows: a body is put somewhere, or a
contact moves it. It is passed to whoever is then endangered, and ends once every step around is
certified again. So an overlap that the shield should have prevented is never excused.
"""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.audit.pairs import pair_gap
from safeshield.geometry.vectors import ZERO, Vec, dot, is_finite, largest, norm, put, vec
from safeshield.wrappers.core.neighbors import distance_to, matters
from safeshield.wrappers.core.records import (
    APART,
    BYSTANDER,
    CELLS,
    CROWDED,
    MOMENTUM,
    PASS,
    PLACED,
    PUSHED,
    SHIELDED,
    TOUCH,
    UNDISTURBED,
)

Flags = NDArray[np.bool_]
Pairs = NDArray[np.int8]


@kernel
def read_vector(vectors: Floats, w: int, i: int) -> Vec:
    return Vec(
        vectors[w, i, 0], vectors[w, i, 1], vectors[w, i, 2] if vectors.shape[2] > 2 else 0.0
    )


@kernel
def _disturb(body: Record, reason: int) -> None:
    if body.disturbance == UNDISTURBED:
        body.disturbance = reason


@entry
def place_bodies(
    bodies: Table,
    kinds: Table,
    settings: Table,
    positions: Floats,
    velocities: Floats,
    angles: Floats,
    fresh: Flags,
) -> bool:
    """Take the state from which the next step starts. True if it is not the one held so far."""
    options, changed = settings[0], False
    for w in range(len(bodies)):
        for i in range(len(kinds)):
            body, kind = bodies[w, i], kinds[i]
            position, velocity = read_vector(positions, w, i), read_vector(velocities, w, i)
            change = norm(position - vec(body.position)) + abs(angles[w, i] - body.angle)
            if options.rule != CELLS and kind.max_push < np.inf:
                change += norm(velocity * kind.gain - vec(body.last))
            changed |= fresh[w] or change != 0.0
            if fresh[w] or not change <= options.tolerance:
                body.disturbance = PLACED if fresh[w] else max(body.disturbance, PLACED)
            put(body.start, position)
            put(body.position, position)
            put(body.center, position + velocity * kind.lead)
            put(body.last, velocity * kind.gain)
            body.start_angle = body.angle = angles[w, i]
            put(body.step, ZERO)
            body.strayed = body.jumped = False
    return changed


@kernel
def _gap(own: Record, own_kind: Record, other: Record, kind: Record, enough: float) -> float:
    """Between two bodies where they are, or where they are bound to get if that is less."""
    gap = pair_gap(own, own_kind, other, kind, 0.0, enough)
    if own_kind.lead == 0.0:
        return gap
    return min(gap, distance_to(vec(own.center), other, kind) - own_kind.axes[0] - kind.axes[0])


@entry
def recertify(bodies: Table, kinds: Table, pairs: Pairs, settings: Table, doubted: Flags) -> None:
    """Given whose next steps are ``certified``, end or pass on the disturbances of some worlds."""
    options = settings[0]
    for w in range(len(bodies)):
        if not doubted[w]:
            continue
        for body in bodies[w]:
            clear = body.certified and not body.in_obstacle
            body.near_doubt = UNDISTURBED if clear else body.disturbance
        for i in range(len(kinds)):
            own = bodies[w, i]
            for j in range(len(kinds) if kinds[i].role == SHIELDED else 0):
                other = bodies[w, j]
                reason = own.disturbance if own.disturbance else other.disturbance
                if reason == UNDISTURBED or pairs[i, j] == PASS:
                    continue
                unproved = pairs[i, j] == APART and not (own.certified and other.certified)
                touching = _gap(own, kinds[i], other, kinds[j], options.skin) < options.skin
                if touching or (unproved and matters(own, other, kinds[j], options)):
                    reason = PUSHED if pairs[i, j] == TOUCH else reason
                    own.near_doubt = own.near_doubt if own.near_doubt else reason
                    other.near_doubt = other.near_doubt if other.near_doubt else reason
        for i in range(len(kinds)):
            body, role = bodies[w, i], kinds[i].role
            body.disturbance = (
                body.near_doubt if role == SHIELDED else CROWDED * (role == BYSTANDER)
            )


@entry
def advance_bodies(
    bodies: Table,
    kinds: Table,
    settings: Table,
    agents: Table,
    positions: Floats,
    velocities: Floats,
    angles: Floats,
) -> None:
    """Take the state after a step, and note who is not where their step led."""
    options = settings[0]
    for w in range(len(bodies)):
        for i in range(len(kinds)):
            body, kind = bodies[w, i], kinds[i]
            position = read_vector(positions, w, i)
            step = vec(agents[w, kind.agent].step) if kind.role == SHIELDED else ZERO
            put(body.step, step)
            center = position + read_vector(velocities, w, i) * kind.lead
            moved = center - vec(body.center)
            if options.rule == MOMENTUM and norm(step) > 0.0:  # A cap on the speed is as safe.
                step = step * min(max(dot(moved, step) / dot(step, step), 0.0), 1.0)
            miss = norm(moved - step) + abs(angles[w, i] - body.angle)
            body.strayed = is_finite(moved) and miss > options.tolerance
            size = 2.0 * largest(vec(kind.axes))
            if kind.role == BYSTANDER:
                body.jumped = body.strayed and miss > kind.max_step + size
            else:
                body.jumped = body.strayed and (kind.role != SHIELDED or miss > size)
            if body.strayed and kind.role > BYSTANDER:
                body.disturbance = PLACED
            put(body.position, position)
            put(body.center, center)
            put(body.last, moved)
            body.angle = angles[w, i]


@kernel
def _pusher(world: Table, i: int, kinds: Table, pairs: Pairs, options: Record) -> int:
    """The reason of somebody who was near enough to have moved agent ``i``, if there is one."""
    own, reason = world[i], UNDISTURBED
    for j in range(len(kinds)):
        other = world[j]
        theirs = PUSHED if pairs[i, j] == TOUCH else other.disturbance
        if pairs[i, j] == PASS or theirs == UNDISTURBED:
            continue
        # Bodies that bounce within a step are nearer in between than at either end.
        near = options.skin + norm(vec(own.step)) + norm(vec(other.step)) + norm(vec(other.last))
        near += abs(other.angle - other.start_angle) * (kinds[j].half[0] + kinds[j].half[1])
        if pair_gap(own, kinds[i], other, kinds[j], 1.0, near) <= near:
            reason = theirs if reason == UNDISTURBED or theirs == PUSHED else reason
    return reason


@kernel
def _explain_strays(world: Table, kinds: Table, pairs: Pairs, options: Record) -> None:
    spreading = True
    while spreading:
        spreading = False
        for i in range(len(kinds)):
            if world[i].strayed and world[i].disturbance == UNDISTURBED:
                world[i].disturbance = _pusher(world, i, kinds, pairs, options)
                spreading |= world[i].disturbance != UNDISTURBED
    for body in world:
        body.unexplained = body.strayed and body.disturbance == UNDISTURBED
        if body.unexplained:
            body.disturbance = PLACED


@kernel
def _count_overlap(body: Record, reason: int) -> None:
    _disturb(body, reason)
    body.forced_collision |= reason >= PUSHED
    body.collision |= reason < PUSHED


@entry
def judge_overlaps(bodies: Table, kinds: Table, pairs: Pairs, settings: Table) -> None:
    """Say who overlapped something in the last step, and whether something else forced them to."""
    options = settings[0]
    for w in range(len(bodies)):
        world = bodies[w]
        _explain_strays(world, kinds, pairs, options)
        for body in world:
            body.collision = body.forced_collision = False
            if body.met_obstacle:
                _count_overlap(body, body.disturbance)
        for i in range(len(kinds)):
            own = world[i]
            for j in range(len(kinds) if kinds[i].role == SHIELDED else 0):
                other, kind = world[j], kinds[j]
                if pairs[i, j] == PASS or (kind.role == SHIELDED and j < i):
                    continue
                share = 0.0 if own.jumped or other.jumped else 1.0
                gap = pair_gap(own, kinds[i], other, kind, share, options.skin)
                if pairs[i, j] == TOUCH and gap < options.skin:
                    _disturb(own, PUSHED)
                    _disturb(other, PUSHED if kind.role == SHIELDED else UNDISTURBED)
                elif pairs[i, j] == APART and gap < 0.0:
                    reason = max(own.disturbance, other.disturbance)
                    if kind.role == BYSTANDER and own.disturbance == PLACED:
                        reason = PLACED
                    elif kind.role == BYSTANDER and options.rule == CELLS and norm(vec(own.step)):
                        reason = UNDISTURBED  # It could have stood still.
                    _count_overlap(own, reason)
                    if kind.role == SHIELDED:
                        _count_overlap(other, reason)
