"""Pictures of a running simulator, for environments' ``render``."""

import collections
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, choice
from safeshield.rendering.frames import TRAIL, Focus, Frame, Scan, Stage, insight_of, shown_goals
from safeshield.rendering.overlaps import Overlaps
from safeshield.simulation.simulator import Simulator

if TYPE_CHECKING:
    from safeshield.rendering.canvas import Canvas

MODES = ("rgb_array", "human")
FPS = 20


class Renderer:
    """Draws one world as it is now, beside a close-up of one agent.

    The close-up has that agent's current estimates and cell, and the step that it has just
    proposed and executed. Nothing is imported or drawn until the first `render`.

    Args:
        mode: ``"rgb_array"``, ``"human"`` for a window, or None.
    """

    def __init__(
        self, simulator: Simulator, mode: str | None, world: int = 0, agent: int = 0
    ) -> None:
        self.mode = None if mode is None else choice("render_mode", mode, MODES)
        self._simulator, self._world, self._agent = simulator, world, agent
        self._trail: collections.deque[Floats] = collections.deque(maxlen=TRAIL)
        self._canvas: Canvas | None = None
        self._window: Any = None
        self._last_step = -1

    def render(self) -> NDArray[np.uint8] | None:
        """An image of shape (height, width, 3), or None after showing it in the window."""
        if self.mode is None:
            warnings.warn("render() does nothing, because render_mode is None.", stacklevel=3)
            return None
        stage = self._next_stage()
        if self._canvas is None or not all(map(np.array_equal, stage[:3], self._stage[:3])):
            from safeshield.rendering.canvas import Canvas

            self._canvas, self._overlaps = Canvas(stage, close_up=True), Overlaps(stage)
            self._stage: Stage = stage
        image = self._canvas.draw([self._frame()])
        if self.mode == "rgb_array":
            return image
        if self._window is None:
            from safeshield.rendering.window import Window

            self._window = Window(image)
        self._window.show(image, 1 / FPS)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._canvas = self._window = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens a window of its own."""
        return vars(self) | {"_window": None}

    def _next_stage(self) -> Stage:
        """An episode may have its own sizes, and starts or goals outside the scene."""
        simulator, world = self._simulator, self._world
        stage = Stage.of_world(simulator, world)
        if self._canvas and simulator.worlds["steps"][world] > max(self._last_step, 0):
            return stage._replace(bounds=self._stage.bounds)
        ends = np.vstack([simulator.positions[world], simulator.goals[world]])
        inside = (stage.bounds[0] <= ends).all() and (ends <= stage.bounds[1]).all()
        return stage if inside else stage.around(ends)

    def _frame(self) -> Frame:
        simulator, world, dim = self._simulator, self._world, self._simulator.dim
        step, bodies = int(simulator.worlds["steps"][world]), simulator.bodies[world].copy()
        if step < self._last_step:
            self._trail.clear()
        elif step == self._last_step:
            self._trail.pop()
        self._last_step, positions = step, bodies["position"][:, :dim]
        self._trail.append(positions)
        if step == 0:  # What the rows say of a step is left from the episode before.
            bodies["step"] = bodies["proposed"] = bodies["status"] = 0
        row = bodies[self._agent : self._agent + 1]
        row["goal"] = row["position"] + row["proposed"]
        proposed, executed = row["proposed"][0, :dim], row["step"][0, :dim]
        origin = positions[self._agent] - executed
        insight = insight_of(simulator, row, simulator.estimates(world))
        scan = None
        if simulator.lidar:
            scan = Scan(*(part[self._agent] for part in simulator.scans(world)))
        return Frame(
            np.array(self._trail),
            shown_goals(simulator, world),
            bodies["status"][: simulator.n_agents] != 0,
            self._overlaps(positions),
            Focus(self._agent, origin, proposed, executed, insight, scan),
            f"{simulator.scenario.name}, step {step}",
            simulator.task.marks(world) if simulator.task else None,
        )
