"""Pickles a policy for a machine that may not have the user's own modules."""

import contextlib
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from safeshield.errors import InputError

_PACKAGE = __name__.partition(".")[0]


def pack(cloudpickle: ModuleType, thing: Any) -> list[bytes]:
    """With the user's code inside; and with only its name, since not all code can be pickled."""
    forms, failure = [], None
    for modules in (list(_own_modules()), []):
        try:
            with _by_value(cloudpickle, modules):
                forms.append(cloudpickle.dumps(thing))
        except Exception as error:
            failure = error
    if not forms:
        raise InputError(f"The policy cannot be pickled, so it cannot run on Ray: {failure}.")
    return list(dict.fromkeys(forms))


def unpack(forms: list[bytes]) -> Any:
    """A copy of the worker's own. Arrays that Ray had sent as such would be read-only."""
    for form in forms[:-1]:
        with contextlib.suppress(Exception):
            return pickle.loads(form)
    try:
        return pickle.loads(forms[-1])
    except ImportError as error:
        raise InputError(
            f"A worker cannot load the policy: {error}. Install that on every machine."
        ) from None


def _own_modules() -> Iterator[ModuleType]:
    """Those that are loaded from source files outside every folder of installed packages."""
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if (
            isinstance(module, ModuleType)
            and isinstance(file, str)
            and file.endswith(".py")
            and module.__name__ == name
            and name.partition(".")[0] != _PACKAGE
            and Path(file).is_absolute()
            and not file.startswith(tuple(folders))
        ):
            yield module


@contextlib.contextmanager
def _by_value(cloudpickle: ModuleType, modules: list[ModuleType]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        already = cloudpickle.list_registry_pickle_by_value()
        for module in (module for module in modules if module.__name__ not in already):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
