"""How kernels are compiled and cached.

Kernels never allocate: Python hands them every array that they use. That lets them run without
numba's reference counting, which is faster and halves the time to compile. They release the GIL
instead of using numba's thread pools, which do not survive a fork or concurrent calls.
``fastmath`` stays off, because the certificate relies on NaN failing every comparison.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

import safeshield._interpreted as interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

Record: TypeAlias = Any
"""One row of a structured array. In a kernel its fields are attributes."""

Table: TypeAlias = NDArray[Any]
"""A structured array."""

_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (safeshield[\w.]+) import", re.MULTILINE)


class _Helper(CPUDispatcher):
    """Compiles once for each type of argument, where numba would compile for each constant."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        template, *call = super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)
        # Offered the others, numba warns that one record could stand in for another.
        template.cases = [case for case in template.cases if case.args == tuple(call[1])]
        return template, *call


class _Source(JITCodeLibrary):
    """A helper's code, which is only ever linked into an entry, and is optimised there.

    numba would optimise each helper again with every one that calls it, and make machine code of
    them all, which is a third of the time to compile.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Source(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call, into each of them."""
    return _helper(function, forceinline=True)


def subroutine(function: Function) -> Function:
    """Like `kernel`, for a function that is too large to copy to every place that calls it."""
    return _helper(function, forceinline=False)


def _helper(function: Function, forceinline: bool) -> Function:
    if numba.config.DISABLE_JIT:
        interpreted.interpret(function)
        return function
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": forceinline}
    return cast(Function, _Helper(function, targetoptions=options, pipeline_class=_HelperCompiler))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk if that is possible."""
    if numba.config.DISABLE_JIT:
        return kernel(function)
    # numba notices edits to the function's own file only. It names the cache after the function,
    # so a digest in the name makes it notice edits to everything that the file imports.
    sources = b"".join(path.read_bytes() for path in sorted(_sources(function.__module__)))
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    compiled = numba.jit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # No folder is writable: compile in each process.
        compiled.enable_caching()
    return cast(Function, compiled)


@functools.cache
def _sources(module: str) -> frozenset[Path]:
    """The file of a module, and those of the package's modules that it imports at any depth."""
    path = Path(__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return frozenset()
    return frozenset([path]).union(*map(_sources, _IMPORT.findall(path.read_text("utf-8"))))


def record(**fields: Any) -> np.dtype[np.void]:
    """A structured dtype. A number stands for that many floats."""
    dtype = np.dtype(
        [(name, (float, kind) if isinstance(kind, int) else kind) for name, kind in fields.items()],
        align=True,
    )
    return interpreted.with_attributes(dtype) if numba.config.DISABLE_JIT else dtype
