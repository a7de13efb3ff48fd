"""What a run asks of a library that learns."""

import numbers
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from safeshield._checks import amount, choice, whole
from safeshield.errors import InputError
from safeshield.policies.network import Network
from safeshield.training.tally import Progress

_SHARES = "gamma", "gae_lambda", "lambda_", "tau"
_FROZEN_AT_ZERO = "learning_rate", "grad_clip", "max_grad_norm", "gradient_steps"
_LEAST = {"learning_starts": 0, "gradient_steps": -1, "sde_sample_freq": -1}


class Learner(Protocol):
    progress: Progress

    def learn(self, curves: Path, go_on: Callable[[], bool]) -> None:
        """Train up to the recipe's steps, asking ``go_on`` between updates."""

    def save(self, folder: Path) -> None:
        """Write all that it takes to go on."""

    def network(self) -> Network:
        """The deterministic policy as it is now."""


def stream_seed(seed: int, steps_done: int) -> int:
    """A seed whose episodes are neither evaluation's for ``seed`` nor those before a resume."""
    return int(np.random.SeedSequence(seed, spawn_key=(steps_done,)).generate_state(1)[0] >> 2)


def count(name: str, value: Any, least: int = 1) -> int:
    """A whole number, which may be written as ``1e6``."""
    exact = isinstance(value, float) and value.is_integer()
    return whole(name, int(value) if exact else value, least)


def checked_hyperparameters(
    given: Mapping[str, Any], defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """Refuse unknown names, and values of another kind than the default's, before training."""
    checked = dict(given)
    for name, value in given.items():
        default = defaults[choice("hyperparameter", name, defaults)]
        if name in _FROZEN_AT_ZERO and value == 0:
            raise InputError(f"With {name} = 0 the policy would learn nothing. Set it above 0.")
        if isinstance(default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, got {value!r}.")
        elif isinstance(default, numbers.Integral):
            checked[name] = count(name, value, _LEAST.get(name, 1))
        elif isinstance(default, float) or (default is None and not isinstance(value, bool)):
            amount(name, value, zero=name != "action_noise")
        if name in _SHARES and value > 1:
            raise InputError(f"{name} must be at most 1, got {value!r}.")
    return checked
