"""Finds a policy in the user's own Python code."""

import inspect
from pathlib import Path
from types import ModuleType
from typing import Any

from safeshield._checks import takes
from safeshield._importing import import_file, import_module, member
from safeshield.errors import InputError
from safeshield.policies.base import Policy


def from_module(module: str, name: str) -> Any:
    """What ``module:name`` stands for. The current folder is searched too, as by ``python -m``."""
    return member(import_module(module), module, name)


def from_file(path: Path, name: str | None) -> Any:
    """What ``file.py:name`` stands for. With no name: its ``policy``, or its only candidate."""
    if not path.is_file():
        raise InputError(
            f"There is no policy at {path}: no such file. Name an installed one as module:name."
        )
    module = import_file(path)
    if name or hasattr(module, "policy"):
        return member(module, str(path), name or "policy")
    names = [key for key, value in vars(module).items() if _is_candidate(key, value, module)]
    if len(names) == 1:
        return getattr(module, names[0])
    if names:
        raise InputError(f"Say which policy: {' or '.join(f'{path}:{key}' for key in names)}.")
    raise InputError(
        f"{path} defines no policy. Add a function from one observation to one action, or a "
        "subclass of Policy."
    )


def _is_candidate(name: str, value: Any, module: ModuleType) -> bool:
    if name.startswith("_"):
        return False
    if isinstance(value, type):
        return issubclass(value, Policy) and value.__module__ == module.__name__
    if inspect.isfunction(value):
        return value.__module__ == module.__name__ and takes(value, 1) and not takes(value, 0)
    return isinstance(value, Policy) or hasattr(value, "predict")
