from .compiler import inlined, kernel
from .vectors import (
    WIDTH,
    add_where,
    aligned,
    any_set,
    as_reals,
    filled,
    load,
    popcount,
    positions,
    store,
    total,
)

__all__ = [
    "WIDTH",
    "add_where",
    "aligned",
    "any_set",
    "as_reals",
    "filled",
    "inlined",
    "kernel",
    "load",
    "popcount",
    "positions",
    "store",
    "total",
]
