"""What the shield needs to know of a VMAS world, and what it cannot prove of one."""

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import torch
from vmas.simulator.core import Agent, Line, Sphere, World
from vmas.simulator.dynamics.holonomic import Holonomic
from vmas.simulator.dynamics.holonomic_with_rot import HolonomicWithRotation
from vmas.simulator.dynamics.static import Static
from vmas.simulator.scenario import BaseScenario
from vmas.simulator.utils import LINE_MIN_DIST

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.wrappers.core.entities import Entity, Motor, Pairs, check_patterns_match, relate
from safeshield.wrappers.core.records import APART, BYSTANDER, OBSTACLE, PASS, SHIELDED

TOLERANCE = 5e-4  # Thousands of roundings of a float32 position.
_WALL = 1e3  # Half of the side of a box that stands for a bound.


class Part(NamedTuple):
    """A body of the shield's, where it is in the frame of which of the world's entities."""

    entity: Entity
    owner: int | None = None
    offset: tuple[float, float] = (0.0, 0.0)


class Layout(NamedTuple):
    """The shield's bodies, the agents first; what each pair may do; the gap that forces need."""

    parts: list[Part]
    pairs: Pairs
    skin: float


def refuse(reason: str) -> NoReturn:
    raise InputError(f"shield_vmas cannot prove this world safe: {reason}.")


def describe(env: Any, may_touch: list[tuple[str, str]]) -> Layout:
    """Read a world. Only the agents that can collide, and what they collide with, count."""
    world, bodies = env.world, env.world.entities
    check_patterns_match(may_touch, (body.name for body in bodies))

    def meet(a: Any, b: Any) -> bool:
        return a is not b and a.collides(b) and b.collides(a)

    agents = [a for a in env.agents if _is_driven(a) and any(meet(a, b) for b in bodies)]
    others = [b for b in bodies if b not in agents and any(meet(a, b) for a in agents)]
    if agents:
        _check_world(env)
    parts = [
        Part(entity, bodies.index(body), offset)
        for body in agents + others
        for entity, offset in _outline(body, _entity(world, body, body in agents))
    ]
    owners = [bodies[part.owner] for part in parts if part.owner is not None]
    meeting = np.reshape([meet(a, b) for a in owners for b in owners], (len(owners),) * 2)
    pairs = np.where(meeting, relate([body.name for body in owners], may_touch), PASS)
    skin = _skin(world, [part.entity for part in parts[: len(agents)]])
    for radius in sorted({agent.shape.radius for agent in agents}):
        held = [i for i, agent in enumerate(agents) if agent.shape.radius == radius]
        for wall in _walls(world, radius + skin):
            parts.append(wall)
            pairs = np.pad(pairs, (0, 1), constant_values=PASS)
            pairs[held, -1] = pairs[-1, held] = APART
    return Layout(parts, pairs.astype(np.int8), skin)


def read_state(world: Any, parts: list[Part]) -> tuple[Floats, Floats, Floats]:
    """Positions, velocities in metres a step, and the angles of boxes, for each world and part."""
    # As complex numbers, points are copied and turned several times faster.
    shape, bodies = (world.batch_dim, len(parts)), world.entities
    positions, velocities = np.zeros(shape, complex), np.zeros(shape, complex)
    angles = np.zeros(shape)
    for i, (entity, owner, offset) in enumerate(parts):
        if owner is None:
            positions[:, i] = complex(*offset)
            continue
        state = bodies[owner].state
        positions[:, i] = as_complex(numbers(state.pos))
        if entity.box is not None:
            angles[:, i] = numbers(state.rot)[:, 0]
        elif bodies[owner].movable:
            velocities[:, i] = as_complex(numbers(state.vel))
        if any(offset):
            positions[:, i] += complex(*offset) * np.exp(1j * angles[:, i])
    return positions[..., None].view(float), velocities[..., None].view(float) * world.dt, angles


def as_complex(points: Any) -> Any:
    return np.ascontiguousarray(points, float).view(complex)[..., 0]


def numbers(values: Any) -> Any:
    return values.numpy(force=True) if isinstance(values, torch.Tensor) else values


def _is_driven(body: Any) -> bool:
    return isinstance(body, Agent) and body.movable and type(body.dynamics) is not Static


def _check_world(env: Any) -> None:
    if env.world.joints:
        refuse("it has joints, which pull on bodies")
    for hook in ("process_action", "pre_step"):
        own = getattr(getattr(env.scenario, hook), "__func__", None)
        if own is not getattr(BaseScenario, hook):
            refuse(f"its scenario has its own action hook, {hook}, which may change any force")
    if type(env.world).step is not World.step:
        refuse(f"its {type(env.world).__name__} has a step of its own")
    if env.grad_enabled:
        refuse("grad_enabled is set, but no gradient would pass through. Use ShieldLayer for that")


def _entity(world: Any, body: Any, shielded: bool) -> Entity:
    if not (body.movable or (body.rotatable and not isinstance(body.shape, Sphere))):
        return Entity(OBSTACLE)
    if body.movable and (world._gravity.any() or np.any(numbers(body.gravity))):
        refuse(f"gravity acts on {body.name}")
    friction = world._linear_friction if body.linear_friction is None else body.linear_friction
    friction = float(np.max(numbers(friction)))
    if shielded:
        _check_agent(body, friction)
    damping = _number(body, "drag", world._drag if body.drag is None else body.drag)
    # Drag acts once, and the force in each substep before the body moves. So the body curves,
    # but one point ahead of it takes a straight step.
    lead = (1 - damping) * (1 - _moved_by_push(world))
    motor = Motor(damping, friction * world.dt**2, lead=lead, gain=lead + _moved_by_push(world))
    if _is_driven(body):
        if type(body.dynamics) not in (Holonomic, HolonomicWithRotation):
            refuse(f"{body.name} has the unknown dynamics {type(body.dynamics).__name__}")
        scale = world.dt**2 / _number(body, "mass", body.mass)
        most = np.abs(numbers(body.action.u_range_tensor * body.action.u_multiplier_tensor)[:2])
        most = np.minimum(most.astype(float), _limit(body.f_range)) * scale + motor.max_push
        longest = _limit(body.max_f) * scale + motor.max_push
        motor = replace(motor, max_push=longest, push_range=tuple(most.tolist()))
        if shielded and not min(longest, *most) > 0:
            refuse(f"{body.name} cannot push along both axes, so it cannot brake")
    if not shielded:
        return Entity(BYSTANDER, motor=motor)
    return Entity(SHIELDED, max_step=_limit(body.max_speed) * world.dt, motor=motor)


def _check_agent(agent: Any, friction: float) -> None:
    if type(agent.dynamics) not in (Holonomic, HolonomicWithRotation):
        refuse(f"{agent.name} has the unknown dynamics {type(agent.dynamics).__name__}")
    if not isinstance(agent.shape, Sphere):
        refuse(f"{agent.name} is a {type(agent.shape).__name__}, and only spheres are shielded")
    if np.any(agent.action.u_noise):
        refuse(f"{agent.name} has action noise, u_noise, so the shield cannot choose its force")
    if friction:
        refuse(f"linear friction acts on {agent.name}")
    if agent.v_range is not None:
        refuse(f"{agent.name} has a v_range, which bends its way. A max_speed would not")


def _outline(body: Any, entity: Entity) -> list[tuple[Entity, tuple[float, float]]]:
    """The body with its shape. A hollow box is four lines."""
    shape = body.shape
    if isinstance(shape, Sphere):
        return [(replace(entity, radius=float(shape.radius)), (0.0, 0.0))]
    entity = replace(entity, motor=Motor())
    x, y = shape.length / 2, 0.0 if isinstance(shape, Line) else shape.width / 2
    if not getattr(shape, "hollow", False):
        return [(replace(entity, box=(x, y)), (0.0, 0.0))]
    sides = [
        ((x, 0.0), (0.0, y)),
        ((x, 0.0), (0.0, -y)),
        ((0.0, y), (x, 0.0)),
        ((0.0, y), (-x, 0.0)),
    ]
    return [(replace(entity, box=half), offset) for half, offset in sides]


def _walls(world: Any, beyond: float) -> list[Part]:
    """VMAS clamps centres to its bounds, which would end a step short. So walls stand there."""
    wall, walls = Entity(OBSTACLE, box=(_WALL, _WALL)), []
    for axis, sign in itertools.product((0, 1), (1, -1)):
        if (bound := (world.x_semidim, world.y_semidim)[axis]) is not None:
            middle = sign * (bound + beyond + _WALL)
            walls.append(Part(wall, None, (0.0, middle) if axis else (middle, 0.0)))
    return walls


def _moved_by_push(world: Any) -> float:
    """The share of a push by which a body has moved at the end of the step."""
    return float((world._substeps + 1) / (2 * world._substeps))


def _skin(world: Any, agents: list[Entity]) -> float:
    """Lines and boxes push from a distance, and a body cuts the corners of its point's way."""
    if not agents:
        return 0.0
    motors, share = [agent.motor for agent in agents], _moved_by_push(world)
    skin = LINE_MIN_DIST + 2 * share * (1 - share) * max(motor.longest for motor in motors)
    if spread := np.ptp([motor.lead / motor.gain for motor in motors]):  # They lag unequally.
        skin += spread * max(map(_top_speed, agents))
    if skin == math.inf:
        refuse("its agents differ in drag, and one has neither drag nor a max_speed")
    return float(skin)


def _top_speed(agent: Entity) -> float:
    motor = agent.motor
    return min(agent.max_step, motor.longest / motor.damping if motor.damping else math.inf)


def _limit(value: float | None) -> float:
    return math.inf if value is None else float(value)


def _number(body: Any, name: str, value: Any) -> float:
    if np.size(numbers(value)) != 1:
        refuse(f"the {name} of {body.name} differs between worlds")
    return float(value)
