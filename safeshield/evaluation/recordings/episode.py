"""One episode step by step, as the plain arrays that a recording stores."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.evaluation.metrics import KINDS
from safeshield.evaluation.recordings.extras import Extras
from safeshield.evaluation.tally import Tallies, add_step, new_tracks
from safeshield.evaluation.task_figures import with_figures
from safeshield.rendering.cells import PLANES, RAYS
from safeshield.rendering.frames import Insight, Stage
from safeshield.shield.records import AGENT
from safeshield.simulation.records import OUTCOME, WORLD

_STEPS = ("proposed", "executed")
_PER_AGENT = ("correction", "reward", "status", "cause", "collision", "arrived", "reached")
_PER_WORLD = ("clearance", *KINDS, "estimates", "misses")


class Episode(NamedTuple):
    """T steps of N agents. `SHAPES` and docs/evaluation.md give each array's shape and meaning."""

    positions: Floats
    goals: Floats
    shortest: Floats
    proposed: Floats
    executed: Floats
    correction: Floats
    reward: Floats
    status: NDArray[np.int8]
    cause: NDArray[np.int8]
    collision: NDArray[np.bool_]
    arrived: NDArray[np.bool_]
    reached: NDArray[np.bool_]
    clearance: Floats
    agent_collisions: NDArray[np.int64]
    obstacle_collisions: NDArray[np.int64]
    bystander_collisions: NDArray[np.int64]
    bystander_contacts: NDArray[np.int64]
    estimates: NDArray[np.int64]
    misses: NDArray[np.int64]
    watched: NDArray[np.int64]
    estimate_ends: NDArray[np.int64]
    estimate_centers: Floats
    estimate_shapes: NDArray[np.float32]
    cells: NDArray[np.float32]

    @property
    def extras(self) -> Extras:
        """They are beside the tuple, whose length is fixed."""
        return Extras()

    def with_extras(self, extras: Extras) -> "Episode":
        if all(part is None for part in extras):
            return self
        episode = _Extended(*self)
        episode.kept = extras
        return episode

    @property
    def steps(self) -> int:
        return len(self.status)

    @property
    def collisions(self) -> NDArray[np.int64]:
        """For each step, those that the shield is there to prevent."""
        return self.agent_collisions + self.obstacle_collisions + self.bystander_collisions

    def insight(self, step: int, column: int) -> Insight:
        """What agent ``watched[column]`` knew when it took that step."""
        at, ends = step * len(self.watched) + column, self.estimate_ends.ravel()
        rows, cell = slice(ends[at - 1] if at else 0, ends[at]), self.cells[step, column]
        return Insight(
            self.estimate_centers[rows],
            self.estimate_shapes[rows].astype(float),
            cell.astype(float) if np.isfinite(cell).all() else None,
        )

    def tally(self, stage: Stage, lifelong: bool) -> Tallies:
        """The same as if the episode had been counted while it ran."""
        tallies, dim = Tallies.empty(1, stage.n_agents, stage.bounds), stage.dim
        outcomes, worlds = np.zeros(self.status.shape, OUTCOME), np.zeros(self.steps, WORLD)
        for table, names in ((outcomes, _PER_AGENT), (worlds, _PER_WORLD)):
            for name in names:
                table[name] = getattr(self, name)
        if self.extras.surprises is not None:
            worlds["bystander_surprises"] = self.extras.surprises
        starts = self.positions[:1, : stage.n_agents]
        tracks = new_tracks(starts, self.goals[0], self.extras.sized(stage).max_step, self.shortest)
        bodies, slots = np.zeros((1, len(stage.semi_axes)), AGENT), np.zeros(1, np.int64)
        for t in range(self.steps):
            bodies["position"][0, :, :dim], now = self.positions[t + 1], slice(t, t + 1)
            add_step(tallies, slots, tracks, worlds[now], bodies, outcomes[now], lifelong)
        if np.isnan(self.goals).any():  # With no goals, nobody counts as arrived or as not.
            tallies.shares["agents"] = tallies.shares["stuck"] = tallies.episodes["makespan"] = 0
        if (figures := self.extras.figures) is None:
            return tallies
        sums = {name: values.cumsum(axis=0)[-1:] for name, values in figures.items()}
        finals = {name: values[-1:] for name, values in figures.items()}
        return with_figures(tallies, sums, finals, not np.isnan(self.goals).any())


class _Extended(Episode):
    kept = Extras()

    @property
    def extras(self) -> Extras:
        return self.kept


SHAPES = {
    "positions": ("f", "T+1", "B", "dim"),
    "goals": ("f", "T+1", "N", "dim"),
    "shortest": ("f", "N"),
    **dict.fromkeys(_STEPS, ("f", "T", "N", "dim")),
    **{name: (OUTCOME[name].kind, "T", "N") for name in _PER_AGENT},
    **{name: (WORLD[name].kind, "T") for name in _PER_WORLD},
    "watched": ("i", "K"),
    "estimate_ends": ("i", "T", "K"),
    "estimate_centers": ("f", "M", "dim"),
    "estimate_shapes": ("f", "M", "dim", "dim"),
    "cells": ("f", "T", "K", "planes", "rays"),
}
"""For each array of an `Episode`, numpy's letter for its kind and then its axes."""


class EpisodeLog:
    """Collects the steps of an `Episode`.

    Args:
        positions: Of all bodies at the start.
        watched: The agents whose estimates and cells are kept.
    """

    def __init__(
        self, positions: Floats, goals: Floats, shortest: Floats, watched: Sequence[int]
    ) -> None:
        self.positions, self.goals, self.outcomes = [positions], [goals], list[Table]()
        self._shortest, self._watched = shortest, np.array(watched, np.int64)
        self._verdicts, self._insights = list[Any](), list[Insight]()

    def add(
        self,
        positions: Floats,
        goals: Floats,
        outcomes: Table,
        world: Any,
        insights: Sequence[Insight],
    ) -> None:
        """One step: where it ended, its `OUTCOME` rows, its `WORLD` row and what was known."""
        self.positions.append(positions)
        self.goals.append(goals)
        self.outcomes.append(outcomes)
        self._verdicts.append(world.copy())
        self._insights += insights

    def episode(self) -> Episode:
        outcomes, worlds = np.array(self.outcomes), np.array(self._verdicts)
        seen, dim = self._insights, self.positions[0].shape[1]
        each = len(outcomes), len(self._watched)
        unknown = np.full((len(PLANES[dim]), RAYS), np.nan)
        ends = np.cumsum([len(i.centers) for i in seen], dtype=np.int64)
        cells = np.array([unknown if i.cell is None else i.cell for i in seen], np.float32)
        arrays: dict[str, Any] = {
            "positions": np.array(self.positions),
            "goals": np.array(self.goals),
            "shortest": self._shortest,
            **{name: outcomes[name][..., :dim].copy() for name in _STEPS},
            **{name: outcomes[name].copy() for name in _PER_AGENT},
            **{name: worlds[name].copy() for name in _PER_WORLD},
            "watched": self._watched,
            "estimate_ends": ends.reshape(each),
            "estimate_centers": np.vstack([np.zeros((0, dim)), *(i.centers for i in seen)]),
            "estimate_shapes": np.vstack(
                [np.zeros((0, dim, dim)), *(i.shapes for i in seen)], dtype=np.float32
            ),
            "cells": cells.reshape(*each, *unknown.shape),
        }
        return Episode(**arrays)
