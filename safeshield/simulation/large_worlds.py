"""Senses one large world on several threads, each for a share of its agents.

The rows and the random numbers are just those of `sense_worlds`: each share starts its stream where
the shares before it would have left off.
"""

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Table, entry
from safeshield._threads import run_all, shares
from safeshield.sensing.rng import skipped
from safeshield.sensing.sensor import Sensor
from safeshield.sensing.vectorized import WIDTH, draws_for
from safeshield.simulation.block import Block
from safeshield.simulation.memory import check_estimates
from safeshield.simulation.perception import Scene, list_neighbors, pass_time, sense_agents
from safeshield.simulation.records import LINK
from safeshield.simulation.spatial_hash import Grid, fill_grid, scratch_grid

Span = tuple[int, int]


def sense_in_shares(
    block: Block, specs: Table, settings: Table, sensor: Sensor, observations: NDArray[np.float32]
) -> None:
    """As `sense_worlds` for a block of one world, whose pages it enlarges at need."""
    worlds, bodies, trips = block.worlds, block.bodies[0], block.trips[0]
    if worlds["sensed"][0]:
        return
    dim, spans = int(settings["dim"][0]), shares(len(observations), block.threads)
    filled, listed = scratch_grid(len(bodies), dim), dict[Span, Table]()
    _fill(filled, bodies, settings)

    def scene() -> Scene:
        own = scratch_grid(len(bodies), dim)
        grid = own._replace(starts=filled.starts, places=filled.places, members=filled.members)
        return Scene(bodies, trips, specs, block.pages, block.links, settings, sensor, grid)

    def find(agents: Span) -> None:
        rows = np.empty(len(block.links) // len(spans) + 1, LINK)
        while (count := _list(scene(), agents, rows)) < 0:
            rows = np.empty(2 * len(rows), LINK)
            check_estimates(len(rows) // 2, len(observations), 1)
        listed[agents] = rows[:count]

    run_all(find, spans, block.threads)
    *before, total = np.cumsum([0, *(len(listed[agents]) for agents in spans)]).tolist()
    if 2 * total > len(block.pages):
        while 2 * total > len(block.pages):
            block.enlarge()
        run_all(find, spans, block.threads)  # The old estimates have moved.
    start = (1 - int(worlds["page"][0])) * (len(block.pages) // 2)
    streams, state = worlds.repeat(len(spans)), int(worlds["random"][0])

    def sense(k: int) -> None:
        stream, rows = streams[k : k + 1], (start, start + total)
        stream["random"] = skipped(state, draws_for(before[k] // WIDTH * WIDTH, sensor, dim))
        _sense(scene(), stream, spans[k], listed[spans[k]], start + before[k], rows, observations)

    run_all(sense, range(len(spans)), block.threads)
    worlds["random"], worlds["sensed"] = skipped(state, draws_for(total, sensor, dim)), True
    worlds["page"], worlds["estimates"] = 1 - worlds["page"], total
    worlds["misses"] = streams["misses"].sum()
    _pass_time(worlds, bodies, trips, settings)


@entry
def _fill(grid: Grid, bodies: Table, settings: Table) -> None:
    fill_grid(grid, bodies, settings[0].sensing_range)


@entry
def _list(scene: Scene, agents: Span, rows: Table) -> int:
    return list_neighbors(scene, agents, rows, 0, len(rows))


@entry
def _sense(
    scene: Scene,
    streams: Table,
    agents: Span,
    listed: Table,
    first: int,
    rows: Span,
    observations: NDArray[np.float32],
) -> None:
    """Move what a share has ``listed`` to its place from row ``first`` on, and sense it."""
    for k in range(len(listed)):
        scene.links[first + k] = listed[k]
    for i in range(*agents):
        scene.trips[i].first += first
    streams[0].misses = sense_agents(scene, streams[0], agents, rows, observations)


@entry
def _pass_time(worlds: Table, bodies: Table, trips: Table, settings: Table) -> None:
    for i in range(settings[0].n_agents):
        pass_time(bodies[i], trips[i], worlds[0], settings[0])
