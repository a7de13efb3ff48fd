"""The stages of a step: the shield, the audit and the motion; sensing; and what else is shown."""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield._threads import run_all
from safeshield.audit.collisions import audit_bodies, audit_obstacles
from safeshield.simulation.block import Block
from safeshield.simulation.large_worlds import sense_in_shares
from safeshield.simulation.lidar import Beams, scan_worlds
from safeshield.simulation.motion import advance_worlds, propose_goals
from safeshield.simulation.perception import sense_worlds
from safeshield.simulation.planning.nearest_obstacles import observe_obstacles
from safeshield.simulation.starts.placement import renew_goals
from safeshield.simulation.state import SimulatorState


def move(state: SimulatorState, block: Block, actions: Floats, outcomes: Table) -> bool:
    """Move a block's bodies, and fill in its ``outcomes``. False if any action was invalid."""
    resolved, crowd, solids = state.resolved, state.crowd, state.solids
    worlds, bodies, trips, collided = block.worlds, block.bodies, block.trips, block.collided
    specs = resolved.specs
    propose_goals(actions, bodies, trips, specs)
    if block.braking:
        block.braking.shield()
    else:
        block.share_out(state.engine.shield, [bodies], block.pages, len(specs))
    if state.discrete:
        state.discrete.own_up(block)
    if crowd:
        crowd.walk(block)
    _audit(block)
    if crowd:
        crowd.excuse(block, _audit)
    if resolved.obstacles:
        audit_obstacles(bodies, solids, worlds, collided)
    valid = advance_worlds(worlds, bodies, trips, collided, state.rules, outcomes)
    if crowd:
        crowd.come_and_go(block)
    if resolved.scenario.new_goals or len(specs) > resolved.n_agents:
        renew_goals(worlds, trips, specs, resolved.boxes, solids, resolved.spacing)
    return valid


def sense(state: SimulatorState, block: Block, observations: NDArray[np.float32]) -> None:
    """Bring the estimates of a block's worlds up to date, and write their observations."""
    specs, rules, sensor = state.drawn.specs_of(block.span), state.rules, state.sensor
    noises = state.drawn.values["noise"][block.span]
    if block.threads > 1:
        sensor = sensor._replace(noise=float(noises[0]))
        sense_in_shares(block, specs[0], rules, sensor, observations[0])
        return
    tables = block.worlds, block.bodies, block.trips, specs
    rest = rules, sensor, noises, state.grid(), observations
    while not state.sensing.call(sense_worlds, (), *tables, block.pages, block.links, *rest):
        block.enlarge()


def complete(
    state: SimulatorState, chosen: NDArray[np.bool_], observations: NDArray[np.float32]
) -> None:
    """Add obstacles, waypoints, limits and the lidar to the chosen worlds' observations."""
    if state.resolved.obstacles:
        guide(state, chosen, observations)
    if state.blocks[0].braking:
        show_limits(state, chosen, observations)
    if lidar := state.lidar:

        def scan(block: Block) -> None:
            some, out = (chosen[block.span], block.worlds, block.bodies), observations[block.span]
            noises = state.drawn.values["lidar_noise"][block.span]
            scan_worlds(*some, state.solids, lidar, noises, Beams.empty(lidar), state.grid(), out)

        run_all(scan, state.blocks, state.threads)
        state.ranges = observations[..., -state.scenario.lidar :]


def guide(
    state: SimulatorState, chosen: NDArray[np.bool_], observations: NDArray[np.float32]
) -> None:
    """Add the obstacles and the waypoints."""
    planner, engine = state.planner, state.engine
    if planner:
        planner.plan(state.bodies[:, : state.n_agents], state.trips[:, : state.n_agents])

    def show(block: Block) -> None:
        some, out = (chosen[block.span], block.bodies), observations[block.span]
        near, work = engine.obstacles, engine.workspace()
        observe_obstacles(*some, near, engine.vertices, work, state.view, state.dim, out)
        if planner:
            planner.guide(block, some[0], out)

    run_all(show, state.blocks, state.threads)


def show_limits(
    state: SimulatorState, chosen: NDArray[np.bool_], observations: NDArray[np.float32]
) -> None:
    for block in state.blocks:
        if block.braking:
            block.braking.show(chosen[block.span], observations[block.span])


def _audit(block: Block) -> None:
    if block.braking:
        block.braking.audit()
    else:
        audit_bodies(block.bodies, block.sweeps, block.worlds, block.collided)
