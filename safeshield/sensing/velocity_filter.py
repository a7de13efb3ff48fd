"""A ball that holds a neighbour's velocity, from its positions and a bound on its acceleration.

Two estimates that lie ``t`` apart give the mean velocity between them to within the sum of their
radii over ``t``. The present velocity is within ``a t / 2`` of that mean, give or take the one
step's change that `MOTION` allows for. The filter keeps the best such ball, and lets it grow.
"""

import math

from safeshield._compile import Record, Table, entry, kernel, record
from safeshield.geometry.vectors import Vec, put, vec

VELOCITY = record(velocity=3, error=float, anchor=3, anchor_radius=float, age=float)
"""The ball, and the earlier estimate that the next one is compared with."""


@kernel
def start_velocity(state: Record, center: Vec, radius: float) -> None:
    state.error, state.anchor_radius, state.age = math.inf, radius, 0.0
    put(state.anchor, center)


@kernel
def offer_velocity(state: Record, velocity: Vec, error: float) -> None:
    if error < state.error:
        put(state.velocity, velocity)
        state.error = error


@kernel
def update_velocity(
    state: Record, center: Vec, radius: float, elapsed: float, acceleration: float
) -> None:
    """Let time pass, and take in a ball that holds the neighbour now."""
    if not elapsed > 0.0:
        return
    state.error, state.age = state.error + acceleration * elapsed, state.age + elapsed
    by_noise, by_change = (radius + state.anchor_radius) / state.age, 0.5 * acceleration * state.age
    offer_velocity(state, (center - vec(state.anchor)) / state.age, by_noise + by_change)
    if by_change >= by_noise:  # From here on, the anchor would only give worse.
        state.anchor_radius, state.age = radius, 0.0
        put(state.anchor, center)


@entry
def update_velocities(
    states: Table, estimates: Table, measured: Table, elapsed: float, acceleration: float
) -> None:
    """`update_velocity` from rows of `SET`, and then the offer of a measured `VELOCITY`."""
    for i in range(len(states)):
        state, center, radius = states[i], vec(estimates[i].center), estimates[i].extent
        if state.anchor_radius < math.inf:
            update_velocity(state, center, radius, elapsed, acceleration)
        else:
            start_velocity(state, center, radius)
        offer_velocity(state, vec(measured[i].velocity), measured[i].error)
