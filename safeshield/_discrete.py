"""The check of discrete actions, which our simulator and the wrappers share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from safeshield._checks import floats
from safeshield.errors import InputError


def indices(name: str, value: ArrayLike, count: Any, *shape: int | None) -> NDArray[np.int64]:
    """Return ``value`` as whole numbers from 0 to ``count - 1``, of ``shape`` if one is given."""
    numbers = floats(name, value, *shape)
    valid = (numbers >= 0) & (numbers < count) & (numbers == np.floor(numbers))
    if not valid.all():
        raise InputError(
            f"{name} must be discrete, from 0 to {np.max(count) - 1}, got {numbers[~valid][0]:g}."
        )
    return numbers.astype(np.int64)
