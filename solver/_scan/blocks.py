"""Divide a catalog's ranks into blocks, and blocks into shorter intervals.

A floating-point sum depends on how its terms are grouped. The boundaries here depend on the number
of objects alone. So a cell's last bit depends on neither the shard size, the workers nor
the other cells of its sweep.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._scenarios import WORD

#: At the head of a catalog, blocks double in length after this many of them.
_BLOCKS_PER_OCTAVE = 8
#: Blocks stop growing at a length with which at most this many blocks would cover the catalog.
_MOST_EQUAL_BLOCKS = 8192
#: The most intervals that one interval is divided into at a time.
CHILDREN = 32


@dataclass(frozen=True)
class Intervals:
    """Intervals of ranks, which count from 0. Each starts at a multiple of 64, as a word does."""

    starts: np.ndarray
    stops: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: slice | np.ndarray) -> Self:
        return type(self)(self.starts[index], self.stops[index])

    @property
    def lengths(self) -> np.ndarray:
        return self.stops - self.starts

    @cached_property
    def ends(self) -> np.ndarray:
        """The first and the last rank of each interval, with the shape (interval, 2)."""
        return np.stack([self.starts, self.stops - 1], axis=1)

    def divide(self, sizes: np.ndarray | int) -> tuple[Self, np.ndarray]:
        """Divide each interval into parts of `sizes` ranks, of which the last may be shorter.

        `sizes` is one number, or has an entry for each interval. Returns the parts, and for each
        part the position of the interval that it came from.
        """
        counts = (self.lengths + sizes - 1) // sizes
        parents = np.repeat(np.arange(len(self)), counts)
        first_parts = np.cumsum(counts) - counts
        index_in_parent = np.arange(len(parents)) - first_parts[parents]
        size = np.broadcast_to(sizes, len(self))[parents]
        starts = self.starts[parents] + index_in_parent * size
        return type(self)(starts, np.minimum(starts + size, self.stops[parents])), parents

    def children(self) -> tuple[Self, np.ndarray]:
        """Divide each interval into up to `CHILDREN` parts, of no less than a word each."""
        # Round each length up to a power of two. The exponent of `frexp` is a number's bit length.
        _, bit_lengths = np.frexp(self.lengths - 1)
        powers_of_two = 1 << bit_lengths.astype(np.int64)
        return self.divide(np.maximum(powers_of_two // CHILDREN, WORD))


def blocks_of(objects: int) -> Intervals:
    """Divide a catalog into at most about 8,400 blocks.

    The blocks are short at the head, where most cut-offs fall and blocks are scanned again.
    """
    largest = max(2**22, 1 << (objects // _MOST_EQUAL_BLOCKS).bit_length())
    edges = [0]
    while edges[-1] < objects:
        octave = (1 << edges[-1].bit_length()) // 2  # The largest power of two up to this edge.
        edges.append(edges[-1] + min(max(octave // _BLOCKS_PER_OCTAVE, WORD), largest))
    return Intervals(np.array(edges[:-1]), np.array([*edges[1:-1], objects]))
