"""The metrics, from tallies. docs/evaluation.md defines each in words."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.evaluation.tally import correction_lengths
from safeshield.evaluation.task_figures import PREFIX, task_ratios
from safeshield.shield.result import Cause
from safeshield.simulation.records import collision_counts

Ratio = tuple[Floats, Floats]
"""A numerator and a denominator for each row. Over several rows, each is summed first."""

Interval = list[float] | None

CAUSES = {cause.name.lower(): int(cause) for cause in Cause if cause != Cause.NONE}
KINDS = ("agent_collisions", "obstacle_collisions", "bystander_collisions", "bystander_contacts")
_QUANTILES = {"median": 0.5, "p90": 0.9, "p99": 0.99}


def ratios(shares: Table, episodes: Table | None = None) -> dict[str, Ratio]:
    """The metrics that are means, for rows of `SHARE`, which may each be a whole `EPISODE`."""
    found = {
        name: (shares[above], shares[below])
        for name, above, below in (
            ("arrival_rate", "arrived", "agents"),
            ("stuck_rate", "stuck", "agents"),
            ("path_ratio", "path", "shortest"),
            ("intervention_rate", "interventions", "agent_steps"),
            ("intervention_rate_en_route", "interventions_en_route", "steps_en_route"),
            ("hold_rate", "holds", "agent_steps"),
            ("mean_correction", "correction", "interventions"),
            ("mean_return", "reward", "agents"),
        )
    }
    if episodes is not None:
        each = np.ones(len(episodes))
        found["makespan"] = episodes["makespan"], each * (shares["agents"] > 0)
        found["collisions_per_episode"] = collision_counts(episodes).astype(float), each
        found["miss_rate"] = episodes["misses"], episodes["estimates"]
    return found | task_ratios(shares)


def columns(shares: Table, episodes: Table | None = None) -> dict[str, NDArray[Any]]:
    """Every metric of each row by itself. NaN or infinity means that it has no value there."""
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {name: np.divide(*ratio) for name, ratio in ratios(shares, episodes).items()}
    found["mean_correction"][shares["interventions"] == 0] = 0.0
    found["max_correction"] = shares["max_correction"]
    counts = {name: shares[name] for name in ("agent_steps", "interventions", "goals_reached")}
    counts |= {f"caused_by_{name}": shares["causes"][:, i] for name, i in CAUSES.items()}
    if episodes is None:
        counts["collisions"] = shares["collided"]
    else:
        counts["collisions"] = found.pop("collisions_per_episode")
        counts |= {name: episodes[name] for name in (*KINDS, "steps")}
        if shares["agents"].all():  # Otherwise some episode has no goals, and stays NaN.
            counts["makespan"] = found["makespan"]
        counts["bystander_surprises"] = _surprises(episodes)
        found["min_clearance"] = episodes["clearance"]
    return found | {name: values.astype(np.int64) for name, values in counts.items()}


def summary(shares: Table, episodes: Table, corrections: NDArray[np.int64]) -> dict[str, Any]:
    """The metrics of a whole run, in JSON's types, from each episode's totals."""
    means = ratios(shares, episodes)
    values = {name: number(_mean(ratio)) for name, ratio in means.items()}
    return {
        "collisions": int(collision_counts(episodes).sum()),
        **{kind: int(episodes[kind].sum()) for kind in KINDS},
        "bystander_surprises": int(_surprises(episodes).sum()),
        "min_clearance": number(episodes["clearance"].min()),
        **values,
        "mean_correction": values["mean_correction"] or 0.0,
        "corrections": _spread(shares, corrections),
        "causes": {name: int(shares["causes"][:, i].sum()) for name, i in CAUSES.items()},
        **{k: int(shares[k].sum()) for k in ("interventions", "goals_reached", "agent_steps")},
        "intervals": {name: _bounded(name, interval(ratio)) for name, ratio in means.items()},
    }


def interval(ratio: Ratio, baseline: Ratio | None = None) -> Interval:
    """The 95% interval of a ratio of sums over episodes: Student's, by the delta method.

    Args:
        baseline: The same ratio on the same seeds. The interval is then of the paired difference.
    """
    from scipy.special import stdtrit

    middle, errors = _mean(ratio), _influence(ratio)
    if baseline is not None:
        middle, errors = middle - _mean(baseline), errors - _influence(baseline)
    if len(errors) < 2 or not math.isfinite(middle):
        return None
    half = stdtrit(len(errors) - 1, 0.975) * errors.std(ddof=1) / math.sqrt(len(errors))
    return [float(middle - half), float(middle + half)]


def differences(means: dict[str, Ratio], baseline: dict[str, Ratio]) -> dict[str, Interval]:
    """For each of `ratios`, the interval of its difference from a run on the same seeds."""
    return {name: interval(ratio, baseline[name]) for name, ratio in means.items()}


def number(value: Any) -> float | None:
    """A float that strict JSON can hold."""
    return float(value) if math.isfinite(value) else None


def _surprises(episodes: Table) -> NDArray[np.int64]:
    """A report that release 0.1 pickled has no such field."""
    known = "bystander_surprises" in (episodes.dtype.names or ())
    return episodes["bystander_surprises"] if known else np.zeros(len(episodes), np.int64)


def _mean(ratio: Ratio) -> float:
    above, below = (math.fsum(part) for part in ratio)
    return above / below if below else math.nan


def _influence(ratio: Ratio) -> Floats:
    """How far each episode pulls the mean."""
    return (ratio[0] - _mean(ratio) * ratio[1]) / (ratio[1].mean() or math.nan)


def _bounded(name: str, ends: Interval) -> Interval:
    if ends is None or name == "mean_return" or name.startswith(PREFIX):
        return ends
    return [max(ends[0], 0.0), min(ends[1], 1.0 if "_rate" in name else math.inf)]


def _spread(shares: Table, corrections: NDArray[np.int64]) -> dict[str, float]:
    count, longest = int(corrections.sum()), float(shares["max_correction"].max())
    mean, square = (
        math.fsum(shares[k]) / (count or 1) for k in ("correction", "correction_squares")
    )
    bins = np.searchsorted(corrections.cumsum(), [q * count for q in _QUANTILES.values()])
    lengths = np.minimum(correction_lengths()[bins], longest).tolist()
    deviation = math.sqrt(max(square - mean**2, 0.0))
    return {"std": deviation, **dict(zip(_QUANTILES, lengths, strict=True)), "max": longest}
