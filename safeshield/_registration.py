"""Registers the environments with Gymnasium and PettingZoo.

Importing those would triple the command line's time to start, and a robot needs neither. So each
is told when somebody else has imported it, be that before or after safeshield.
"""

import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ID = "safeshield/Navigation-v0"


def _tell_gymnasium(gymnasium: ModuleType) -> None:
    if _ID not in gymnasium.registry:
        gymnasium.register(
            _ID,
            entry_point="safeshield.envs.registered:NavigationEnv",
            vector_entry_point="safeshield.envs.registered:NavigationVectorEnv",
        )


def _tell_pettingzoo(pettingzoo: ModuleType) -> None:
    if _ID not in getattr(pettingzoo, "parallel_registry", [_ID]):  # Older releases have none.
        pettingzoo.register("parallel", _ID, "safeshield.envs:parallel_env")
        pettingzoo.register("aec", _ID, "safeshield.envs:env")


class _AfterImport:
    """An import hook that leaves finding and loading to the others, and then calls ``action``."""

    def __init__(self, name: str, action: Callable[[ModuleType], None]) -> None:
        self._name, self._action, self._searching = name, action, False

    def find_spec(self, name: str, *_where: Any) -> ModuleSpec | None:
        if name != self._name or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec and spec.loader:
            spec.loader = _Loader(spec.loader, self._action)  # type: ignore[assignment]
        return spec


class _Loader:
    """Stands in for a module's loader until the module runs."""

    def __init__(self, loader: Any, action: Callable[[ModuleType], None]) -> None:
        self._loader, self._action = loader, action

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._action(module)


def register_environments() -> None:
    for name, action in (("gymnasium", _tell_gymnasium), ("pettingzoo", _tell_pettingzoo)):
        if module := sys.modules.get(name):
            action(module)
        else:
            sys.meta_path.insert(0, _AfterImport(name, action))
