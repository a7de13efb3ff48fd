"""Checks what a task's methods return. Each error names the method."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.errors import InputError

_LARGEST = 1e20  # The bound of the observation space.
_AXES = "world", "agent", "entry"


def numbers(label: str, value: Any, axes: str, *shape: int | None, kind: Any = float) -> Any:
    """A copy of ``value`` that has ``shape``, where None is any length, and is finite.

    Args:
        label: Such as ``Mine.reward()``.
        axes: The shape in words.
    """
    array = _shaped(label, value, axes, shape).astype(kind, order="C")
    if not -_LARGEST <= array.min() <= array.max() <= _LARGEST:
        first = np.argwhere(~(np.abs(array) <= _LARGEST))[0]
        where = ", ".join(f"{axis} {i}" for axis, i in zip(_AXES, first, strict=False))
        raise InputError(
            f"{label} returned {array[tuple(first)]} for {where}. "
            f"Every number must be finite, and at most {_LARGEST:g} in size."
        )
    return array


def flags(label: str, value: Any, n_worlds: int) -> NDArray[np.bool_]:
    """One truth value for each world. A plain False stands for all of them."""
    if value is False:
        return np.zeros(n_worlds, bool)
    array = _shaped(label, value, "worlds,", (n_worlds,))
    if array.dtype != bool:
        raise InputError(f"{label} must return True or False for each world, got {array.dtype}.")
    return array


def figures(
    label: str,
    value: Any,
    shape: tuple[int, int],
    names: Collection[str] | None,
    taken: Collection[str],
) -> dict[str, Floats]:
    """Each figure for each agent of each world.

    Args:
        names: Those of the first call, or None if this is it.
        taken: The keys that infos have already.
    """
    if not isinstance(value, Mapping):
        raise InputError(f"{label} must return a dictionary of arrays, got {value!r:.60}.")
    if names is not None and value.keys() != set(names):
        raise InputError(
            f"{label} must always return the same names: {list(names)} at first, now {list(value)}."
        )
    found = {}
    for name, figure in value.items():
        if not (isinstance(name, str) and name.isidentifier()) or name[0] == "_" or name in taken:
            raise InputError(
                f"{label} returned the name {name!r:.60}. Use a word that begins with a letter, "
                "such as 'covered', and that is no key of the infos already."
            )
        rank = 1 if _array(figure).ndim < 2 else 2
        axes = "worlds," if rank == 1 else "worlds, agents"
        values = numbers(f"{label}[{name!r}]", figure, axes, *shape[:rank])
        found[name] = values if rank == 2 else values[:, None].repeat(shape[1], axis=1)
    return found


def _array(value: Any) -> NDArray[Any]:
    """It holds None if numpy cannot read it: ragged lists, or a tensor that has a gradient."""
    try:
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError):
        return np.asarray(None)


def _shaped(label: str, value: Any, axes: str, shape: tuple[int | None, ...]) -> NDArray[Any]:
    array = _array(value)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{label} must return an array of shape ({axes}), got {value!r:.60}.")
    fits = all(want in (None, got) for want, got in zip(shape, array.shape, strict=False))
    if array.ndim != len(shape) or not fits or not array.size:
        wanted = str(shape).replace("None", "any")
        raise InputError(f"{label} must return shape ({axes}) = {wanted}, got {array.shape}.")
    return array
