"""The picture of a fit."""

import io

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from safeshield.rendering import palette
from safeshield.robot.calibration.estimate import Calibration
from safeshield.robot.calibration.fit import strides

_AVERAGED = 0.1  # Seconds over which a velocity is taken.


@matplotlib.style.context("default")
def plot_fit(found: Calibration, title: str, file_format: str) -> bytes:
    """A panel for each rate as told, measured and fitted, and one for the tracking error."""
    log = found.log
    labels = ["forward, m/s", "turn, rad/s"] if log.wheeled else [f"{a}, m/s" for a in "xyz"]
    count = log.commands.shape[1]
    figure = Figure(figsize=(12, 2.1 * (count + 1) + 0.5), layout="constrained")
    panels = figure.subplots(count + 1, sharex=True)
    spans = strides(log, log.times, _AVERAGED)
    times = log.times[: len(spans)] + spans / 2
    modelled = found.response.travel(log.sent, log.commands, log.times)
    measured, fitted = (strides(log, way, _AVERAGED).T / spans for way in (log.travel, modelled))
    for i, axes in enumerate(panels[:-1]):
        axes.step(log.sent, log.commands[:, i], where="post", c=palette.BYSTANDER, label="told")
        axes.plot(times, measured[i], ".", ms=3, c=palette.INTERVENED, label="measured")
        axes.plot(times, fitted[i], lw=1.2, c=palette.AGENT, label="fitted")
        axes.set_ylabel(labels[i])
    _draw_errors(panels[-1], found)
    for axes in panels:
        axes.grid(axis="y", color=palette.FAINT)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in (panels[0], panels[-1]):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
    panels[0].set_title(title, loc="left", parse_math=False)
    figure.savefig(content := io.BytesIO(), format=file_format, dpi=100)
    return content.getvalue()


def _draw_errors(axes: Axes, found: Calibration) -> None:
    bound, times = 100 * found.vehicle.tracking_error, np.arange(len(found.errors)) / found.rate
    replayed = f"replayed with feedback at {found.rate:g} Hz"
    axes.plot(times, 100 * found.errors, lw=1.2, c=palette.CELL, label=replayed)
    axes.axhline(bound, ls="--", c=palette.INK, lw=1, label="tracking_error")
    axes.set(xlabel="seconds", ylabel="error, cm", ylim=(0, 1.1 * bound), xlim=(0, times[-1]))
