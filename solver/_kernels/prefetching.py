"""Ask the processor for memory before it is needed.

A replay keeps some state for each object, and requests come in no order. So most of its time would
go to waiting for the state, though the next requests are known long before.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiler import inlined

#: How many requests ahead the state is loaded.
_LOOKAHEAD = 24


@inlined
def look_ahead(state: np.ndarray, ranks: np.ndarray, at: int) -> None:
    """Start to load the state of the object of a request that comes a little after `at`."""
    prefetch(state, ranks[min(at + _LOOKAHEAD, len(ranks) - 1)])


def emit_prefetch(builder: Any, address: Any) -> None:
    """Add the instruction to code that LLVM is building."""
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, keep_close, is_data = word(0), word(3), word(1)
    pointer = builder.bitcast(address, cgutils.voidptr_t)
    builder.call(function, [pointer, for_reading, keep_close, is_data])


def _prefetch_instruction(_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        at = context.cast(builder, values[1], index, types.intp)
        address = cgutils.get_item_pointer(context, builder, array, view, [at])
        emit_prefetch(builder, address)
        return context.get_dummy_value()

    return types.void(array, index), emit


prefetch: Any = intrinsic(_prefetch_instruction)
