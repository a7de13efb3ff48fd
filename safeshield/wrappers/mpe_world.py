"""What the shield needs to know of an mpe2 world."""

import contextlib
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.wrappers.core.entities import Entity, Motor
from safeshield.wrappers.core.records import BYSTANDER, SHIELDED, STILL

_SENSITIVITY = 5.0  # mpe2's force for a full action, unless an agent has its own.
_CONTACT_RANGES = 10.0  # In lengths over which the soft contact force falls by e.
_MAX_NUDGES = 10_000


def refuse(reason: str) -> NoReturn:
    raise InputError(f"This environment {reason}.")


def solids(world: Any) -> list[Any]:
    return [body for body in world.entities if body.collide]


def contact_range(world: Any) -> float:
    """The gap beyond which the force between two bodies is negligible."""
    return float(_CONTACT_RANGES * world.contact_margin)


def describe(world: Any) -> list[Entity]:
    """An `Entity` for each body that collides.

    mpe2 moves a body by its old velocity before it applies the action. The next position is
    therefore already decided, and that is the point that the shield moves.
    """
    if world.scripted_agents or any(agent.u_noise for agent in world.agents):
        refuse("has scripted agents or noisy motors, whose steps the shield cannot choose")
    if not 0 < world.damping <= 1:
        refuse(f"has a damping of {world.damping}, with which no body coasts to rest")
    entities = []
    for body in solids(world):
        if not body.movable:
            entities.append(Entity(STILL, body.size))
        elif body in world.agents:
            push = (_SENSITIVITY if body.accel is None else body.accel) / body.mass * world.dt**2
            motor = Motor(world.damping, push_range=(push, push), lead=1.0)
            entities.append(Entity(SHIELDED, body.size, motor=motor))
        else:
            entities.append(Entity(BYSTANDER, body.size, motor=Motor(world.damping, 0.0, lead=1.0)))
    return entities


def read_state(world: Any) -> tuple[Floats, Floats]:
    """Positions, and velocities in metres a step, each of shape (1, solids, 2)."""
    bodies = solids(world)
    positions = [body.state.p_pos for body in bodies]
    velocities = [body.state.p_vel if body.movable else (0.0, 0.0) for body in bodies]
    both = np.array([positions, velocities], float).reshape(2, 1, -1, 2)
    return both[0], both[1] * world.dt


@contextlib.contextmanager
def separated_starts(scenario: Any, wanted: bool) -> Iterator[None]:
    """Let a scenario's reset end by moving bodies apart, before any wrapper observes them."""
    draw, own = scenario.reset_world, vars(scenario).get("reset_world")

    def reset_world(world: Any, *arguments: Any, **keywords: Any) -> None:
        draw(world, *arguments, **keywords)
        if wanted:
            _separate(solids(world), contact_range(world))

    scenario.reset_world = reset_world
    try:
        yield
    finally:
        del scenario.reset_world
        if own:
            scenario.reset_world = own


def _separate(bodies: list[Any], gap: float) -> None:
    """Nudge bodies apart until no contact force acts."""
    points = np.reshape([body.state.p_pos for body in bodies], (-1, 2))
    sizes, free = (np.array([getattr(b, key) for b in bodies]) for key in ("size", "movable"))
    wanted = (sizes + sizes[:, None] + 2 * gap) * np.logical_or.outer(free, free)
    np.fill_diagonal(wanted, 0)
    order = np.arange(len(bodies))
    tie_break = 1e-9 * np.subtract.outer(order, order)[..., None]
    for _ in range(_MAX_NUDGES):
        offsets = points[:, None] - points + tie_break
        distances = np.linalg.norm(offsets, axis=-1)
        if not (close := distances < wanted).any():
            for body, point in zip(bodies, points, strict=True):
                body.state.p_pos = point.copy()
            return
        shares = np.divide(wanted + gap - distances, distances, where=close, out=0 * distances)
        points += 0.5 * free[:, None] * (shares[..., None] * offsets).sum(axis=1)
    raise InputError("The bodies of this environment are too crowded to be moved apart.")
