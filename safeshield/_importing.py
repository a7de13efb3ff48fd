"""Imports the user's own Python code, by a module's name or a file's path."""

import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from safeshield._checks import suggestion
from safeshield.errors import InputError


def import_module(name: str) -> ModuleType:
    """The current folder is searched too, as by ``python -m``."""
    _search(here := Path.cwd())
    try:
        return importlib.import_module(name)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"Cannot import {name} from {here}: {error}.") from error


def import_file(path: Path) -> ModuleType:
    try:
        return _run_file(path.resolve())
    except (ImportError, SyntaxError) as error:
        raise InputError(f"Cannot import {path}: {error}.") from error


def member(found: Any, home: str, name: str) -> Any:
    for part in name.split("."):
        if not hasattr(found, part):
            public = [key for key in dir(found) if not key.startswith("_")]
            raise InputError(f"{home} has no {name!r}. {suggestion(part, public)}")
        found = getattr(found, part)
    return found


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
    name = f"_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        own: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(own)
        try:
            own.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
