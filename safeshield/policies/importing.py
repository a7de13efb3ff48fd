"""Finds a policy in the user's own Python code."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from safeshield._checks import suggestion, takes
from safeshield.errors import InputError
from safeshield.policies.base import Policy


def from_module(module: str, name: str) -> Any:
    """What ``module:name`` stands for. The current folder is searched too, as by ``python -m``."""
    _search(here := Path.cwd())
    try:
        found = importlib.import_module(module)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"Cannot import {module} from {here}: {error}.") from error
    return _member(found, module, name)


def from_file(path: Path, name: str | None) -> Any:
    """What ``file.py:name`` stands for. With no name: its ``policy``, or its only candidate."""
    if not path.is_file():
        raise InputError(f"There is no policy at {path}: no such file.")
    try:
        module = _run_file(path.resolve())
    except (ImportError, SyntaxError) as error:
        raise InputError(f"Cannot import {path}: {error}.") from error
    if name or hasattr(module, "policy"):
        return _member(module, str(path), name or "policy")
    names = [key for key, value in vars(module).items() if _is_candidate(key, value, module)]
    if len(names) == 1:
        return getattr(module, names[0])
    if names:
        raise InputError(f"Say which policy: {' or '.join(f'{path}:{key}' for key in names)}.")
    raise InputError(
        f"{path} defines no policy. Add a function from one observation to one action, or a "
        "subclass of Policy."
    )


def _search(folder: Path) -> None:
    """It stays on the path, for the module's late imports."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _run_file(path: Path) -> ModuleType:
    """Import a file once. Where its own name means another module, it gets a made-up one."""
    _search(path.parent)
    importlib.invalidate_caches()
    plain = path.stem.isidentifier() and path.stem != "__main__"
    spec = importlib.util.find_spec(path.stem) if plain else None
    if spec and spec.origin and Path(spec.origin).resolve() == path:
        return importlib.import_module(path.stem)
    name = f"_policy_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        own: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(own)
        try:
            own.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _is_candidate(name: str, value: Any, module: ModuleType) -> bool:
    if name.startswith("_"):
        return False
    if isinstance(value, type):
        return issubclass(value, Policy) and value.__module__ == module.__name__
    if inspect.isfunction(value):
        return value.__module__ == module.__name__ and takes(value, 1) and not takes(value, 0)
    return isinstance(value, Policy) or hasattr(value, "predict")


def _member(found: Any, home: str, name: str) -> Any:
    for part in name.split("."):
        if not hasattr(found, part):
            public = [key for key in dir(found) if not key.startswith("_")]
            raise InputError(f"{home} has no {name!r}. {suggestion(part, public)}")
        found = getattr(found, part)
    return found
