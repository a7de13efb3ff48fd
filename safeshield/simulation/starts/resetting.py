"""Begins episodes: puts the chosen worlds' bodies in place, and lets them look around."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.scenarios.resolved import START
from safeshield.scenarios.time_limit import steps_allowed
from safeshield.simulation.records import WORLD
from safeshield.simulation.starts.placement import PLACED, place_worlds
from safeshield.simulation.starts.reset_options import Placement
from safeshield.simulation.state import SimulatorState
from safeshield.simulation.stepping import complete, sense

Flags = NDArray[np.bool_]


def reset_worlds(
    state: SimulatorState,
    chosen: Flags,
    seeds: Any,
    placements: Sequence[Placement],
    observations: NDArray[np.float32],
) -> None:
    """Start the chosen worlds from one of ``seeds`` each, and replace their observations."""
    fresh = np.zeros(np.count_nonzero(chosen), WORLD)
    fresh["random"], fresh["clearance"] = seeds, np.inf
    state.worlds[chosen], state.worlds["sensed"] = fresh, ~chosen
    if state.discrete:
        state.discrete.stale = True
    state.drawn.draw(chosen, fresh["random"], state.bodies)
    for placement in placements:
        _place(state, placement, chosen)
    if state.crowd:
        state.crowd.begin(state.worlds, state.bodies, chosen)
    for block in state.blocks:
        if (some := chosen[block.span]).any():
            block.sweeps["index"][some] = block.bodies["position"][some, :, 0].argsort(axis=1)
            if block.braking:
                block.braking.reset(some, state.solids, state.drawn.values)
            sense(state, block, observations[block.span])
    complete(state, chosen, observations)


def steps_for_routes(state: SimulatorState, chosen: Flags) -> Floats:
    """How long each chosen world's episode must be, for its agents to go all their way."""
    bodies, trips = state.bodies[chosen, : state.n_agents], state.trips[chosen, : state.n_agents]
    planner = state.planner
    ways = planner.route_costs(bodies, trips) if planner else state.shortest_paths(chosen)
    return np.ceil(steps_allowed(state.resolved.scenario, ways, bodies["max_step"]).max(axis=1))


def _place(state: SimulatorState, placement: Placement, chosen: Flags) -> None:
    span, resolved, headings = placement
    tables: Any = state.worlds[span], state.bodies[span], state.trips[span]
    rest: Any = resolved.specs, resolved.boxes, state.solids, state.rules, state.grid()
    end, stuck = place_worlds(*tables, *rest)
    if stuck != PLACED:
        raise InputError(
            f"There is no room for the {'start' if end == START else 'goal'} of "
            f"{resolved.name_of(stuck)}, clear of obstacles and "
            f"{resolved.spacing:g} m from the others. Use fewer or smaller agents, a "
            "wider spread, or a smaller spacing."
        )
    if headings is not None:
        given = chosen[span, None] & ~np.isnan(headings)
        np.copyto(state.bodies["heading"][span, : state.n_agents], headings, where=given)
