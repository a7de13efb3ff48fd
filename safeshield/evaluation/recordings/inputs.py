"""Reads what a user's loop hands to the recorder, in each of the forms that it may have."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from safeshield._checks import finite, floats
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.sets import Ellipsoid, checked_sets
from safeshield.robot.controller import Command
from safeshield.shield.result import Cause, Result, Status
from safeshield.simulation.records import OUTCOME

_KEYS = ("proposed_step", "executed_step", "status")


def read_answers(results: Any, rewards: Any, count: int, dim: int) -> Table:
    """The shield's part of one step's `OUTCOME` rows, and the rewards or NaN."""
    if isinstance(results, Result) or (isinstance(results, Mapping) and "status" in results):
        columns = _as_info("results", results)
    else:
        infos = [
            _as_info(f"results[{i}]", r) for i, r in enumerate(_each("results", results, count))
        ]
        columns = {key: [info[key] for info in infos] for key in infos[0]}
    outcomes = np.zeros(count, OUTCOME)
    for name in ("proposed", "executed"):
        outcomes[name][:, :dim] = finite(f"The {name} steps", columns[f"{name}_step"], count, dim)
    for name, kinds in (("status", Status), ("cause", Cause)):
        values = floats(f"Each {name}", columns[name], count)
        if not np.isin(values, list(kinds)).all():
            raise InputError(f"Each {name} must be a {kinds.__name__}, got {columns[name]!r:.60}.")
        outcomes[name] = values
    outcomes["correction"] = finite("The corrections", columns["correction"], count)
    outcomes["reward"] = (
        np.nan if rewards is None else floats("rewards", _each("rewards", rewards, count), count)
    )
    return outcomes


def read_estimates(estimates: Any, count: int, dim: int) -> list[list[Ellipsoid] | None]:
    """Each agent's ellipsoids, or None for each if none were given."""
    if estimates is None:
        return [None] * count
    if isinstance(estimates, tuple) and len(estimates) > 1 and isinstance(estimates[0], np.ndarray):
        centers = floats("centers", estimates[0], count, None, dim)
        each = centers.shape[:2]
        shapes = floats("shapes", estimates[1], *each, dim, dim)
        unmasked = len(estimates) < 3 or estimates[2] is None
        used = np.ones(each, bool) if unmasked else floats("mask", estimates[2], *each) != 0
        if not (np.isfinite(centers[used]).all() and np.isfinite(shapes[used]).all()):
            return [None] * count  # Somebody held, as INVALID; there is nothing to draw.
        return [
            list(map(Ellipsoid, c[u], s[u])) for c, s, u in zip(centers, shapes, used, strict=True)
        ]
    found: list[Any] = []
    for i, sets in enumerate(_each("estimates", estimates, count)):
        listed = sets.values() if isinstance(sets, Mapping) else sets
        found.append(checked_sets(f"estimates[{i}]", listed, dim))
        if not all(isinstance(region, Ellipsoid) for region in found[-1]):
            raise InputError(f"Only ellipsoids are recorded, but estimates[{i}] has other sets.")
    return found


def _each(name: str, values: Any, count: int) -> list[Any]:
    """One value for each agent, from a list or from a dictionary by name."""
    if isinstance(values, Mapping):
        values = values.values()
    if not isinstance(values, Iterable) or len(listed := list(values)) != count:
        raise InputError(
            f"{name} must have an entry for each of {count} agents, got {values!r:.60}."
        )
    return listed


def _as_info(name: str, answer: Any) -> dict[str, Any]:
    answer = answer.result if isinstance(answer, Command) else answer
    if isinstance(answer, Result):
        answer = answer._asdict() | {"proposed_step": answer.proposed, "executed_step": answer.step}
    if not isinstance(answer, Mapping) or not all(key in answer for key in _KEYS):
        raise InputError(
            f"{name} must be a Result, or an info with {', '.join(_KEYS)}, got {answer!r:.60}."
        )
    info = {key: floats(f"{name}: {key}", answer[key]) for key in _KEYS}
    proposed, executed, status = info.values()
    if proposed.shape != executed.shape or proposed.shape[:-1] != status.shape or not proposed.ndim:
        raise InputError(f"{name} must have two steps of one length for each status.")
    change = np.linalg.norm(proposed - executed, axis=-1) * (status != Status.UNCHANGED)
    return info | {
        "correction": answer.get("correction", change),
        "cause": answer.get("cause", np.zeros_like(status)),
    }
