"""From actions to proposals, and from the shield's answers to new positions and rewards."""

import math

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel
from safeshield.geometry.vectors import Vec, largest, norm, put, shortened, vec
from safeshield.shield.result import Status


@kernel
def _nearest_agent(bodies: Table, n_agents: int, position: Vec) -> Vec:
    best = vec(bodies[0].position)
    for i in range(1, n_agents):
        if norm(vec(bodies[i].position) - position) < norm(best - position):
            best = vec(bodies[i].position)
    return best


@entry
def propose_goals(actions: Floats, bodies: Table, trips: Table, specs: Table) -> None:
    """Set the point that each body would like to reach in this step."""
    _, n_agents, dim = actions.shape
    for w in range(len(bodies)):
        for i in range(bodies.shape[1]):
            body = bodies[w, i]
            position = vec(body.position)
            if i < n_agents:
                action = Vec(
                    actions[w, i, 0], actions[w, i, 1], actions[w, i, 2] if dim == 3 else 0.0
                )
                put(body.goal, position + shortened(action, 1.0) * body.max_step)
            elif specs[i].chases:
                put(body.goal, _nearest_agent(bodies[w], n_agents, position))
            else:
                put(body.goal, vec(trips[w, i].goal))


@kernel
def _score(outcome: Record, agent: Record, trip: Record, rules: Record) -> None:
    """Fill in the outcome of an agent that is about to move. It already has the audit's part."""
    point, waypoint = vec(agent.point), vec(trip.waypoint)
    near = norm(vec(trip.goal) - point) <= largest(vec(agent.body))
    outcome.reached = near and (rules.new_goals or trip.goals_reached == 0)
    trip.goals_reached += outcome.reached
    trip.wants_goal = outcome.reached and rules.new_goals
    put(outcome.proposed, vec(agent.proposed))
    put(outcome.executed, vec(agent.step))
    outcome.status, outcome.cause, outcome.correction = agent.status, agent.cause, agent.correction
    outcome.intervened = agent.status != Status.UNCHANGED.value
    outcome.arrived = trip.goals_reached > 0
    outcome.cost = 1.0 * outcome.intervened + 1.0 * outcome.collision
    progress = norm(waypoint - vec(agent.position)) - norm(waypoint - point)
    outcome.reward = (
        (rules.progress_reward * progress - rules.correction_penalty * agent.correction)
        / agent.max_step
        + rules.arrival_reward * outcome.reached
        - rules.intervention_penalty * outcome.intervened
        - rules.collision_penalty * outcome.collision
    )


@entry
def advance_worlds(
    worlds: Table,
    bodies: Table,
    trips: Table,
    collided: NDArray[np.bool_],
    settings: Table,
    outcomes: Table,
) -> bool:
    """Move every body to its point, and say what came of it. False if any action was invalid."""
    rules, valid = settings[0], True
    for w in range(len(worlds)):
        world, everyone = worlds[w], True
        for i in range(bodies.shape[1]):
            body, trip = bodies[w, i], trips[w, i]
            if i < rules.n_agents:
                outcome = outcomes[w, i]
                outcome.collision = collided[w, i]
                _score(outcome, body, trip, rules)
                everyone &= outcome.arrived
                valid &= body.status != Status.INVALID.value
            else:  # A bystander turns back at its goal, or where a wall has all but stopped it.
                there = norm(vec(trip.goal) - vec(body.point)) <= largest(vec(body.body))
                trip.wants_goal = there or body.correction > 0.9 * body.max_step
                trip.goals_reached += trip.wants_goal
            put(body.position, vec(body.point))
            put(body.velocity, vec(body.step))
            body.heading += body.turn
            if abs(body.heading) > math.pi:
                body.heading -= math.copysign(2.0 * math.pi, body.heading)
        world.steps += 1
        world.terminated = everyone and not rules.new_goals
        world.truncated = world.steps >= world.max_cycles and not world.terminated
        world.sensed = False
    return valid
