from .reader import DTYPE, SHARD, ArrayName, Catalog, open_catalog
from .shards import CACHE_BYTES, Shards
from .spelling import folded
from .writer import Batch, write_catalog

__all__ = [
    "CACHE_BYTES",
    "DTYPE",
    "SHARD",
    "ArrayName",
    "Batch",
    "Catalog",
    "Shards",
    "folded",
    "open_catalog",
    "write_catalog",
]
