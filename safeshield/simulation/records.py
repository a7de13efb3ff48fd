"""The simulator's tables."""

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Table, record
from safeshield.audit.collisions import VERDICT

RULES = record(
    dim=int,
    n_agents=int,  # Bodies beyond these are bystanders.
    n_neighbors=int,
    unicycle=bool,
    new_goals=bool,
    filtered=bool,
    sensing_range=float,
    outage_rate=float,
    outage_steps=int,
    fastest=float,  # The longest step of anybody.
    spacing=float,  # Between starts, and between goals, that are drawn at random.
    progress_reward=float,
    arrival_reward=float,
    intervention_penalty=float,
    correction_penalty=float,
    collision_penalty=float,
)

TRIP = record(
    goal=3,
    waypoint=3,
    goals_reached=int,
    wants_goal=bool,
    blind_steps=int,  # What is left of an outage.
    route=int,  # The planner's row for this goal, or -1 until it has made one.
    first=int,  # Where the next estimates are, until every agent's have been written.
    count=int,
)
"""Where one body is going, and the state of its sensor."""

LINK = record(
    observer=np.int32,
    identity=np.int32,
    previous=np.int32,  # The row of the same estimate a step ago, or -1.
)
"""Whose estimate of whom a row is. It is apart from the estimates so that it stays in the cache."""

WORLD = record(
    random=np.uint64,
    steps=int,
    max_cycles=int,
    page=int,  # Which half of the world's estimates is current.
    sensed=bool,  # False until the estimates are those of the current positions.
    terminated=bool,
    truncated=bool,
    estimates=int,  # How many are current,
    misses=int,  # and how many of those do not hold the truth. Counted only for Gaussian errors.
    bystander_surprises=int,  # Overlaps with people of a crowd who appeared or went too fast.
    **dict.fromkeys(VERDICT.names or (), int) | {"clearance": float},
)

OUTCOME = record(
    proposed=3,
    executed=3,
    correction=float,
    reward=float,
    cost=float,
    status=np.int8,
    cause=np.int8,
    intervened=bool,
    collision=bool,
    arrived=bool,  # At any time in this episode.
    reached=bool,  # A goal, in this very step.
)
"""What happened to one agent in one step."""


def collision_counts(worlds: Table) -> NDArray[np.int64]:
    """The last step's collisions that the shield is there to prevent, in each `WORLD`."""
    return (
        worlds["agent_collisions"] + worlds["obstacle_collisions"] + worlds["bystander_collisions"]
    )
