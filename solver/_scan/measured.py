"""A catalog of measured demand, which may be larger than memory.

The catalog is read a shard at a time, and reading a shard takes longer than scanning it. So each
method sorts what it was asked by shard, and reads each shard once.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Protocol, Self

import numpy as np

from .._kernels import WIDTH, aligned
from .._scenarios import WORD, Routes, draw_words
from .blocks import Intervals
from .quantities import quantities_of
from .source import Quantity, Seeds, Summary, Wanted, seeds_by_interval
from .sums import TILE, Scratch, Span, scan_measured

#: The arrays of a catalog that a scan reads.
ArrayName = Literal["demand", "size", "links"]


class RankedObjects(Protocol):
    """Objects ranked by demand. Bit i of an object's `links` says that link i reaches it."""

    @property
    def requested(self) -> int:
        """The number of objects with any demand."""
        ...

    @property
    def shard_size(self) -> int:
        """The number of objects in a shard: a power of two, and at least 64."""
        ...

    def shard(self, name: ArrayName, index: int, /) -> np.ndarray:
        """Read one shard of one array."""
        ...


@dataclass(frozen=True)
class Measured:
    """A `Profile` whose demand, and perhaps sizes and links, come from a table."""

    table: RankedObjects
    #: The probability that each link reaches an object, where the links are drawn.
    probabilities: tuple[float, ...]
    #: Each link's bit in the table's `links`, or None for a link that reaches no object. If this is
    #: empty, the links are drawn.
    link_bits: tuple[int | None, ...] = ()
    #: The bytes of the largest object that may be stored, or None if objects have no sizes.
    size_limit: int | None = None

    @property
    def objects(self) -> int:
        return self.table.requested

    @property
    def quantity_count(self) -> int:
        return 2 if self.size_limit is None else len(Quantity)

    @property
    def unit(self) -> float:
        return 1.0

    def profiles(self) -> list[Self]:
        return [self]

    def scan(
        self, intervals: Intervals, routes: Routes, seeds: Seeds, wanted: Wanted = True
    ) -> Summary:
        seeds = seeds_by_interval(seeds, intervals)
        wanted = np.full((len(intervals), len(routes)), wanted)
        parts, parent_of_part = intervals.divide(self.table.shard_size)
        sums = np.zeros((*seeds.shape, len(routes), self.quantity_count))
        ends = np.empty((len(intervals), 2))
        scratch = Scratch.allocate(len(self.probabilities), routes)
        quantities = aligned((self.quantity_count, TILE), float)
        for shard, unordered in self._by_shard(parts.starts):
            # Sorted by tile, equal intervals follow each other and share their quantities. The sort
            # is stable, so short intervals of one seed stay together and share their drawn links.
            here = unordered[np.argsort(parts.starts[unordered] // TILE, kind="stable")]
            starts, stops, parents = parts.starts[here], parts.stops[here], parent_of_part[here]
            span = self._span(shard, int(starts.min()), int(stops.max()))
            part_sums = np.zeros((len(starts), *sums.shape[1:]))
            scan_measured(
                starts,
                stops,
                seeds[parents],
                wanted[parents],
                np.array(self.probabilities, float),
                routes.chain,
                span,
                scratch,
                quantities,
                part_sums,
            )
            sums[parents] += part_sums
            # An interval's first part has its first object. Each later part overwrites the last.
            is_first = starts == intervals.starts[parents]
            ends[parents[is_first], 0] = span.demand[starts[is_first] - span.first_rank]
            ends[parents, 1] = span.demand[stops - 1 - span.first_rank]
        return Summary(sums.swapaxes(0, 1)[None], ends[None])

    def availability(self, seed: int | np.ndarray, words: np.ndarray) -> np.ndarray:
        if not self.link_bits:
            return draw_words(seed, self.probabilities, words)
        bitmaps = np.empty((len(self.link_bits), len(words)), np.uint64)
        for shard, here in self._by_shard(words * WORD):
            local = words[here] % (self.table.shard_size // WORD)
            within = slice(local.min() * WORD, (local.max() + 1) * WORD)
            bitmaps[:, here] = self._given_links(shard, within)[:, local - local.min()]
        return bitmaps

    def describe(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        demand, quantities = np.empty(len(ranks)), np.empty((self.quantity_count, len(ranks)))
        for shard, here in self._by_shard(ranks):
            shard_demand, size, limit = self._objects(shard, ranks[here] % self.table.shard_size)
            demand[here] = shard_demand
            quantities[:, here] = quantities_of(shard_demand, size, limit, self.quantity_count)
        return demand, quantities

    def sizes(self) -> np.ndarray:
        """Return the bytes of every object, by rank."""
        return np.concatenate(list(self.sizes_by_shard()))

    def sizes_by_shard(self) -> Iterator[np.ndarray]:
        """Yield the bytes of every object, a shard at a time."""
        for index in range(math.ceil(self.objects / self.table.shard_size)):
            yield self.table.shard("size", index)

    def _by_shard(self, ranks: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Yield in order each shard that holds any of the ranks, with these ranks' positions."""
        shards = ranks // self.table.shard_size
        order = np.argsort(shards, kind="stable")
        firsts = np.flatnonzero(np.diff(shards[order], prepend=-1)).tolist()
        for first, stop in pairwise([*firsts, len(ranks)]):
            yield int(shards[order[first]]), order[first:stop]

    def _span(self, shard: int, start: int, stop: int) -> Span:
        """Read the objects of these ranks, which lie in one shard."""
        offset = shard * self.table.shard_size
        within = slice(start - offset, stop - offset)
        given = self._given_links(shard, within)
        padded = np.zeros((len(given), given.shape[1] + WIDTH), np.uint64)
        padded[:, :-WIDTH] = given
        return Span(start, *self._objects(shard, within), padded)

    def _objects(self, shard: int, which: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        """Return some of a shard's demands and sizes, and the size limit, as kernels take them."""
        demand = np.ascontiguousarray(self.table.shard("demand", shard)[which], float)
        if self.size_limit is None:
            return demand, np.empty(0, np.int64), 0
        size = np.ascontiguousarray(self.table.shard("size", shard)[which], np.int64)
        return demand, size, int(self.size_limit)

    def _given_links(self, shard: int, within: slice) -> np.ndarray:
        """Pack the table's links into bitmaps of shape (link, word). Drawn links give no rows."""
        if not self.link_bits:
            return np.empty((0, 0), np.uint64)
        masks = self.table.shard("links", shard)[within]
        words = math.ceil(len(masks) / WORD)
        packed = np.zeros((len(self.link_bits), 8 * words), np.uint8)
        for link, bit in enumerate(self.link_bits):
            if bit is not None:
                bits = np.packbits((masks & np.uint64(1 << bit)) != 0, bitorder="little")
                packed[link, : len(bits)] = bits
        return packed.view(np.uint64)
