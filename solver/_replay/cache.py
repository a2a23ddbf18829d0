"""What a policy is given, and what it answers. `fifo.py` is the shortest one to copy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._kernels import inlined

#: What becomes of a request: served from the cache, passed on, or fetched whole and stored.
HIT, PASSED, STORED = 0, 1, 2

#: Takes the ranks of the next requests and the first one's position, and fills in their outcomes.
Serve = Callable[[np.ndarray, int, np.ndarray], None]

_LOOKAHEAD = 24


@dataclass(frozen=True)
class Conditions:
    """All that one cache may know. Arrays are by object, unless they say otherwise."""

    objects: int
    requests: int
    budget: int
    #: In bytes. None: every object takes 1.
    size: np.ndarray | None
    seed: int
    #: By link, as far as the policy sees them.
    prices: np.ndarray
    #: Returns the index of the link that each object is fetched over.
    route: Callable[[], np.ndarray]
    #: Returns the objects of the warm-up, in the order of their first request, and their demand.
    warm_up: Callable[[], tuple[np.ndarray, np.ndarray]]

    @property
    def counter(self) -> type:
        """An integer type that can count the requests. The smaller, the fewer waits for memory."""
        return np.int32 if self.requests < 2**30 else np.int64

    @property
    def most_held(self) -> int:
        """No more objects than this fit at once."""
        smallest = 1 if self.size is None else int(self.size.min())
        return min(self.objects, self.budget // smallest) if smallest else self.objects


def ring_length(entries: int) -> int:
    """Return a power of two above `entries`, so that a bit mask wraps a position around."""
    return 1 << entries.bit_length()


@inlined
def size_of(size: np.ndarray | None, rank: Any) -> Any:
    """Numba compiles a kernel apart for None, so a cache of objects pays nothing for sizes."""
    if size is None:
        return 1
    return size[rank]


@inlined
def look_ahead(state: np.ndarray, ranks: np.ndarray, at: int) -> None:
    """Start to load the state of a later request's object, which else would be the longest wait."""
    prefetch(state, ranks[min(at + _LOOKAHEAD, len(ranks) - 1)])


def _prefetch_instruction(_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        at = context.cast(builder, values[1], index, types.intp)
        address = cgutils.get_item_pointer(context, builder, array, view, [at])
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep_close, is_data = word(0), word(3), word(1)
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        builder.call(function, [pointer, for_reading, keep_close, is_data])
        return context.get_dummy_value()

    return types.void(array, index), emit


prefetch: Any = intrinsic(_prefetch_instruction)
