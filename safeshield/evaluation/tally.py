"""Adds up steps into the counts and sums that every metric is made of."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel, record
from safeshield.geometry.vectors import Vec, norm, put, vec
from safeshield.shield.result import Cause, Status

STUCK_STEPS = 30
"""An agent is stuck if it has spent this many steps"""
STUCK_RANGE = 3.0
"""within this many of its longest steps from one spot."""

MAP_SIDE = 64
_BINS_PER_OCTAVE, _OCTAVES = 64, 64  # Of corrections, centred on 1 m.

SHARE = record(
    agents=float,
    agent_steps=float,
    steps_en_route=float,
    interventions=float,
    interventions_en_route=float,
    holds=float,
    causes=len(Cause),
    correction=float,
    correction_squares=float,
    max_correction=float,
    arrived=float,
    stuck=float,
    goals_reached=float,
    collided=float,  # Steps in which the agent came into overlap.
    path=float,  # This and the next stay zero until it arrives.
    shortest=float,
    reward=float,
)
"""One agent's share of an episode. All fields but ``max_correction`` add up."""

EPISODE = record(
    steps=int,
    makespan=int,
    agent_collisions=int,
    obstacle_collisions=int,
    bystander_collisions=int,
    bystander_contacts=int,
    bystander_surprises=int,
    estimates=int,
    misses=int,
    clearance=float,
)

TRACK = record(
    position=3, goal=3, max_step=float, shortest=float, length=float, spot=3, lingered=int
)
"""What is remembered of an agent from step to step."""


class Tallies(NamedTuple):
    """The results of some episodes. Those of a list of seeds are those of its parts, in order.

    Attributes:
        shares: `SHARE`, shape (episodes, agents).
        episodes: `EPISODE`, shape (episodes,).
        corrections: How many interventions had each length of `correction_lengths`.
        places: How many there were in each square of a map, seen from above, by x and then y.
        extent: That map's lowest and highest corner, shape (2, 2).
    """

    shares: Table
    episodes: Table
    corrections: NDArray[np.int64]
    places: NDArray[np.int64]
    extent: Floats

    @classmethod
    def empty(cls, episodes: int, agents: int, bounds: Floats) -> "Tallies":
        """Nothing yet, with a square map over ``bounds``, shape (2, dim)."""
        half = np.ptp(bounds[:, :2], axis=0).max() / 2
        tallies = cls(
            np.zeros((episodes, agents), SHARE),
            np.zeros(episodes, EPISODE),
            np.zeros(_BINS_PER_OCTAVE * _OCTAVES, np.int64),
            np.zeros((MAP_SIDE, MAP_SIDE), np.int64),
            bounds[:, :2].mean(axis=0) + np.array([[-half], [half]]),
        )
        tallies.shares["agents"], tallies.episodes["clearance"] = 1, np.inf
        return tallies


def correction_lengths() -> Floats:
    """The middle of each bin of `Tallies.corrections`, which is within 0.6% of all of it."""
    bins = np.arange(_BINS_PER_OCTAVE * _OCTAVES) + 0.5
    return np.exp2(bins / _BINS_PER_OCTAVE - _OCTAVES / 2)


def new_tracks(positions: Floats, goals: Floats, max_step: Floats, shortest: Floats) -> Table:
    """`TRACK` rows for agents at their starts."""
    tracks, dim = np.zeros(positions.shape[:-1], TRACK), positions.shape[-1]
    tracks["position"][..., :dim] = tracks["spot"][..., :dim] = positions
    tracks["goal"][..., :dim], tracks["max_step"], tracks["shortest"] = goals, max_step, shortest
    return tracks


@kernel
def _bin(share: float, bins: int) -> int:
    return int(min(share * bins, bins - 1.0)) if share > 0.0 else 0


@kernel
def _add_intervention(share: Record, outcome: Record, where: Vec, tallies: Tallies) -> None:
    share.interventions += 1
    share.interventions_en_route += share.arrived == 0
    share.holds += Status.HELD.value <= outcome.status <= Status.INVALID.value
    share.causes[outcome.cause] += 1
    share.correction += outcome.correction
    share.correction_squares += outcome.correction**2
    share.max_correction = max(share.max_correction, outcome.correction)
    octave = math.log2(outcome.correction) / _OCTAVES + 0.5
    tallies.corrections[_bin(octave, len(tallies.corrections))] += 1
    extent = tallies.extent
    column = _bin((where.x - extent[0, 0]) / (extent[1, 0] - extent[0, 0]), MAP_SIDE)
    row = _bin((where.y - extent[0, 1]) / (extent[1, 1] - extent[0, 1]), MAP_SIDE)
    tallies.places[column, row] += 1


@kernel
def _add_move(share: Record, track: Record, outcome: Record, end: Vec, lifelong: bool) -> None:
    share.agent_steps += 1
    share.goals_reached += outcome.reached
    share.collided += outcome.collision
    share.reward += outcome.reward
    if share.arrived == 0:
        share.steps_en_route += 1
        track.length += norm(end - vec(track.position))
        if outcome.arrived:
            share.arrived = 1
            if track.shortest > 0.0:
                share.path = track.length + norm(vec(track.goal) - end)
                share.shortest = min(track.shortest, share.path)  # It may have found a shorter.
    put(track.position, end)
    track.lingered += 1
    if outcome.reached or norm(end - vec(track.spot)) > STUCK_RANGE * track.max_step:
        put(track.spot, end)
        track.lingered = 0
    share.stuck = track.lingered >= STUCK_STEPS and (lifelong or share.arrived == 0)


@entry
def add_step(
    tallies: Tallies,
    slots: NDArray[np.int64],
    tracks: Table,
    worlds: Table,
    bodies: Table,
    outcomes: Table,
    lifelong: bool,
) -> None:
    """Add the step that each world has just taken to episode ``slots[world]``, unless that is -1.

    Args:
        lifelong: Whether agents get new goals, and so can be stuck after they have arrived.
    """
    for w in range(len(slots)):
        if slots[w] < 0:
            continue
        episode, world, waiting = tallies.episodes[slots[w]], worlds[w], False
        for i in range(tracks.shape[1]):
            share, track, outcome = tallies.shares[slots[w], i], tracks[w, i], outcomes[w, i]
            waiting |= share.arrived == 0
            if outcome.status != Status.UNCHANGED.value:
                _add_intervention(share, outcome, vec(track.position), tallies)
            _add_move(share, track, outcome, vec(bodies[w, i].position), lifelong)
        episode.steps += 1
        episode.makespan += waiting
        episode.agent_collisions += world.agent_collisions
        episode.obstacle_collisions += world.obstacle_collisions
        episode.bystander_collisions += world.bystander_collisions
        episode.bystander_contacts += world.bystander_contacts
        episode.bystander_surprises += world.bystander_surprises
        episode.estimates += world.estimates
        episode.misses += world.misses
        episode.clearance = min(episode.clearance, world.clearance)


def total(shares: Table, axis: int) -> Table:
    """Combine rows of `SHARE` one after another, so that rounding does not depend on batches."""
    totals = np.zeros(np.delete(shares.shape, axis), shares.dtype)
    for name in shares.dtype.names or ():
        combine = np.maximum if name == "max_correction" else np.add
        totals[name] = combine.accumulate(shares[name], axis).take(-1, axis)
    return totals
