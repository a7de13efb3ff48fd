"""Users' functions, which must go along when their environment is copied.

``copy.deepcopy`` shares functions, so a copy's lambda would go on reading the world that it closed
over, and ``pickle`` refuses lambdas.
"""

import contextlib
import functools
import io
import pickle
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from safeshield.errors import InputError


class Callback:
    """A function whose copy refers to the copies of whatever the original captured."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function, got {function!r:.60}.")
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __getstate__(self) -> tuple[bytes, list[Any]]:
        """The code, and apart from it the captured objects, for the caller's copier to copy."""
        pickler = _Pickler(file := io.BytesIO())
        pickler.captured, pickler.handed_over = set(map(id, _captured(self.function, set()))), []
        pickler.dump(self.function)
        return file.getvalue(), pickler.handed_over

    def __setstate__(self, state: tuple[bytes, list[Any]]) -> None:
        unpickler = _Unpickler(io.BytesIO(state[0]))
        unpickler.handed_over = state[1]
        self.function = unpickler.load()


class _Pickler(cloudpickle.Pickler):
    captured: set[int]
    handed_over: list[Any]

    def persistent_id(self, thing: Any) -> int | None:
        if id(thing) not in self.captured:
            return None
        self.handed_over.append(thing)
        return len(self.handed_over) - 1


class _Unpickler(pickle.Unpickler):
    handed_over: list[Any]

    def persistent_load(self, index: int) -> Any:
        return self.handed_over[index]


def _captured(thing: Any, seen: set[int]) -> Iterator[Any]:
    """The objects, other than code, that a function can reach by name."""
    if id(thing) in seen or thing is None or isinstance(thing, ModuleType | type | str | int):
        return
    seen.add(id(thing))
    if isinstance(thing, functools.partial):
        parts = [thing.func, *thing.args, *thing.keywords.values()]
    elif isinstance(thing, FunctionType):
        parts = [thing.__globals__.get(name) for name in _names(thing.__code__)]
        parts += [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
        for cell in thing.__closure__ or ():
            with contextlib.suppress(ValueError):  # A variable that has no value yet.
                parts.append(cell.cell_contents)
    else:
        parts = []
        yield thing
    for part in parts:
        yield from _captured(part, seen)


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
