"""Panels side by side over a legend, as an image."""

from collections.abc import Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from safeshield.rendering import palette
from safeshield.rendering.frames import Frame, Stage
from safeshield.rendering.panel import Panel

Image = NDArray[np.uint8]
"""RGB, shape (height, width, 3)."""

HEIGHT = 480
_PANEL, _FULL = 4.3, 4.8  # A panel's width and the figure's height, in inches.


class Canvas:
    """A panel for each of ``scenes`` frames, and if ``close_up`` one more for the first's focus.

    It looks the same whatever the user's matplotlib settings are.

    Args:
        height: In pixels. It and the width are made even, as video encoders need.
    """

    @matplotlib.style.context("default")
    def __init__(
        self, stage: Stage, scenes: int = 1, close_up: bool = False, height: int = HEIGHT
    ) -> None:
        count, height = scenes + close_up, height + height % 2
        width, dpi = 2 * round(count * height * _PANEL / _FULL / 2), height / _FULL
        figure = Figure(((width + 0.5) / dpi, (height + 0.5) / dpi), dpi, facecolor="white")
        self._raster = FigureCanvasAgg(figure)
        self._panels = [
            Panel(
                figure.add_axes(((i + 0.03) / count, 0.09, 0.94 / count, 0.84)), stage, i == scenes
            )
            for i in range(count)
        ]
        self._close_up = close_up
        keys = _legend(len(stage.semi_axes) > stage.n_agents, close_up)
        figure.legend(
            keys.values(), keys, loc="lower center", ncols=len(keys), frameon=False, fontsize=8,
            handlelength=1.3, handletextpad=0.4, columnspacing=1.0,
        )  # fmt: skip

    @matplotlib.style.context("default")
    def draw(self, frames: Sequence[Frame]) -> Image:
        for panel, frame in zip(self._panels, [*frames, *frames[: self._close_up]], strict=True):
            panel.draw(frame)
        self._raster.draw()
        return np.array(self._raster.buffer_rgba())[..., :3].copy()


def _legend(bystanders: bool, close_up: bool) -> dict[str, Any]:
    def dot(color: str, rim: str | None = None, marker: str = "o") -> Line2D:
        return Line2D([], [], ls="", marker=marker, ms=7, mfc=color, mec=rim or color, mew=0.8)

    keys: dict[str, Any] = {
        "agent": dot(palette.AGENT),
        "intervention": dot(palette.INTERVENED, palette.INK),
        "overlap": dot(palette.COLLISION, marker="X"),
        "goal": dot(palette.INK, marker="+"),
    }
    if bystanders:
        keys["bystander"] = dot(palette.BYSTANDER)
    if close_up:
        keys["estimate"] = Patch(fc=to_rgba(palette.ESTIMATE, 0.35), ec=palette.ESTIMATE)
        keys["cell"] = Patch(fc=to_rgba(palette.CELL, 0.2), ec=palette.CELL)
        keys["proposed"] = Line2D([], [], color=palette.COLLISION, ls=":")
        keys["executed"] = Line2D([], [], color=palette.INK)
    return keys
