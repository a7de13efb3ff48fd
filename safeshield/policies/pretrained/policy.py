"""One step of ``pretrained``, from an agent's observation and its own memory."""

import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel, record
from safeshield.geometry.vectors import ZERO, Vec, is_finite, norm, put, shortened, unit, vec
from safeshield.policies.base import Navigator
from safeshield.policies.bearings import right_of, vector
from safeshield.policies.pretrained.body import (
    BODY_FIELDS,
    INSTANT,
    Body,
    body_of,
    identify_momentum,
    note_turn,
)
from safeshield.policies.pretrained.courses import COURSE_FIELDS, fit_courses
from safeshield.policies.pretrained.manners import manner_of
from safeshield.policies.pretrained.people import PEOPLE_FIELDS, watch_for_people
from safeshield.policies.pretrained.priority import (
    PRIORITY_FIELDS,
    goal_has_changed,
    note_goal,
    take_turns,
)
from safeshield.policies.pretrained.shield_model import proposal_for
from safeshield.policies.pretrained.steering import best_step
from safeshield.policies.pretrained.surroundings import THING, Around, look_around
from safeshield.policies.pretrained.wall_following import WALL_FIELDS, way_round
from safeshield.sensing.rng import uniform
from safeshield.simulation.observation import (
    LIMITS,
    OBSTACLE_SLOTS,
    Observation,
    decode_observation,
)

WEIGHTS_FILE = Path(__file__).with_name("weights.toml")

_OWN_FIELDS = {
    "steps": int,
    "character": float,  # From -1 to 1, so that no two agents act alike.
}
_WOBBLE, _WOBBLES = 0.02, 4  # Radians, in the first steps. A straight start would hide the damping.


def read_weights(path: Path = WEIGHTS_FILE) -> Table:
    """A record of weights for each kind of body."""
    columns = tomllib.loads(path.read_text("utf-8"))
    rows = list(zip(*columns.values(), strict=True))
    return np.array(rows, record(**dict.fromkeys(columns, float)))


class Pretrained(Navigator):
    """The package's best policy, in 2D or 3D, for any dynamics and any number of agents.

    Attributes:
        weights: As `read_weights` gives them. Training stacks several, each for some rows.
    """

    memory_fields = _OWN_FIELDS | BODY_FIELDS | WALL_FIELDS | PRIORITY_FIELDS
    memory_fields |= COURSE_FIELDS | PEOPLE_FIELDS

    def __init__(self) -> None:
        self.weights = read_weights()

    def act(self, observations: NDArray[np.float32]) -> Floats:
        parts, rows = decode_observation(observations), len(observations)
        seen = Observation(*(np.array(part, float, order="C") for part in parts))
        limits = np.zeros((rows, LIMITS))
        limits[:] = 0.0 if parts.limits is None else parts.limits
        things = np.zeros(parts.centers.shape[1] + OBSTACLE_SLOTS, THING)
        actions = np.empty((rows, parts.dim))
        _act(self.memory(rows), seen, limits, np.atleast_2d(self.weights), things, actions)
        return actions


@kernel
def _step(memory: Record, body: Body, around: Around, goal: Vec, w: Record) -> Vec:
    changed = goal_has_changed(memory, body, goal)
    if memory.steps == 0:
        memory.wariness, memory.character = w.first_wariness, 2.0 * uniform(memory) - 1.0
    watch_for_people(memory, body, around, w)
    fit_courses(memory, body, around, ZERO if changed else goal - vec(memory.goal), w)
    aim = way_round(memory, body, around, goal, changed and memory.steps > 0, w)
    note_goal(memory, body, goal, changed)
    nearness = take_turns(memory, body, around, aim, w)
    manner = manner_of(memory, body, around, aim, norm(goal), nearness, w)
    step = best_step(memory, body, around, manner, w)
    if memory.steps < _WOBBLES and body.kind == INSTANT:
        wobble = right_of(unit(step), 0.0, 2) * (_WOBBLE * (-1.0) ** memory.steps * norm(step))
        step = shortened(step + wobble, norm(step))
    return proposal_for(body, around, step)


@entry
def _act(
    memories: Table,
    seen: Observation,
    limits: Floats,
    weights: Table,
    things: Table,
    actions: Floats,
) -> None:
    for i in range(len(actions)):
        memory, goal, velocity = memories[i], vector(seen.goal[i]), vector(seen.velocity[i])
        step = goal + velocity
        if is_finite(step):  # Otherwise the action is not either, and the memory stays sound.
            if norm(vector(seen.heading[i])) == 0.0:
                identify_momentum(memory, velocity)
            else:
                note_turn(memory, vector(seen.heading[i]))
            body = body_of(seen, limits, i, memory)
            w = weights[i * len(weights) // len(actions), body.kind]
            step = _step(memory, body, look_around(seen, i, body, memory.reserve, things), goal, w)
            put(memory.asked, step)
            put(memory.velocity, velocity)
            memory.steps += 1
        for axis in range(actions.shape[1]):
            actions[i, axis] = step[axis] / seen.max_step[i]
