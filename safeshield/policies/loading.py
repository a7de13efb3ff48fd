"""A policy from whatever names one."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

from safeshield._checks import suggestion, takes
from safeshield.errors import InputError
from safeshield.policies.base import PerAgent, Policy
from safeshield.policies.importing import from_file, from_module
from safeshield.policies.model import model_policy
from safeshield.policies.network import PretrainedV1
from safeshield.policies.orca import Orca
from safeshield.policies.pretrained.policy import Pretrained
from safeshield.policies.saved import saved_policy
from safeshield.policies.simple import Chase, Random, Straight

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | Callable[..., Any] | Any

BUILT_IN: dict[str, Callable[[], Policy]] = {
    "straight": Straight,
    "random": Random,
    "chase": Chase,
    "orca": Orca,
    "pretrained": Pretrained,
    "pretrained-v1": PretrainedV1,
}
_MODIFIERS: dict[str, Callable[[Policy], Policy]] = {}
Modifier = TypeVar("Modifier", bound=Callable[..., Policy])


def modifier(name: str) -> Callable[[Modifier], Modifier]:
    """Name a policy that changes another's actions, for use alone or as ``name+other``."""

    def register(kind: Modifier) -> Modifier:
        BUILT_IN[name] = _MODIFIERS[name] = kind
        return kind

    return register


def load_policy(source: PolicyLike) -> Policy:
    """The `Policy` that ``source`` stands for.

    Args:
        source: A built-in name; ``sidestep+`` followed by any other; the path of a run's folder,
            a saved ``.npz`` policy or Stable-Baselines3's ``.zip``; ``module:name``, which is
            looked for in the current folder too; ``file.py:name``, or ``file.py`` if it has a
            ``policy`` or only one candidate; a `Policy` or its class; a model with
            Stable-Baselines3's ``predict``; or a function from one observation to one action.
    """
    if isinstance(source, str | os.PathLike):
        return _named(os.fspath(source))
    if isinstance(source, type) and issubclass(source, Policy):
        return source()
    if isinstance(source, Policy):
        return source
    if hasattr(source, "predict"):
        return model_policy(source)
    if callable(source):
        if not takes(source, 1):
            raise InputError(
                f"A policy function takes one observation, but {source!r:.60} does not. A function "
                "of (position, goal, neighbors) is a controller: pass it to SafeController itself."
            )
        return PerAgent(cast(Any, source))
    raise InputError(f"A policy is a name, a path, a function or a model, got {source!r:.60}.")


def _named(name: str) -> Policy:
    if name in BUILT_IN:
        return BUILT_IN[name]()
    if padded := re.fullmatch(r"orca\+(\d*\.?\d+)", name):
        return Orca(padding=float(padded[1]))
    outer, _, inner = name.partition("+")
    if outer in _MODIFIERS:
        return _MODIFIERS[outer](_named(inner))
    if found := re.fullmatch(r"(.+\.py)(?::(\w[\w.]*))?", name):
        return load_policy(from_file(Path(found[1]).expanduser(), found[2]))
    if re.fullmatch(r"\w[\w.]*:\w[\w.]*", name):
        return load_policy(from_module(*name.split(":")))
    if (path := Path(name).expanduser()).exists() and name:
        return saved_policy(path)
    for suffix in (".npz", ".zip", ".py"):
        if Path(f"{path}{suffix}").is_file():
            raise InputError(f"There is no policy at {name}. Did you mean {name}{suffix}?")
    if "," in name:
        raise InputError(f"{name!r} is not one policy. To compare several, give --policy for each.")
    if path.suffix or len(path.parts) > 1:
        raise InputError(
            f"There is no policy at {name}: no such file or folder. "
            "Name Python code as module:name, such as agents.mine:policy."
        )
    raise InputError(f"Unknown policy {name!r}. {suggestion(name, BUILT_IN)}")
