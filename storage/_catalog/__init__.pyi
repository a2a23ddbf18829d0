from .destination import new_catalog
from .link_rules import HOST_AND_PATH, LinkRule, read_link_rules, write_link_rules
from .reader import HOP, SHARD, ArrayName, Catalog, open_catalog
from .shards import CACHE_BYTES, Shards
from .spelling import folded
from .trace import (
    TRACE_CHUNK,
    Trace,
    TraceField,
    open_trace,
    trace_attributes,
    write_trace_chunk,
    write_trace_metadata,
)
from .writer import ShardTotals, ShardValues, array_digests, write_metadata, write_shard

__all__ = [
    "CACHE_BYTES",
    "HOP",
    "HOST_AND_PATH",
    "SHARD",
    "TRACE_CHUNK",
    "ArrayName",
    "Catalog",
    "LinkRule",
    "ShardTotals",
    "ShardValues",
    "Shards",
    "Trace",
    "TraceField",
    "array_digests",
    "folded",
    "new_catalog",
    "open_catalog",
    "open_trace",
    "read_link_rules",
    "trace_attributes",
    "write_link_rules",
    "write_metadata",
    "write_shard",
    "write_trace_chunk",
    "write_trace_metadata",
]
