"""A hint to the processor that rows will soon be needed. It never changes a result."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from safeshield._compile import Table, kernel

AHEAD = 8
"""How many agents early to ask, for memory to answer in time."""

_COMPILED = not numba.config.DISABLE_JIT
_LINE = 64  # Bytes in a cache line.
_READ, _KEEP, _DATA = 0, 3, 1  # The arguments of llvm.prefetch.


@intrinsic
def _touch(_typing: Any, table: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (_READ, _KEEP, _DATA))])
        return context.get_dummy_value()

    return numba.void(table, numba.intp), emit


@kernel
def prefetch(table: Table, first: int, count: int) -> None:
    """Start to load some rows. They need not exist."""
    if _COMPILED:
        for offset in range(first * table.itemsize, (first + count) * table.itemsize, _LINE):
            _touch(table, offset)
