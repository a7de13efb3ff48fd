"""Gets a blocked agent going again, from its own observations alone.

The shield only projects, so agents that want the same space stop in front of each other. Three
habits get them out. They change only the proposal, so they cannot weaken the guarantee.

1. If the way just ahead is taken, go the nearest way that is not, preferring the right.
2. The longer there is no headway, the farther to the right that search begins, up to backing off.
3. Once at the goal, make room for whoever comes close.

A body that is slow to speed up or to turn is given that much more time. One under the braking
rule, whose observation says so, has habits of its own: see `braking_sidestep`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compat import copy_fields
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.vectors import (
    ZERO,
    Vec,
    dot,
    largest,
    norm,
    put,
    shortened,
    unit,
    vec,
)
from safeshield.policies.agility import AGILITY_FIELDS, agility, note_motion
from safeshield.policies.base import Policy, actions_for
from safeshield.policies.bearings import (
    MAX_ROLL,
    MAX_TURN,
    PARKING,
    away_from,
    doubt,
    right_of,
    until_contact,
    until_obstacle,
    vector,
)
from safeshield.policies.braking_sidestep import sidestep_braking
from safeshield.policies.loading import PolicyLike, load_policy, modifier
from safeshield.policies.simple import Straight
from safeshield.sensing.rng import uniform
from safeshield.simulation.observation import Observation, Sight, decode_observation

_LOOK_AHEAD = 4.0  # In radii.
_PERSONAL_SPACE = 1.5  # In radii: a parked agent gives way within this gap.
_OPEN = 2.0  # In radii: with this gap to everything, no headway is the body's own doing.
_CAUTION = 0.8  # The share of an estimate's size by which to keep clear of it.
_LEAD = 0.5  # The share of a neighbour's velocity to reckon with. It will give way too.
_FAN, _FAN_STEP = 12, math.radians(10)  # Directions tried on each side.
_SWERVE_COST, _LEFT_COST = 0.1, 0.2  # Per radian, against 2 for a free way straight ahead.
_SLOW = 0.4  # Less than this share of the step that was asked for is no headway.
_TURN_RISE, _TURN_FALL = 0.25, 0.1  # Radians a step.
_SECOND_THOUGHTS = 0.03  # The chance per step of trying the left, while turning beside an obstacle.


@modifier("sidestep")
class Sidestep(Policy):
    """Another policy, by default ``straight``, whose proposal is changed while it is blocked."""

    memory_fields = AGILITY_FIELDS | {
        "turn": float,
        "roll": float,
        "asked": 3,
        "goal": 3,
        "parked": bool,
        "open": bool,  # Whether nothing was near when it asked.
    }

    def __init__(self, policy: PolicyLike | None = None) -> None:
        self.policy = Straight() if policy is None else load_policy(policy)
        self.lidar, self.lidar_range = self.policy.lidar, self.policy.lidar_range

    def reset(self, seeds: NDArray[np.uint64], rows: NDArray[np.bool_] | None = None) -> None:
        super().reset(~seeds, rows)
        self.policy.reset(seeds, rows)

    def act(self, observations: NDArray[np.float32]) -> Floats:
        own = observations[:, : -self.lidar] if self.lidar else observations
        return self._amended(self.policy(observations), own)

    def _respond(self, sight: Sight) -> Floats:
        self._check_lidar(sight.scenario)
        if sight.is_plain:
            return self(sight.own)
        wishes, rows = actions_for(self.policy, sight), sight.navigation
        actions = self._amended(
            wishes.reshape(-1, wishes.shape[-1]), rows.reshape(-1, rows.shape[-1])
        )
        return actions.reshape(wishes.shape)

    def _amended(self, wishes: Floats, observations: NDArray[np.float32]) -> Floats:
        actions = np.array(wishes, order="C")
        parts, memory = decode_observation(observations), self.memory(len(actions))
        seen = Observation(*(np.array(part, float, order="C") for part in parts))
        if parts.limits is None:
            _sidestep(memory, seen, actions)
        else:
            sidestep_braking(memory, seen, np.array(parts.limits, float, order="C"), actions)
        return actions

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release remembered less."""
        vars(self).update(state)
        if (old := self._memory) is not None:
            Policy.reset(self, old["random"])
            copy_fields(self._memory, old)


@kernel
def _berth(seen: Observation, i: int, k: int) -> Vec:
    """The semi-axes about a neighbour's centre within which the shield is likely to stop us."""
    spare = _CAUTION * doubt(seen, i, k) + 0.1 * seen.max_step[i]
    return vector(seen.semi_axes[i]) + vector(seen.neighbor_axes[i, k]) + Vec(spare, spare, spare)


@kernel
def _gap(seen: Observation, i: int, k: int) -> float:
    """From the agent to a neighbour's `_berth`."""
    center = vector(seen.centers[i, k])
    return norm(center) * (1.0 - 1.0 / norm(center / _berth(seen, i, k)))


@kernel
def _in_the_open(seen: Observation, i: int, radius: float) -> bool:
    for k in range(seen.centers.shape[1]):
        if seen.neighbor_axes[i, k, 0] > 0.0 and not _gap(seen, i, k) > _OPEN * radius:
            return False
    return not 0.0 < norm(vector(seen.obstacles[i, 0])) < (1.0 + _OPEN) * radius


@kernel
def _free_way(seen: Observation, i: int, heading: Vec, far: float) -> float:
    """How far the agent can go along ``heading``, up to ``far``."""
    for k in range(seen.centers.shape[1]):
        if seen.neighbor_axes[i, k, 0] > 0.0:
            berth = _berth(seen, i, k)
            motion = heading - vector(seen.velocities[i, k]) * (_LEAD / seen.max_step[i])
            far = min(far, until_contact(vector(seen.centers[i, k]) / berth, motion / berth))
    return until_obstacle(seen, i, heading, largest(vector(seen.semi_axes[i])), far)


@kernel
def _make_room(seen: Observation, i: int, wish: Vec) -> Vec:
    """Back away from whoever is close."""
    push, radius = ZERO, largest(vector(seen.semi_axes[i]))
    for k in range(seen.centers.shape[1]):
        if seen.neighbor_axes[i, k, 0] > 0.0:
            center = vector(seen.centers[i, k])
            urge = max(1.0 - _gap(seen, i, k) / (_PERSONAL_SPACE * radius), 0.0)
            push = push + away_from(center) * urge
    return wish if norm(push) == 0.0 else wish * 0.25 + push


@kernel
def _lose_patience(memory: Record, velocity: Vec) -> None:
    """The turn grows by random amounts, so that agents in a symmetric jam stop acting alike."""
    asked = vec(memory.asked)
    heading = vec(memory.heading)  # A body that steers lags only while it faces another way.
    managed = dot(heading, asked) ** 2 if norm(heading) > 0.0 else dot(velocity, asked)
    memory.lags += memory.open and managed < _SLOW * dot(asked, asked)
    pace = agility(memory)
    excused = memory.open and pace < 1.0
    if not excused and dot(velocity, asked) < pace * _SLOW * dot(asked, asked):
        if memory.turn == 0.0:
            memory.roll = (2.0 * uniform(memory) - 1.0) * MAX_ROLL
        memory.turn += 2.0 * pace * _TURN_RISE * uniform(memory)
        if memory.turn > MAX_TURN:
            memory.turn = MAX_TURN * uniform(memory)
    else:
        memory.turn -= min(max(memory.turn, -pace * _TURN_FALL), pace * _TURN_FALL)


@kernel
def _way_around(seen: Observation, i: int, wish: Vec, memory: Record) -> Vec:
    ahead = unit(wish)
    right = right_of(ahead, memory.roll, seen.goal.shape[1])
    far = min(_LOOK_AHEAD * largest(vector(seen.semi_axes[i])), norm(vector(seen.goal[i])))
    far = max(far, seen.max_step[i])
    aim = ahead * math.cos(memory.turn) + right * math.sin(memory.turn)
    put(memory.asked, aim * (norm(wish) * seen.max_step[i]))
    best, most = ahead, -math.inf
    for n in range(2 * _FAN + 1):
        swerve = (n + 1) // 2 * (_FAN_STEP if n % 2 else -_FAN_STEP)
        angle = memory.turn + swerve
        heading = ahead * math.cos(angle) + right * math.sin(angle)
        free = _free_way(seen, i, heading, far) / far
        if n == 0 and free == 1.0:
            return heading * norm(wish)
        merit = (
            free * (1.0 + math.cos(swerve))
            - _SWERVE_COST * abs(swerve)
            - _LEFT_COST * max(-swerve, 0.0)
        )
        if merit > most:
            best, most = heading, merit
    return best * norm(wish)


@entry
def _sidestep(memories: Table, seen: Observation, actions: Floats) -> None:
    for i in range(len(actions)):
        memory, wish = memories[i], shortened(vector(actions[i]), 1.0)
        goal, velocity = vector(seen.goal[i]), vector(seen.velocity[i])
        radius = largest(vector(seen.semi_axes[i]))
        same_goal = norm(goal + velocity - vec(memory.goal)) < 0.1 * radius
        memory.parked = same_goal and norm(goal) < (PARKING if memory.parked else 1.0) * radius
        put(memory.goal, goal)
        note_motion(memory, velocity, vector(seen.heading[i]), seen.max_step[i])
        if memory.parked or not norm(wish) > 0.0:
            put(memory.asked, ZERO)
            memory.turn, action = 0.0, _make_room(seen, i, wish) if memory.parked else wish
        else:
            _lose_patience(memory, velocity)
            walled = 0.0 < norm(vector(seen.obstacles[i, 0])) < 2.0 * radius
            # Right may be where the wall is.
            if walled and uniform(memory) < agility(memory) * _SECOND_THOUGHTS:
                memory.turn = -0.5 * MAX_TURN * (memory.turn > 0.0)
            action = _way_around(seen, i, wish, memory)
        memory.open = _in_the_open(seen, i, radius)
        for axis in range(actions.shape[1]):
            actions[i, axis] = action[axis]
