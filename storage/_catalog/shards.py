"""A stored catalog as the solver reads it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from .reader import SHARD, Catalog

#: Each seed's merge returns to the same few shards, so a process keeps the last ones.
_SHARDS_KEPT = 16
CACHE_BYTES = _SHARDS_KEPT * SHARD * 8

_read = lru_cache(_SHARDS_KEPT)(Catalog.read)


@dataclass(frozen=True)
class Shards:
    """The solver's `RankedObjects`."""

    catalog: Catalog
    shard_size: int = SHARD

    @property
    def requested(self) -> int:
        return self.catalog.requested

    def shard(self, field: Literal["demand", "size", "links"], index: int) -> np.ndarray:
        return _read(self.catalog, field, index * self.shard_size, (index + 1) * self.shard_size)
