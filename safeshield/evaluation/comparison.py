"""Several policies on the same seeds, with and without the shield, perhaps over a sweep."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from safeshield._files import write_atomically
from safeshield.errors import InputError
from safeshield.evaluation import metrics
from safeshield.evaluation.evaluate import describe, episode_seeds, policy_name
from safeshield.evaluation.outputs import csv_bytes, json_bytes, output_path
from safeshield.evaluation.progress import progress_bar
from safeshield.evaluation.report import Report
from safeshield.evaluation.rollouts import Runner
from safeshield.policies.loading import PolicyLike, load_policy
from safeshield.scenarios.loading import ScenarioLike, load_scenario
from safeshield.scenarios.resolved import ResolvedScenario

VERSION = 1
SUFFIXES = (".json", ".csv", ".png", ".svg", ".pdf")


class Comparison:
    """What `compare` found: `Report.to_dict` of each run, and its difference from a baseline.

    A run's baseline is the first policy's run with the same settings.
    """

    def __init__(self, runs: list[dict[str, Any]], swept: str | None) -> None:
        self._runs, self._swept = runs, swept

    def to_dict(self) -> dict[str, Any]:
        return {"version": VERSION, "sweep": self._swept, "runs": self._runs}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict` as ``.json``, a row a run as ``.csv``, or plots as a picture."""
        target = output_path(path, SUFFIXES)
        if (suffix := target.suffix.lower()) == ".json":
            content = json_bytes(self.to_dict())
        elif suffix == ".csv":
            content = csv_bytes(self._rows())
        else:
            from safeshield.evaluation.plots import plot_comparison

            content = plot_comparison(self._runs, self._swept, suffix[1:])
        write_atomically(target, content)

    def _rows(self) -> Iterator[dict[str, Any]]:
        for run in self._runs:
            row = {key: run[key] for key in ("scenario", "policy", "shield")}
            row |= {self._swept: run["swept"]} if self._swept else {}
            apart = ("swept", "differences", "version")
            row |= {k: v for k, v in run.items() if k not in apart and not isinstance(v, dict)}
            for name, ends in run["intervals"].items():
                row[f"{name}_low"], row[f"{name}_high"] = ends or (None, None)
            yield row | {"version": VERSION}


def compare(
    policies: Sequence[PolicyLike] | Mapping[str, PolicyLike],
    scenario: ScenarioLike = "random",
    episodes: int = 20,
    seed: int = 0,
    *,
    shield: bool | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    progress: bool = False,
    **settings: Any,
) -> Comparison:
    """`evaluate` each policy on the same episodes.

    Args:
        policies: A list, or a dictionary from the name to show to the policy.
        shield: By default each runs both with and without it.
        sweep: One setting and the values to run it at, such as ``{"noise": [0, 0.1, 0.3]}``.
    """
    named, seeds = _named(policies), episode_seeds(seed, episodes)
    swept, values = _sweep(sweep, settings)
    cases = []
    for value, shielded in itertools.product(values, (True, False) if shield is None else [shield]):
        changes = {"shield": shielded} | ({swept: value} if swept else {})
        cases.append(load_scenario(scenario, **settings | changes))
        ResolvedScenario(
            cases[-1]
        )  # A bad value at the end of a sweep should not wait for all before it.
    runs = []
    with progress_bar("Comparing", len(cases) * len(named) * len(seeds), progress) as advance:
        for case in cases:
            baseline = None
            for name, policy in named.items():
                batches = Runner(policy, case, len(seeds)).batches(seeds, advance)
                report = Report(batches, describe(name, case, seed))
                run = report.to_dict() | {"shield": case.shield}
                run["swept"] = case.to_dict().get(swept) if swept else None
                run["differences"] = baseline and metrics.differences(report._means(), baseline)
                runs.append(run)
                baseline = baseline or report._means()
    return Comparison(runs, swept)


def _named(policies: Any) -> dict[str, Any]:
    if isinstance(policies, str) or not isinstance(policies, Sequence | Mapping) or not policies:
        raise InputError(f"policies must be a list of at least one policy, got {policies!r:.60}.")
    if not isinstance(policies, Mapping):
        names = [policy_name(policy) for policy in policies]
        for name in {name for name in names if names.count(name) > 1}:
            raise InputError(f"Two policies are named {name!r}. Give each once, or a name each.")
        policies = dict(zip(names, policies, strict=True))
    return {str(name): load_policy(policy) for name, policy in policies.items()}


def _sweep(sweep: Any, settings: dict[str, Any]) -> tuple[str | None, list[Any]]:
    if sweep is None:
        return None, [None]
    if isinstance(sweep, Mapping) and len(sweep) == 1:
        ((key, values),) = sweep.items()
        if key == "shield" or key in settings:
            raise InputError(f"{key} cannot be swept, because it is set already.")
        if not isinstance(values, str) and hasattr(values, "__len__") and len(values):
            return str(key), list(values)
    raise InputError(f"sweep must map one setting to a list of values, got {sweep!r:.60}.")
