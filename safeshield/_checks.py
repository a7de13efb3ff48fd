"""Checks of users' arguments, so that every part of the package words its errors alike."""

import difflib
import functools
import importlib
import inspect
import math
import numbers
from collections.abc import Iterable
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield.errors import InputError, MissingExtraError

Floats: TypeAlias = NDArray[np.float64]

_FLOAT = np.dtype(np.float64)


def floats(name: str, value: ArrayLike, *shape: int | None) -> Floats:
    """Return ``value`` as float64, of ``shape`` if one is given. ``None`` allows any length."""
    try:
        array = np.asarray(value)
        if array.dtype is not _FLOAT:
            array = array.astype(_FLOAT, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers, got {value!r:.60}.") from None
    if shape and array.shape != shape and not _fits(array.shape, shape):
        wanted = str(shape).replace("None", "any")
        raise InputError(f"{name} must have shape {wanted}, got {array.shape}.")
    return array


@functools.lru_cache(maxsize=256)
def _fits(shape: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    pairs = zip(wanted, shape, strict=False)
    return len(shape) == len(wanted) and all(want in (None, got) for want, got in pairs)


def finite(name: str, value: ArrayLike, *shape: int | None) -> Floats:
    """Like `floats`, but refuse NaN and infinity, and return a read-only copy."""
    array = floats(name, value, *shape).copy()
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    array.flags.writeable = False
    return array


def dimension(name: str, dim: int) -> int:
    """Return ``dim`` if it is 2 or 3."""
    if dim not in (2, 3):
        raise InputError(f"{name} must have 2 or 3 coordinates, got {dim}.")
    return dim


def amount(name: str, value: Any, *, zero: bool = True, infinite: bool = False) -> float:
    """Return a number that is not negative; ``zero`` and ``infinite`` say if those are allowed."""
    real = type(value) is float or isinstance(value, numbers.Real)
    if real and (value > 0 or (zero and value == 0)) and (infinite or value < math.inf):
        return float(value)
    kind = "a number" if infinite else "a finite number"
    raise InputError(
        f"{name} must be {kind} {'of at least' if zero else 'above'} 0, got {value!r}."
    )


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least ``least``."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")


def suggestion(word: object, options: Iterable[str]) -> str:
    """A sentence that names the option nearest to ``word``, or else all of them."""
    known = list(options)
    likely = difflib.get_close_matches(str(word), known, n=1)
    return f"Did you mean {likely[0]!r}?" if likely else f"Choose from {', '.join(known)}."


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {name} {value!r}. {suggestion(value, options)}")
    return value


def takes(function: Any, count: int) -> bool:
    """Whether a function can be called with that many arguments, as far as can be told."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # Some built-in functions have no signature.
        pass
    return True


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which did not import ({error}). "
            f'In a clone of safeshield, run: pip install ".[{extra}]"'
        ) from error
