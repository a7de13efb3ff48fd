"""Calls a task's methods, and carries what they return into the simulator.

Only goals, rewards, the end of an episode and what agents are shown come back. The shield reads
none of them.
"""

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.simulation.infos import RESERVED
from safeshield.simulation.records import OUTCOME
from safeshield.tasks import validation
from safeshield.tasks.loading import how_to_name
from safeshield.tasks.pen import Pen, marks_of
from safeshield.tasks.state import Draws, Flags, State
from safeshield.tasks.task import Task, defines

if TYPE_CHECKING:
    from safeshield.simulation.simulator import Simulator

Observations = NDArray[np.float32]

_METHODS = ("reset", "update", "reward", "terminated", "metrics", "goals", "observe", "draw")
_CALLS_EACH = 1 << 32  # Of `State.uniform`, before one method's numbers would be the next one's.


class TaskRunner:
    """A copy of the scenario's task, at work in one simulator.

    Attributes:
        defined: The names of the methods that the task has its own version of.
        size: Of what `Task.observe` returns, once it has been called.
        own: The simulator's latest observations, before the task has seen them.
        shown: The latest that agents were given.
        figures: The latest of `Task.metrics`, each of shape (worlds, agents).
    """

    def __init__(self, simulator: "Simulator") -> None:
        self._simulator, self._shape = simulator, (simulator.n_worlds, simulator.n_agents)
        self.renew()
        self.defined = {name for name in _METHODS if defines(self.task, name)}
        self.size: int | None = None
        self.own = self.shown = np.zeros(0, np.float32)
        self.figures: dict[str, Floats] = {}
        self._names: list[str] | None = None
        self._seeds = np.zeros(simulator.n_worlds, np.uint64)
        self._arrived = np.zeros(self._shape, bool)

    def renew(self) -> None:
        """Go on with a fresh copy of the task."""
        given = self._simulator.scenario.task
        if isinstance(given, str):
            raise InputError(f"This scenario is for the task {given}. {how_to_name(given)}")
        try:
            self.task: Task = copy.deepcopy(given)
        except (TypeError, RuntimeError) as error:
            raise InputError(
                f"Each environment needs a copy of {type(given).__name__}, which failed: {error}. "
                "Open files and the like in its reset()."
            ) from error

    def begin(self, chosen: Flags, own: Observations, shown: Observations | None) -> Observations:
        """Start the chosen worlds' episodes, and return ``shown`` with their rows replaced."""
        self._seeds = np.where(chosen, self._simulator.worlds["random"], self._seeds)
        self._arrived[chosen], self.own = False, own
        self._look(np.zeros(self._shape, OUTCOME), chosen)
        kept = {} if chosen.all() else self._rows_of(~chosen)
        self._call("reset")
        self._move_goals(chosen)
        earlier = self.figures
        self._measure()
        observations = self._observe()
        self._put_back(kept, ~chosen)
        for name, before in earlier.items():
            self.figures[name][~chosen] = before[~chosen]
        if shown is not None and observations is not own:
            shown[chosen] = observations[chosen]
        self.shown = observations if shown is None else shown
        return self.shown

    def finish_step(self, own: Observations, outcomes: Table) -> Observations:
        """Write the task's rewards into ``outcomes``, end episodes, and return what is shown."""
        worlds, self.own = self._simulator.worlds, own
        if not self.task.uses_goals:
            outcomes["reached"] = outcomes["arrived"] = worlds["terminated"] = False
        self._arrived |= outcomes["arrived"]
        outcomes["arrived"] = self._arrived
        self._look(outcomes, np.zeros(len(worlds), bool))
        self._call("update")
        if "reward" in self.defined:
            outcomes["reward"] = self._numbers("reward", "worlds, agents", *self._shape)
        if "terminated" in self.defined:
            over = self._call("terminated")
            worlds["terminated"] = validation.flags(self._label("terminated"), over, len(worlds))
        self._measure()
        moved = self._move_goals(np.ones(len(worlds), bool))
        if "terminated" not in self.defined:
            worlds["terminated"] &= ~moved
        worlds["truncated"] = (worlds["steps"] >= worlds["max_cycles"]) & ~worlds["terminated"]
        self.shown = self._observe()
        return self.shown

    def terminated_for(self, agent: int) -> Flags:
        """Where one agent's episode is over: as the task says, or else at its own goal."""
        simulator = self._simulator
        if "terminated" in self.defined or not self.task.uses_goals or simulator.scenario.new_goals:
            return np.array(simulator.worlds["terminated"])
        return np.array(simulator.trips["goals_reached"][:, agent] > 0)

    def marks(self, world: int) -> Table:
        """What the task draws in one world now, as rows of `MARK`."""
        pen = Pen(world, self._simulator.n_worlds, self._simulator.dim)
        self._call("draw", pen)
        return marks_of(pen)

    def _look(self, outcomes: Table, starting: Flags) -> None:
        simulator, count, dim = self._simulator, self._simulator.n_agents, self._simulator.dim
        agents, resolved = simulator.bodies[:, :count], simulator.resolved
        copied = {
            "positions": agents["position"][..., :dim],
            "velocities": agents["velocity"][..., :dim],
            "headings": agents["heading"],
            "goals": simulator.trips["goal"][:, :count, :dim],
            "semi_axes": agents["body"][..., :dim],
            "max_step": agents["max_step"],
            "bystanders": simulator.bodies["position"][:, count:, :dim],
            "steps": simulator.worlds["steps"],
            "starting": starting,
            "rewards": outcomes["reward"],
            "terminated": simulator.worlds["terminated"],
            "bounds": resolved.bounds,
            "blocked": resolved.blocked,
        } | {key: outcomes[key] for key in ("reached", "intervened", "correction", "collision")}
        arrays: dict[str, Any] = {
            key: None if a is None else _read_only(_copy(a)) for key, a in copied.items()
        }
        self._state = State(
            **arrays,
            observations=_read_only(self.own),
            scenario=simulator.scenario,
            drawn=simulator.drawn.latest(),
            cell_size=resolved.cell_size,
            _draws=Draws(self._seeds.copy(), arrays["steps"]),
        )

    def _call(self, method: str, *more: Any) -> Any:
        self._state._draws.call = _CALLS_EACH * _METHODS.index(method)
        if not callable(function := getattr(self.task, method)):
            raise InputError(
                f"self.{method} now holds {type(function).__name__} data, which hides the method "
                f"{self._label(method)}. Keep it under another name."
            )
        return function(self._state, *more)

    def _label(self, method: str) -> str:
        return f"{type(self.task).__name__}.{method}()"

    def _numbers(self, method: str, axes: str, *shape: int | None, kind: Any = float) -> Any:
        return validation.numbers(self._label(method), self._call(method), axes, *shape, kind=kind)

    def _measure(self) -> None:
        given, label = self._call("metrics"), self._label("metrics")
        self.figures = validation.figures(label, given, self._shape, self._names, RESERVED)
        self._names = list(self.figures)

    def _move_goals(self, chosen: Flags) -> Flags:
        """Give the chosen worlds the task's goals. Returns the worlds in which any has moved."""
        if "goals" not in self.defined:
            return np.zeros_like(chosen)
        before = self._state.goals
        goals = self._numbers("goals", "worlds, agents, dim", *before.shape)
        goals[~chosen] = before[~chosen]
        moved = (goals != before).any(axis=2)
        if moved.any():
            try:
                self._simulator.move_goals(moved, goals, self.own)
            except InputError as error:
                remedy = "Keep goals clear of obstacles, or set waypoints=False."
                raise InputError(f"{self._label('goals')}: {error} {remedy}") from None
            self._state = dataclasses.replace(self._state, goals=_read_only(goals))
        return moved.any(axis=1)

    def _observe(self) -> Any:
        if "observe" not in self.defined:
            return self.own
        axes = "worlds, agents, size"
        shown = self._numbers("observe", axes, *self._shape, self.size, kind=np.float32)
        self.size = shown.shape[2]
        return shown

    def _rows_of(self, worlds: Flags) -> dict[str, NDArray[Any]]:
        """Some worlds' part of the task's own state."""
        arrays = {k: v for k, v in vars(self.task).items() if isinstance(v, np.ndarray)}
        return {
            name: rows[worlds] for name, rows in arrays.items() if rows.shape[:1] == worlds.shape
        }

    def _put_back(self, kept: dict[str, NDArray[Any]], worlds: Flags) -> None:
        for name, rows in kept.items():
            now: Any = getattr(self.task, name, None)
            if np.shape(now) != (len(worlds), *rows.shape[1:]):
                raise InputError(
                    f"{self._label('reset')} gave self.{name} the shape {np.shape(now)}, but the "
                    f"worlds that go on need {(len(worlds), *rows.shape[1:])}. Keep its shape."
                )
            merged = np.array(now, np.result_type(now, rows))
            merged[worlds] = rows
            vars(self.task)[name] = merged


def _copy(field: NDArray[Any]) -> NDArray[Any]:
    """Axis by axis if it holds vectors: numpy is slow to copy rows of two or three numbers."""
    if field.ndim < 3 or len(field) == 1:
        return field.copy()
    return np.stack([field[..., axis] for axis in range(field.shape[2])], axis=2)


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
