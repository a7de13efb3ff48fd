"""The options of ``reset``: starts, goals and headings that the caller chooses."""

import copy
import difflib
import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, finite
from safeshield.audit.solids import Solids
from safeshield.errors import InputError
from safeshield.scenarios.resolved import BOX, GOAL, START, ResolvedScenario
from safeshield.scenarios.scenario import Scenario
from safeshield.scenarios.validation import check_fixed_points
from safeshield.simulation.lidar import TURNING

_ENDS = {"positions": START, "goals": GOAL}
_KEYS = (*_ENDS, "headings")
_FARTHEST = 1e9  # Metres, as in a scenario.


class Placement(NamedTuple):
    """Some worlds, and the scenario as they are to start it."""

    worlds: slice
    resolved: ResolvedScenario
    headings: Floats | None = None
    """Shape (agents,), with NaN for one that is drawn as usual."""


def placements(
    options: Mapping[str, Any] | None,
    resolved: ResolvedScenario,
    solids: Solids,
    chosen: NDArray[np.bool_],
) -> list[Placement]:
    """What ``options`` ask for, checked as a scenario's own fixed points are.

    Whatever they leave out is drawn as usual, clear of what they give.
    """
    given = _given(options, resolved, len(chosen))
    if not given:
        return [Placement(slice(None), resolved)]
    count = max(len(values) for values in given.values())
    given = {key: np.broadcast_to(v, (count, *v.shape[1:])) for key, v in given.items()}
    boxes, rows = resolved.boxes, {}
    for key in given.keys() & _ENDS.keys():
        points = np.zeros(given[key].shape[:2], BOX)
        points["low"][..., : resolved.dim] = points["high"][..., : resolved.dim] = given[key]
        rows[key] = len(boxes) + np.arange(points.size).reshape(points.shape)
        boxes = np.concatenate([boxes, points.ravel()])
    found = []
    for w in np.flatnonzero(chosen).tolist() if count > 1 else [0]:
        own = copy.copy(resolved)
        own.specs, own.boxes = resolved.specs.copy(), boxes
        for key, row in rows.items():
            who = np.flatnonzero(~np.isnan(given[key][w, :, 0]))
            own.specs["regions"][who, _ENDS[key]] = row[w, who, None] + [0, 1]
        try:
            check_fixed_points(own, solids)
        except InputError as error:
            raise InputError(f"In options{f', for world {w}' * (count > 1)}: {error}") from None
        headings = _wrapped(given["headings"][w]) if "headings" in given else None
        found.append(Placement(slice(w, w + 1) if count > 1 else slice(None), own, headings))
    return found


def _given(options: Any, resolved: ResolvedScenario, n_worlds: int) -> dict[str, Floats]:
    """Each option with the axes (worlds or 1, agents), and NaN for the agents that it omits."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(
            f"options must be a dictionary such as {{'goals': ...}}, got {options!r:.60}."
        )
    _warn_of_ignored(options)
    dynamics = resolved.scenario.dynamics
    if options.get("headings") is not None and dynamics not in TURNING:
        raise InputError(
            f'options["headings"] has no effect with dynamics="{dynamics}". It is for '
            f"{' and '.join(TURNING)}."
        )
    given = {}
    for key in _KEYS:
        if options.get(key) is not None:
            shape = (resolved.n_agents, resolved.dim) if key in _ENDS else (resolved.n_agents,)
            given[key] = _array(f"options[{key!r}]", options[key], n_worlds, shape)
    return given


def _warn_of_ignored(options: Mapping[str, Any]) -> None:
    """Only of keys that seem meant for us, since wrappers and checkers pass keys of their own."""
    for key in options.keys() - _KEYS:
        if likely := difflib.get_close_matches(str(key), [*_KEYS, "starts"], n=1, cutoff=0.8):
            hint = f"Did you mean {'positions' if likely == ['starts'] else likely[0]!r}?"
        elif key == "velocities" or key in Scenario.model_fields:
            hint = f"It takes {', '.join(_KEYS)}."
        else:
            continue
        warnings.warn(f"reset() ignores the option {key!r}. {hint}", stacklevel=6)


def _array(name: str, value: Any, n_worlds: int, shape: tuple[int, ...]) -> Floats:
    if isinstance(value, Mapping):
        values, agents = np.full((1, *shape), np.nan), [f"agent_{i}" for i in range(shape[0])]
        for agent, own in value.items():
            if agent not in agents:
                raise InputError(
                    f"{name} names {agent!r}, but the agents are agent_0 to {agents[-1]}."
                )
            values[0, agents.index(agent)] = _array(f"{name}[{agent!r}]", own, 1, shape[1:])[0]
        return values
    values = finite(name, value)
    if values.shape not in (shape, (n_worlds, *shape)):
        each = f", or {(n_worlds, *shape)} to differ by world" * (n_worlds > 1)
        raise InputError(f"{name} must have shape {shape}{each}, got {values.shape}.")
    if np.abs(values).max() > _FARTHEST:
        raise InputError(f"{name} must be within {_FARTHEST:g} of zero.")
    return values.reshape(-1, *shape)


def _wrapped(angles: Floats) -> Floats:
    return np.where(np.abs(angles) <= math.pi, angles, (angles + math.pi) % math.tau - math.pi)
