"""Draws frames on one pair of matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.rendering import palette
from safeshield.rendering.camera import Camera
from safeshield.rendering.cells import DIRECTIONS
from safeshield.rendering.frames import Focus, Frame, Stage


class Panel:
    """The whole stage, or if ``close`` the surroundings of the agent in focus."""

    def __init__(self, axes: Axes, stage: Stage, close: bool) -> None:
        self._axes, self._stage, self._close = axes, stage, close
        self._camera = camera = Camera(stage.dim)
        self._shapes = stage.semi_axes[:, None] ** 2 * np.eye(stage.dim)
        axes.set(xticks=[], yticks=[], aspect="equal")
        axes.spines[:].set_color(palette.OBSTACLE)
        self._look_at(camera.view(stage.bounds))
        self._title = axes.set_title("", size=10, color=palette.INK, parse_math=False)

        if stage.dim == 3 and not close:
            self._lines(palette.FAINT).set_segments(list(camera.floor(stage.bounds)))
        solids = self._polygons(palette.OBSTACLE, 1.0 if stage.dim == 2 else 0.25)
        solids.set_verts([camera.silhouette(solid) for solid in stage.obstacles])
        self._circles = self._add(PolyCollection([], linewidths=0))
        self._strokes = self._add(LineCollection([], linewidths=1.3))
        self._beams = self._lines(to_rgba(palette.BEAM, 0.6))
        self._cell = self._polygons(palette.CELL, 0.2 if stage.dim == 2 else 0.1)
        self._stems = self._lines(palette.OBSTACLE)
        self._trails = self._lines(to_rgba(palette.AGENT, 0.35))
        self._goals = self._marks("+", palette.INK, size=5, width=0.8)
        self._bodies = self._polygons(palette.AGENT, 1.0)
        self._estimates = self._polygons(palette.ESTIMATE, 0.35)
        self._crosses = self._marks("x", "white", size=14 if close else 4, width=1.5)
        self._proposed = self._arrow(palette.COLLISION, dashed=True)
        self._executed = self._arrow(palette.INK, dashed=False)

    def draw(self, frame: Frame) -> None:
        overlapping = np.flatnonzero(frame.overlapping)
        camera, stage, positions = self._camera, self._stage, frame.trails[-1]
        colors = np.tile(to_rgba(palette.BYSTANDER), (len(positions), 1))
        colors[: stage.n_agents] = to_rgba(palette.AGENT)
        rims = colors.copy()
        shielded = np.flatnonzero(frame.intervened)
        colors[shielded], rims[shielded] = to_rgba(palette.INTERVENED), to_rgba(palette.INK)
        colors[overlapping] = rims[overlapping] = to_rgba(palette.COLLISION)
        if self._close:  # Estimates and steps are smaller than bodies, and must show through.
            colors[:, 3] = 0.22
            colors[overlapping, 3] = 0.6
        order = camera.far_to_near(positions)
        self._bodies.set_verts(camera.ellipses(positions, self._shapes)[order])
        self._bodies.set(facecolor=colors[order], edgecolor=rims[order])
        self._crosses.set_data(*camera(positions[overlapping]).T)
        self._goals.set_data(*camera(frame.goals).T)
        self._trails.set_segments(list(camera(frame.trails[:, : stage.n_agents]).swapaxes(0, 1)))
        if stage.dim == 3 and not self._close:
            feet = np.column_stack([positions[:, :2], np.full(len(positions), stage.bounds[0, 2])])
            self._stems.set_segments(list(camera(np.stack([positions, feet], axis=1))))
        self._title.set_text(frame.caption)
        if frame.marks is not None:
            self._mark(frame.marks)
        if frame.focus:
            self._explain(frame.focus, positions[frame.focus.agent])

    def _mark(self, marks: Table) -> None:
        camera, dim = self._camera, self._stage.dim
        circles, lines = marks[marks["radius"] > 0], marks[marks["radius"] == 0]
        shapes = circles["radius"][:, None, None] ** 2 * np.eye(dim)
        self._circles.set_verts(camera.ellipses(circles["start"][:, :dim], shapes))
        self._circles.set_facecolor(circles["color"] / 255)
        ends = np.stack([lines["start"], lines["end"]], axis=1)[..., :dim]
        self._strokes.set(segments=list(camera(ends)), color=lines["color"] / 255)

    def _explain(self, focus: Focus, position: Floats) -> None:
        camera, insight = self._camera, focus.insight
        ends: Any = position + focus.scan.offsets(len(position)) if focus.scan else []
        self._beams.set_segments([camera(np.array([position, end])) for end in ends])
        self._estimates.set_verts(camera.ellipses(*insight[:2]) if insight else [])
        if insight and insight.cell is not None:
            self._cell.set_verts(
                camera(position + insight.cell[..., None] * DIRECTIONS[len(position)])
            )
        else:
            self._cell.set_verts([])
        if self._close:
            half = self._stage.close_up(focus.agent)
            self._look_at(camera(position) + np.array([[-half], [half]]))
            self._title.set_text(f"Agent {focus.agent}, {2 * half:.2g} m across")
            for arrow, step in ((self._proposed, focus.proposed), (self._executed, focus.executed)):
                arrow.set_positions(camera(focus.origin), camera(focus.origin + step))
                arrow.set_visible(bool(np.linalg.norm(camera(step)) > 0.01 * half))

    def _look_at(self, corners: Floats) -> None:
        (x, y), half = corners.mean(axis=0), np.ptp(corners, axis=0).max() / 2
        self._axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half))

    def _polygons(self, color: str, opacity: float) -> Any:
        polygons = PolyCollection([], facecolors=to_rgba(color, opacity), edgecolors=color, lw=0.8)
        return self._add(polygons)

    def _lines(self, color: Any) -> Any:
        return self._add(LineCollection([], colors=color, linewidths=0.9))

    def _marks(self, marker: str, color: str, size: float, width: float) -> Any:
        return self._axes.plot([], [], marker, color=color, ms=size, mew=width, zorder=1)[0]

    def _arrow(self, color: str, dashed: bool) -> Any:
        style = "->" if dashed else "-|>"
        arrow = FancyArrowPatch((0, 0), (0, 0), arrowstyle=style, shrinkA=0, shrinkB=0)
        arrow.set(color=color, mutation_scale=7, lw=1.3, ls=":" if dashed else "-", visible=False)
        return self._add(arrow)

    def _add(self, artist: Any) -> Any:
        artist.set_zorder(1)  # So that they stack in the order in which they were made.
        return self._axes.add_artist(artist)
