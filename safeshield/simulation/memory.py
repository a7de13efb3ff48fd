"""Refuses worlds that would not fit in memory, before anything large is allocated."""

import contextlib
import math
import os
from pathlib import Path

import numpy as np

from safeshield.errors import InputError
from safeshield.geometry.table import SET
from safeshield.scenarios.resolved import START, ResolvedScenario
from safeshield.shield.records import AGENT
from safeshield.simulation.records import LINK, OUTCOME, TRIP

MAX_ESTIMATES = 25_000_000
"""In one world: enough for 5,000 agents who all see each other."""

_ESTIMATE_BYTES = 2 * (SET.itemsize + LINK.itemsize)  # This step's and the last one's.
_BODY_BYTES = AGENT.itemsize + TRIP.itemsize + OUTCOME.itemsize
_SMALL = 1 << 28  # Bytes that are not worth a closer look.
_SAMPLE = 64
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def check_memory(resolved: ResolvedScenario, n_worlds: int, observation_size: int) -> None:
    """Foresee how many estimates the agents start with, and what all tables then take."""
    agents, bodies = resolved.n_agents, len(resolved.specs)
    own = n_worlds * (bodies * _BODY_BYTES + agents * 4 * observation_size)
    if own + n_worlds * agents * bodies * _ESTIMATE_BYTES > _SMALL:
        each = _neighbors_at_the_start(resolved)
        check_estimates(round(agents * each), agents, n_worlds, own)


def check_estimates(count: int, agents: int, n_worlds: int, other_bytes: int = 0) -> None:
    """Refuse ``count`` estimates in each world, if they are too many."""
    if count > MAX_ESTIMATES:
        raise InputError(
            f"{agents:,} agents with about {count // agents:,} others in range would keep "
            f"{count:,} estimates; the limit is {MAX_ESTIMATES:,} in a world. Use a shorter "
            "sensing_range, or fewer agents."
        )
    needed = other_bytes + n_worlds * count * _ESTIMATE_BYTES
    if needed > _SMALL and needed > (limit := machine_memory()):
        raise InputError(
            f"{n_worlds:,} worlds of {agents:,} agents would take about {needed / 2**30:,.1f} GiB; "
            f"the limit is this machine's memory, {limit / 2**30:,.1f} GiB. Use fewer worlds or "
            "agents, a shorter sensing_range, or a smaller n_neighbors."
        )


def machine_memory() -> float:
    """In bytes, within a container its share. Infinite where the system does not say."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    return min(limits)


def _neighbors_at_the_start(resolved: ResolvedScenario) -> float:
    """The mean number within range of an agent, in one rough draw of the starts."""
    rng = np.random.default_rng(0)
    boxes = resolved.boxes[rng.integers(*resolved.specs["regions"][:, START].T)]
    points = rng.uniform(boxes["low"], boxes["high"])
    some = points[rng.integers(resolved.n_agents, size=_SAMPLE)]
    near = [(np.linalg.norm(points - p, axis=1) <= resolved.sensing_range).sum() for p in some]
    return float(np.mean(near)) - 1
