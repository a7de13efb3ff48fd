"""The tables that the braking rule reads beside `AGENT` and `SET`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from safeshield._compile import Table, record
from safeshield.geometry.convex import CONVEX
from safeshield.shield.dynamics import Braking, DifferentialDrive

VEHICLE = record(
    damping=float,  # The share of its velocity that a coasting body loses in a step.
    wheeled=bool,
    max_turn=float,
    max_turn_acceleration=float,
    speed=float,  # On wheels, the last command: the length along its arc, negative in reverse,
    turn=float,  # and the change of heading. The answer replaces both.
    twist=bool,  # Whether ``goal`` less ``position`` is such a command, and not a way to go.
    agility=float,  # The share of a step's acceleration that the new command may use.
    delay=float,  # Steps until the new command acts. ``position`` and ``velocity`` are those then.
    overrun=float,  # If above 0, steps by which the motion may fall behind its plan, or outlast it.
    tube=float,  # How far the body may be from ``position``.
    bias=3,  # Added to the centre of every estimate.
    unseen_speed=float,  # The longest step of whoever is beyond ``clear``,
    unseen_tube=float,  # and their tube.
    clear_in=float,  # Unless negative, check too if ``position`` is clear in that many steps.
    view=3,  # Unless zero, the axis of a cone about ``position`` that a plan may not leave,
    view_cosine=float,  # and the cosine of its half-angle.
    # The answer:
    certified=bool,  # Whether it starts a new plan. If not, it follows the last.
    slowing=float,  # The plan's deceleration.
    is_clear=bool,
)
"""What the rule needs to know of an agent beyond its `AGENT`."""

MOTION = record(
    max_step=float,
    velocity=3,
    velocity_error=float,  # Infinite if nothing is known of the velocity.
    max_acceleration=float,  # Over t steps the velocity changes by at most this times t + 1.
    tube=float,  # How far their body may be from the point that their own shield moves.
    padding=float,  # By how much to grow the estimate until it holds their body.
)
"""How the somebody of one `SET` can move."""

HAZARD = record(
    convex=CONVEX,  # Relative to the agent, in the pair's stretched space.
    point=3,  # Some point of it, near the plan that was checked last.
    normal=3,  # Unstretched, of a plane beyond which lies all that is within keep_out of the set,
    distance=float,  # and its distance.
    keep_out=float,
    padding=float,
    max_step=float,
    velocity=3,
    velocity_error=float,
    max_acceleration=float,
    slack=float,  # A bound on the rounding error of the certificate.
    cause=int,
)
"""Somebody or something that is near enough to matter to a plan."""

PIECE = record(
    start=3,
    end=3,
    direction=3,  # Half-way along.
    swerve=float,  # The direction is everywhere within this angle of that,
    bulge=float,  # and the path within this distance of the chord.
    begins=float,
    ends=float,
)
"""A stretch of a plan, between two times."""

MAX_PIECES = 8


class Scratch(NamedTuple):
    """Scratch for one thread."""

    hazards: Table
    pieces: Table
    planes: Table


def new_vehicles(shape: int | tuple[int, ...], dynamics: Braking, unseen_step: float) -> Table:
    """Rows of `VEHICLE` at rest, with no delay and no tube."""
    rows = np.zeros(shape, VEHICLE)
    rows["agility"], rows["unseen_speed"], rows["clear_in"] = 1.0, unseen_step, -1.0
    if isinstance(dynamics, DifferentialDrive):
        rows["wheeled"], rows["max_turn"] = True, dynamics.max_turn
        rows["max_turn_acceleration"] = dynamics.max_turn_acceleration
    else:
        rows["damping"] = dynamics.damping
    return rows


def new_motions(count: int, max_step: ArrayLike) -> Table:
    """Rows of `MOTION` for bodies of which only the longest step is known."""
    rows = np.zeros(count, MOTION)
    rows["max_step"], rows["velocity_error"], rows["max_acceleration"] = max_step, np.inf, np.inf
    return rows
