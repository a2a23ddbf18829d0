"""How a catalog's ranks are cut into blocks, and blocks into smaller ones.

The cuts depend on the number of objects alone. That is why a cell's last bit depends on neither
the shard size, the workers nor the other cells of its sweep.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._scenarios import WORD

_BLOCKS_PER_OCTAVE = 8
_MOST_EQUAL_BLOCKS = 8192
#: The most pieces that an interval is cut into at a time.
CHILDREN = 32


@dataclass(frozen=True)
class Intervals:
    """Runs of 0-based ranks. Each starts on a word."""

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
        """The first and the last rank, by interval and end."""
        return np.stack([self.starts, self.stops - 1], axis=1)

    def cut(self, sizes: np.ndarray | int) -> tuple[Self, np.ndarray]:
        """Cut each interval into pieces of its size. Return them, and each one's parent."""
        counts = -(-self.lengths // sizes)
        parents = np.repeat(np.arange(len(self)), counts)
        nth = np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
        size = np.broadcast_to(sizes, len(self))[parents]
        starts = self.starts[parents] + nth * size
        return type(self)(starts, np.minimum(starts + size, self.stops[parents])), parents

    def children(self) -> tuple[Self, np.ndarray]:
        """Cut the intervals to the next level, which is no finer than a word."""
        powers_of_two = 1 << np.frexp(self.lengths - 1)[1].astype(np.int64)
        return self.cut(np.maximum(powers_of_two // CHILDREN, WORD))


def blocks_of(objects: int) -> Intervals:
    """Cut a catalog into at most about 8,400 blocks.

    They are small at the head, where cut-offs fall and their blocks are scanned again.
    """
    largest = max(2**22, 1 << (objects // _MOST_EQUAL_BLOCKS).bit_length())
    edges = [0]
    while edges[-1] < objects:
        octave = 1 << edges[-1].bit_length() >> 1
        edges.append(edges[-1] + min(max(octave // _BLOCKS_PER_OCTAVE, WORD), largest))
    return Intervals(np.array(edges[:-1]), np.array([*edges[1:-1], objects]))
