"""Walks the people of a recorded crowd through the simulator's worlds.

They are the last bystanders of each world. Whoever is not in the scene waits far outside it.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Table
from safeshield.scenarios.resolved import START, ResolvedScenario
from safeshield.shield.bodies import stopping_steps
from safeshield.shield.dynamics import Braking
from safeshield.simulation.block import Block

_SHAKEN = 10  # Steps for which a filter may be off after somebody went too fast.
_DRAWS = 32  # Of a moment at which nobody is near an agent's start.
_ELBOW_ROOM = 3.0  # What near means, in steps of a person.


class Crowd:
    """Each world's place in the recording, and the three parts of a step that concern it."""

    def __init__(self, resolved: ResolvedScenario, n_worlds: int) -> None:
        timetable, scenario = resolved.timetable, resolved.scenario
        assert timetable is not None
        self._agents, self._people = (
            slice(resolved.n_agents),
            slice(-timetable.positions.shape[1], None),
        )
        self._present = ~np.isnan(timetable.positions[..., 0])
        self._away = resolved.boxes["low"][resolved.specs["regions"][self._people, START, 0], :2]
        self._positions = np.where(self._present[..., None], timetable.positions, self._away)
        self._radius, self._near = (
            timetable.radius,
            resolved.pairs.keep_out + _ELBOW_ROOM * timetable.max_step,
        )

        lengths = np.linalg.norm(np.diff(timetable.positions, axis=0, append=np.nan), axis=-1)
        stopping = 0
        if isinstance(resolved.dynamics, Braking):
            fastest = float(resolved.specs["max_step"][self._agents].max())
            stopping = scenario.delay + math.ceil(stopping_steps(fastest, resolved.dynamics))
        self._unforeseen = _lasting(lengths > timetable.max_step, _SHAKEN + stopping)
        if late := stopping + scenario.outage_steps * bool(scenario.outage_rate):
            comes = self._present & ~np.roll(self._present, 1, axis=0)
            self._unforeseen |= _lasting(comes, late)  # Others hold at once for who has come.

        busy = np.flatnonzero(self._present.any(axis=1))
        in_time = busy[busy + resolved.max_cycles < len(self._present)]
        self._moments = in_time if len(in_time) else busy[:1]
        if timetable.start is not None:
            self._moments = np.array([timetable.start])
        self._began = np.zeros(n_worlds, np.int64)

    def begin(self, worlds: Table, bodies: Table, chosen: NDArray[np.bool_]) -> None:
        """Draw the moment at which each chosen world joins the recording. Agents are in place."""
        for w in np.flatnonzero(chosen):
            moments = np.random.default_rng(worlds["random"][w]).choice(self._moments, _DRAWS)
            starts = bodies["position"][w, self._agents, None, :2]
            for moment in moments:
                if np.linalg.norm(starts - self._positions[moment], axis=-1).min() > self._near:
                    break
            self._began[w], bodies["position"][w, self._people, :2] = (
                moment,
                self._positions[moment],
            )

    def walk(self, block: Block) -> None:
        """Give the people their steps in place of the shield's. Who comes or goes stands still."""
        now, people = self._now(block), block.bodies[:, self._people]
        following = np.minimum(now + 1, len(self._present) - 1)
        stays = (self._present[now] & self._present[following])[..., None]
        people["point"][..., :2] = self._positions[following]
        people["point"] = np.where(stays, people["point"], people["position"])
        people["step"] = people["point"] - people["position"]

    def excuse(self, block: Block, audit: Callable[[Block], None]) -> None:
        """After an audit that found collisions, run it again without whom nobody could foresee."""
        worlds, people = block.worlds, block.bodies[:, self._people]
        worlds["bystander_surprises"] = 0
        if not worlds["bystander_collisions"].any():
            return
        found, truth = worlds.copy(), people.copy()
        unforeseen = self._unforeseen[self._now(block)][..., None]
        for end in ("position", "point"):
            np.copyto(people[end][..., :2], self._away, where=unforeseen)
        audit(block)
        people[...], worlds["bystander_contacts"] = truth, found["bystander_contacts"]
        worlds["bystander_surprises"] = (
            found["bystander_collisions"] - worlds["bystander_collisions"]
        )

    def come_and_go(self, block: Block) -> None:
        """Once everybody has moved, let people enter and leave, and count who lands on an agent."""
        now, bodies = self._now(block), block.bodies
        bodies["position"][:, self._people, :2] = self._positions[now]
        comes = self._present[now] & ~self._present[now - 1]
        w, person = np.nonzero(comes)
        agents = bodies[w, self._agents]
        offsets = agents["position"][..., :2] - self._positions[now[w], person, None]
        overlap = np.linalg.norm(offsets / (agents["body"][..., :2] + self._radius), axis=-1) < 1
        np.add.at(block.worlds["bystander_surprises"], w, overlap.sum(axis=1))

    def hide_absent(self, positions: NDArray[np.float64]) -> None:
        """In positions of shape (steps, bodies, 2), write NaN for whoever is not in the scene."""
        people = positions[:, self._people]
        people[(people == self._away).all(axis=-1)] = np.nan

    def tidy_states(self, states: NDArray[np.float32]) -> None:
        """For a critic, give each person their position as a goal, and the absent only zeros."""
        people = states[:, self._people]
        people[:, :, 1] = people[:, :, 0]
        people[(people[:, :, 0] == self._away.astype(np.float32)).all(axis=-1)] = 0

    def _now(self, block: Block) -> NDArray[np.int64]:
        return np.minimum(self._began[block.span] + block.worlds["steps"], len(self._present) - 1)


def _lasting(events: NDArray[np.bool_], steps: int) -> NDArray[np.bool_]:
    """True at each event, and for that many steps after it."""
    clock = np.arange(len(events), dtype=np.int32)[:, None]
    latest = np.maximum.accumulate(np.where(events, clock, -1), axis=0)
    return (latest >= 0) & (clock - latest <= steps)
