"""The tables that pass between `ShieldedWorlds` and its kernels."""

import numpy as np

from safeshield._compile import record

CELLS, MOMENTUM, BRAKING = range(3)
"""The rules: for bodies that can stop at once, and the two for those that cannot."""

SHIELDED, BYSTANDER, STILL, OBSTACLE = range(4)
"""Roles. One that is still is measured like an agent, while an obstacle is known exactly."""

APART, TOUCH, PASS = range(3)
"""What a pair may do: nothing, touch and push each other, or pass through each other."""

UNDISTURBED, PLACED, PUSHED, CROWDED = range(4)
"""Why a body is outside the proof: it was put somewhere, a pair that may touch did, or a bystander
came too near. Whoever it endangers takes the same reason."""

OPTIONS = record(
    dim=int,
    rule=int,
    noise=float,
    tolerance=float,  # By how much a body may miss its point.
    skin=float,  # The gap below which the simulator may push bodies apart.
    # Bounds over every pair:
    keep_out=float,
    stretch=float,
    bend=float,
)

KIND = record(
    role=int,
    agent=int,  # Its place among the shielded, or -1.
    axes=3,
    is_box=bool,
    half=2,
    max_step=float,
    damping=float,
    max_push=float,  # The longest, in the best direction. Infinite if nothing is known.
    sure_push=float,  # What it can do in every direction.
    push_range=3,  # Along each axis.
    lead=float,  # As in `Motor`.
    gain=float,
)
"""What does not change about one body. It is the same in every world."""

STATE = record(
    start=3,  # Where the simulator had the body before its last step,
    position=3,  # and where it has it now.
    start_angle=float,
    angle=float,
    center=3,  # The point that the shield moves,
    last=3,  # its last step,
    step=3,  # and its next.
    claim=float,  # How far from it the space that this step may need can extend,
    ticks=float,  # and under the braking rule for how many steps.
    disturbance=np.int8,
    certified=bool,
    near_doubt=np.int8,  # The disturbance that it is about to take from a neighbour.
    strayed=bool,  # It did not end where its step led,
    jumped=bool,  # and by so much that it cannot have come by a straight way.
    unexplained=bool,
    met_obstacle=bool,
    in_obstacle=bool,
    collision=bool,
    forced_collision=bool,
)
"""One body in one world."""

REPORT = record(
    proposed_step=3,
    executed_step=3,
    correction=float,
    cost=float,
    status=np.int8,
    cause=np.int8,
    disturbance=np.int8,
    intervened=bool,
    collision=bool,
    forced_collision=bool,
)
"""What happened to one agent in one step, under the keys of its info."""
