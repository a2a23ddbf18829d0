from .reader import DTYPE, SHARD, ArrayName, Catalog, open_catalog
from .shards import CACHE_BYTES, Shards
from .spelling import folded
from .trace import TRACE_CHUNK, Trace, TraceBatch, TraceField, open_trace, write_trace
from .writer import Batch, write_catalog

__all__ = [
    "CACHE_BYTES",
    "DTYPE",
    "SHARD",
    "TRACE_CHUNK",
    "ArrayName",
    "Batch",
    "Catalog",
    "Shards",
    "Trace",
    "TraceBatch",
    "TraceField",
    "folded",
    "open_catalog",
    "open_trace",
    "write_catalog",
    "write_trace",
]
