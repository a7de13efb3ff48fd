"""What only some episodes have: a task's figures and drawing, lidar scans, and drawn sizes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, finite
from safeshield._compile import Table
from safeshield.rendering.frames import Scan, Stage
from safeshield.simulation.simulator import Simulator
from safeshield.tasks.pen import MARK

_FIGURE = "figure/"


class Extras(NamedTuple):
    """For T steps of N agents, of whom K are watched. What does not apply is None.

    Attributes:
        figures: A task's, by name, each of shape (T, N).
        marks: The rows of `MARK` that a task drew at the start and after each step.
        mark_ends: Shape (T + 1,). Where each moment's rows end.
        ranges: Shape (T, K, beams). The scan on which a step was chosen.
        angles: Shape (T, K). Of its beam 0.
        semi_axes: Shape (bodies, dim), if the episode has its own.
        max_step: Shape (N,). Likewise.
        surprises: Shape (T,). In a recorded crowd, each step's ``bystander_surprises``.
    """

    figures: dict[str, Floats] | None = None
    marks: Table | None = None
    mark_ends: NDArray[np.int64] | None = None
    ranges: NDArray[np.float32] | None = None
    angles: Floats | None = None
    semi_axes: Floats | None = None
    max_step: Floats | None = None
    surprises: NDArray[np.int64] | None = None

    def marks_at(self, step: int) -> Table | None:
        if self.marks is None or self.mark_ends is None:
            return None
        return self.marks[self.mark_ends[step - 1] if step else 0 : self.mark_ends[step]]

    def scan_at(self, step: int, column: int) -> Scan | None:
        if self.ranges is None or self.angles is None:
            return None
        return Scan(self.ranges[step, column], float(self.angles[step, column]))

    def sized(self, stage: Stage) -> Stage:
        """The stage with this episode's bodies."""
        if self.semi_axes is None or self.max_step is None:
            return stage
        return stage._replace(semi_axes=self.semi_axes, max_step=self.max_step)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {key: value for key, value in self._asdict().items() if value is not None}
        if (figures := arrays.pop("figures", None)) is not None:
            arrays["figure_names"] = np.array(list(figures), str)
            arrays |= {_FIGURE + name: values for name, values in figures.items()}
        return arrays

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, Any], stage: Stage, steps: int, watched: int
    ) -> "Extras":
        """Read and check what `to_arrays` gave."""
        found: dict[str, Any] = {}
        if "figure_names" in arrays:
            found["figures"] = {
                name: finite(name, arrays[_FIGURE + name], steps, stage.n_agents)
                for name in arrays["figure_names"].tolist()
            }
        if "marks" in arrays:
            marks, ends = found["marks"], found["mark_ends"] = arrays["marks"], arrays["mark_ends"]
            if marks.dtype != MARK or marks.ndim != 1 or ends.dtype.kind != "i":
                raise ValueError(f"its marks are {marks.dtype} of shape {marks.shape}")
            finite("mark_ends", ends, steps + 1)
            for field in ("start", "end", "radius"):
                finite("marks", marks[field])
        if "ranges" in arrays:
            found["ranges"] = finite("ranges", arrays["ranges"], steps, watched, None)
            found["angles"] = finite("angles", arrays["angles"], steps, watched)
        if "semi_axes" in arrays:
            found["semi_axes"] = finite("semi_axes", arrays["semi_axes"], *stage.semi_axes.shape)
            found["max_step"] = finite("max_step", arrays["max_step"], stage.n_agents)
        if "surprises" in arrays:
            found["surprises"] = finite("surprises", arrays["surprises"], steps).astype(np.int64)
        return cls(**found)


class ExtrasLog:
    """Collects `Extras` from the first world of a simulator, whose episode has just begun."""

    def __init__(self, simulator: Simulator, watched: Sequence[int]) -> None:
        self._simulator, self._watched = simulator, list(watched)
        self._figures, self._marks, self._scans = list[Any](), list[Table](), list[Any]()
        self._surprises = list[int]()
        self.add()

    def add(self) -> None:
        """Note the moment that the simulator is at."""
        simulator = self._simulator
        if task := simulator.task:
            self._figures.append({name: values[0] for name, values in task.figures.items()})
            if "draw" in task.defined:
                self._marks.append(task.marks(0))
        if simulator.crowd:
            self._surprises.append(int(simulator.worlds["bystander_surprises"][0]))
        if simulator.lidar:
            self._scans.append([part[self._watched] for part in simulator.scans(0)])

    def extras(self) -> Extras:
        found: dict[str, Any] = {}
        if self._simulator.drawn.sizes_differ:
            stage = Stage.of_world(self._simulator, 0)
            found |= {"semi_axes": stage.semi_axes, "max_step": stage.max_step}
        if self._figures:
            first, *rows = self._figures
            found["figures"] = {name: np.array([row[name] for row in rows]) for name in first}
        if self._marks:
            found["marks"] = np.concatenate(self._marks, dtype=MARK)
            found["mark_ends"] = np.cumsum([len(marks) for marks in self._marks])
        if self._surprises:
            found["surprises"] = np.array(self._surprises[1:])
        if self._scans:
            found["ranges"], found["angles"] = map(np.array, zip(*self._scans[:-1], strict=True))
        return Extras(**found)
