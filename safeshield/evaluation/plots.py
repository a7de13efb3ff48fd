"""The plots of a comparison."""

import io
import itertools
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from safeshield.evaluation.formatting import FORMATS, label, task_metrics
from safeshield.rendering import palette

_TITLES = {"collisions_per_episode": "Collisions in an episode"} | {
    name: FORMATS[name][0] + unit
    for name, unit in (
        ("arrival_rate", ""),
        ("makespan", ""),
        ("intervention_rate_en_route", ""),
        ("mean_correction", ", m"),
        ("path_ratio", ""),
    )
}
_MARKERS = "osD^vP*"
_DODGE = 0.012  # Of the x axis, between series, so that equal values do not hide each other.
_MARGIN = 0.05

Run = dict[str, Any]


@matplotlib.style.context("default")
def plot_comparison(runs: list[Run], swept: str | None, file_format: str) -> bytes:
    """A panel for each metric, and in it a series for each policy with and without the shield."""
    policies = list(dict.fromkeys(run["policy"] for run in runs))
    series: dict[tuple[str, bool], list[Run]] = {}
    for run in sorted(runs, key=lambda run: (policies.index(run["policy"]), not run["shield"])):
        series.setdefault((run["policy"], run["shield"]), []).append(run)
    looks = zip(itertools.cycle(palette.SERIES), itertools.cycle(_MARKERS))
    styles = dict(zip(policies, looks, strict=False))
    titles = _TITLES
    if names := task_metrics(runs[0]):
        names = [name for name in names if all(name in run for run in runs)]
        names = [*names[-5:], "intervention_rate", "mean_correction", "hold_rate", "arrival_rate"]
        titles = dict([next(iter(_TITLES.items())), *((name, label(name)) for name in names[:5])])
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(2, 3).flat, titles.items(), strict=True):
        ticks = _prepare(axes, title, swept, [r["swept"] for r in next(iter(series.values()))])
        handles = []
        for i, ((policy, shield), own) in enumerate(series.items()):
            shift = (i - (len(series) - 1) / 2) * (_DODGE * np.ptp(ticks) or 1 / len(series))
            handles.append(_draw(axes, ticks + shift, own, name, shield, *styles[policy]))
        if "_rate" in name and name in FORMATS:
            low, high = axes.get_ylim()
            margin = _MARGIN * (min(high, 1) - max(low, 0))  # Too little for a tick beyond 100%.
            axes.set_ylim(max(low, -margin), min(high, 1 + margin))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    labels = [f"{policy}, {'shield' if shield else 'no shield'}" for policy, shield in series]
    legend = figure.legend(
        handles, labels, loc="outside lower center", ncols=min(len(policies), 4), frameon=False
    )
    title = "{scenario}: means and 95% intervals over {episodes:,} episodes".format(**runs[0])
    for text in (*legend.get_texts(), figure.suptitle(title)):
        text.set_parse_math(False)
    figure.savefig(content := io.BytesIO(), format=file_format, dpi=110)
    return content.getvalue()


def _prepare(axes: Axes, title: str, swept: str | None, values: list[Any]) -> Any:
    """Label the axes, and return where the swept values lie along x."""
    numeric = all(type(value) in (int, float) for value in values)
    ticks = np.array(values if numeric else range(len(values)), float)
    axes.set_title(title, loc="left", size=11)
    axes.set_xlabel(swept or "")
    labels = [f"{value:g}" if numeric else str(value) for value in values]
    axes.set_xticks(ticks, labels if swept else [""], parse_math=False)
    axes.margins(x=0.08)
    axes.grid(axis="y", color=palette.FAINT)
    axes.spines[["top", "right"]].set_visible(False)
    return ticks


def _draw(
    axes: Axes, xs: Any, runs: list[Run], name: str, shield: bool, color: str, marker: str
) -> Any:
    order = np.argsort(xs)
    xs, values = xs[order], np.array([run[name] for run in runs], float)[order]
    ends = np.array([run["intervals"][name] or (None, None) for run in runs], float)[order]
    axes.vlines(xs, *ends.T, color=color, lw=1.2)
    line, face = ("-", color) if shield else (":", "white")
    return axes.plot(xs, values, ls=line, color=color, marker=marker, mfc=face)[0]
