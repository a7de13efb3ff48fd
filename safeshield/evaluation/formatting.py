"""Metrics in words, as the terminal and the page both show them."""

import math
from typing import Any, NamedTuple

from safeshield.evaluation.task_figures import PREFIX


class Line(NamedTuple):
    label: str
    value: str
    interval: str


_SHARE = "%"  # In place of a pattern.
_MOST_DECIMALS = 6

FORMATS = {
    "collisions": ("Collisions", "{:,.0f}"),
    "bystander_contacts": ("Bystanders walking into agents", "{:,.0f}"),
    "bystander_surprises": ("Met people who appeared or went too fast", "{:,.0f}"),
    "min_clearance": ("Least clearance", "{:.3g} m"),
    "arrival_rate": ("Arrived", _SHARE),
    "stuck_rate": ("Stuck", _SHARE),
    "makespan": ("Steps until all arrived", "{:,.1f}"),
    "path_ratio": ("Path over the shortest", "{:.3f}"),
    "goals_reached": ("Goals reached", "{:,.0f}"),
    "intervention_rate": ("Intervention rate", _SHARE),
    "intervention_rate_en_route": ("Intervention rate en route", _SHARE),
    "hold_rate": ("Hold rate", _SHARE),
    "mean_correction": ("Mean correction", "{:.3g} m"),
    "miss_rate": ("Estimates that missed the truth", _SHARE),
    "mean_return": ("Return of an agent", "{:,.1f}"),
    "agent_steps": ("Agent-steps", "{:,.0f}"),
}
"""Each metric's label, and the pattern of its values."""


def label(name: str) -> str:
    if name in FORMATS:
        return FORMATS[name][0]
    figure, _, when = name.removeprefix(PREFIX).rpartition("/")
    return f"{figure}, {'at the end' if when == 'final' else 'mean'}"


def task_metrics(summary: dict[str, Any]) -> list[str]:
    """What a run with a task is judged by: the task's own figures, and the return."""
    figures = [name for name in summary if name.startswith(PREFIX)]
    return [*figures, "mean_return"] if "task" in summary["settings"] else []


def shown(name: str, value: float | None) -> str:
    if value is None:
        return "n/a"
    pattern = FORMATS[name][1] if name in FORMATS else "{:,.4g}"
    return percent(value) if pattern == _SHARE else pattern.format(value)


def percent(share: float) -> str:
    """With more decimals near 0% and 100%, so that a rare event is not rounded away."""
    rest = 100 * min(share, 1 - share)
    decimals = 1 if rest <= 0 else max(1, 1 - math.floor(math.log10(rest)))
    return f"{share:.{min(decimals, _MOST_DECIMALS)}%}"


def headline(summary: dict[str, Any]) -> str:
    """What was run, in one line."""
    parts = [_counted(summary["n_agents"], "agent"), _counted(summary["episodes"], "episode")]
    if summary["seed"] is not None:
        parts.append(f"seed {summary['seed']}")
    if "noise" in (settings := summary["settings"]):
        ends = noise.values() if isinstance(noise := settings["noise"], dict) else [noise]
        parts.append(f"noise {' to '.join(f'{end:g}' for end in ends)} m")
        parts.append(f"{settings['cell']} cell" if settings["shield"] else "no shield")
    if "task" in settings:
        parts.append(f"task {settings['task']}")
    return ", ".join(parts)


def lines(summary: dict[str, Any]) -> dict[str, Line]:
    """A line for each metric that applies to the run."""
    settings = summary["settings"]
    applies = {
        "bystander_contacts": settings.get("bystanders") or "crowd_speed" in settings,
        "bystander_surprises": "crowd_speed" in settings,
        "goals_reached": settings.get("new_goals"),
        "miss_rate": summary["miss_rate"] is not None,
        "mean_return": summary["mean_return"] is not None,
    }
    found = {}
    for name in ("collisions", *(own := task_metrics(summary)), *FORMATS):
        if applies.get(name, not own or summary[name] is not None):
            ends = summary["intervals"].get(name)
            found[name] = Line(label(name), shown(name, summary[name]), _span(name, ends))
    return found


def _span(name: str, ends: list[float] | None) -> str:
    if ends is None:
        return ""
    if math.isclose(*ends):  # The episodes show no spread, which is not the same as certainty.
        return "in every episode"
    return f"{shown(name, ends[0]).removesuffix(' m')} to {shown(name, ends[1])}"


def details(summary: dict[str, Any]) -> list[str]:
    """Sentences on the kinds of collision, the causes of interventions and their sizes."""
    found = []
    if summary["collisions"]:
        found.append(
            "Collisions: {agent_collisions:,} between agents, {obstacle_collisions:,} with "
            "obstacles, {bystander_collisions:,} into bystanders.".format(**summary)
        )
    if count := summary["interventions"]:
        causes = [f"{name} {n / count:.1%}" for name, n in summary["causes"].items() if n]
        found.append(f"Causes of interventions: {', '.join(causes) or 'not recorded'}.")
        sizes = "median {median:.3g} m, 90% below {p90:.3g} m, longest {max:.3g} m"
        found.append(f"Corrections: {sizes.format(**summary['corrections'])}.")
    return found


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
