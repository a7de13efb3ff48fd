"""How a wrapper describes the bodies of its simulator."""

import fnmatch
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import amount, choice, suggestion
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.sets import checked_sets
from safeshield.shield.bodies import body_axes
from safeshield.shield.dynamics import DoubleIntegrator, Momentum
from safeshield.wrappers.core.records import (
    APART,
    BRAKING,
    BYSTANDER,
    CELLS,
    KIND,
    MOMENTUM,
    SHIELDED,
    STILL,
    TOUCH,
)

Pairs = NDArray[np.int8]

_SHIELD_OPTIONS = "cell", "obstacles", "within", "step_within", "solver", "max_iterations"


@dataclass(frozen=True)
class Motor:
    """A velocity, in metres a step, becomes ``(1 - damping) * velocity + push``.

    A simulator need not move a body by just that. The shield moves the point
    ``position + lead * velocity``, whose step must be ``gain`` times the new velocity.

    Attributes:
        max_push: The longest.
        push_range: The most along each axis.
    """

    damping: float = 1.0
    max_push: float = math.inf
    push_range: tuple[float, ...] = ()
    lead: float = 0.0
    gain: float = 1.0

    @property
    def longest(self) -> float:
        return min(self.max_push, math.hypot(*self.push_range or [math.inf]))


@dataclass(frozen=True)
class Entity:
    """One body.

    Attributes:
        role: `SHIELDED`, `BYSTANDER`, `STILL` or `OBSTACLE`.
        radius: Or its semi-axes.
        max_step: The longest velocity, in metres a step.
        box: In place of a radius, the half-sides of a rectangle that may be turned.
    """

    role: int
    radius: Any = 0.0
    max_step: float = math.inf
    motor: Motor = Motor()
    box: tuple[float, float] | None = None


def rule_and_motor(dynamics: Any) -> tuple[int, Motor]:
    """What a user's ``dynamics`` come to."""
    if dynamics is None:
        return CELLS, Motor()
    if not isinstance(dynamics, Momentum | DoubleIntegrator):
        raise InputError(
            f"A wrapper maps steps to actions, so dynamics must be a Momentum, a DoubleIntegrator "
            f"or None, got {dynamics!r:.60}. For a body on wheels use Shield itself."
        )
    rule = MOMENTUM if isinstance(dynamics, Momentum) else BRAKING
    return rule, Motor(dynamics.damping, dynamics.max_acceleration)


def other_entity(rule: int, radius: Any, max_step: float) -> Entity:
    """A body that takes no action. One that cannot move keeps to its cell like any agent."""
    if max_step == 0:
        return Entity(STILL, radius, 0.0)
    if rule == MOMENTUM:
        raise InputError(
            "Momentum cannot keep an agent from moving into a bystander. Use a DoubleIntegrator "
            "as the dynamics, or bystander_step=0 if the others never move."
        )
    return Entity(BYSTANDER, radius, max_step)


def tabulate_kinds(entities: Sequence[Entity], dim: int) -> Table:
    """A row of `KIND` for each. Its steps and pushes are those of the point that is shielded."""
    kinds = np.zeros(len(entities), KIND)
    for kind, entity in zip(kinds, entities, strict=True):
        motor, shielded = entity.motor, entity.role == SHIELDED
        kind["role"], kind["axes"] = entity.role, body_axes("radius", entity.radius, (), dim)
        kind["is_box"], kind["half"] = entity.box is not None, entity.box or 0.0
        max_step = amount("max_step", entity.max_step, zero=not shielded, infinite=True)
        kind["max_step"], kind["max_push"] = motor.gain * max_step, motor.gain * motor.longest
        kind["sure_push"] = motor.gain * min((motor.max_push, *motor.push_range))
        kind["push_range"] = math.inf
        kind["push_range"][: len(motor.push_range)] = np.multiply(motor.gain, motor.push_range)
        kind["damping"], kind["lead"], kind["gain"] = motor.damping, motor.lead, motor.gain
    shielded = kinds["role"] == SHIELDED
    kinds["agent"] = np.where(shielded, shielded.cumsum() - 1, -1)
    return kinds


def checked_options(options: dict[str, Any], *others: str) -> dict[str, Any]:
    """What is left over for `Shield`, in a form that can be used more than once.

    Args:
        others: The caller's own keywords, which a wrong name may have been meant for.
    """
    for name in options:
        choice("option", name, (*others, *_SHIELD_OPTIONS))
    return options | {"obstacles": checked_sets("obstacles", options.get("obstacles", ()))}


def checked_patterns(may_touch: Any) -> list[tuple[str, str]]:
    """``may_touch`` as pairs of patterns for names."""
    pairs = list(may_touch) if isinstance(may_touch, Iterable) else [may_touch]
    if any(not isinstance(pair, tuple | list) or len(pair) != 2 for pair in pairs):
        raise InputError(
            f'may_touch must list pairs of names, such as [("adversary*", "agent_0")], got '
            f"{may_touch!r:.60}."
        )
    return [(str(first), str(second)) for first, second in pairs]


def check_patterns_match(patterns: list[tuple[str, str]], names: Iterable[Any]) -> None:
    known = list(dict.fromkeys(map(str, names)))
    for pattern in (pattern for pair in patterns for pattern in pair):
        if not any(_matches(name, pattern) for name in known):
            raise InputError(
                f"may_touch names {pattern!r}, but no body is called that. "
                + suggestion(pattern, known)
            )


def relate(names: Sequence[Any], patterns: list[tuple[str, str]]) -> Pairs:
    """For each two bodies `TOUCH` if a pair of patterns names them, and otherwise `APART`."""
    touch = np.zeros((len(names), len(names)), bool)
    for pair in patterns:
        first, second = ([_matches(str(name), pattern) for name in names] for pattern in pair)
        touch |= np.logical_and.outer(first, second)
    return np.where(touch | touch.T, TOUCH, APART).astype(np.int8)


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatch.fnmatchcase(name, pattern)
