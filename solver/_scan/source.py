"""What the scan and the merge need from a catalog, be it synthetic or measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from .._scenarios import Routes
from .blocks import Intervals

#: Prices are per this many bytes, where objects have sizes.
GIGABYTE = 1e9

#: Those under which all intervals are scanned, or an array with a row of its own for each.
Seeds = Sequence[int] | np.ndarray
#: All routes, or an array that says which, by interval and route.
Wanted = bool | np.ndarray


def seeds_by_interval(seeds: Seeds, intervals: Intervals) -> np.ndarray:
    return np.full((len(intervals), np.shape(seeds)[-1]), seeds, np.int64)


class Column(IntEnum):
    """What is added up over objects. Catalogs without sizes have only the first two."""

    #: 1 for an object that could be stored. The next three are 0 for any other.
    COUNT = 0
    #: The traffic it causes: its demand, times its size if it has one.
    TRAFFIC = 1
    SIZE = 2
    REQUESTS = 3
    #: Of objects larger than the budget.
    OVERSIZE_TRAFFIC = 4
    OVERSIZE_REQUESTS = 5
    #: Of all objects. Unlike the sum of its two parts, it is the same number for every budget.
    ALL_TRAFFIC = 6


@dataclass(frozen=True)
class Summary:
    """What a scan returns. A profile is one demand curve, such as one Zipf exponent's."""

    #: By profile, seed, interval, route and column.
    sums: np.ndarray
    #: The demand of each interval's first and last object, by profile, interval and end.
    ends: np.ndarray


class Source(Protocol):
    """Objects ranked by demand, and the links that reach them. Ranks are 0-based."""

    @property
    def objects(self) -> int:
        """The number of objects with any demand."""
        ...

    @property
    def columns(self) -> int:
        """How many of `Column` it has."""
        ...

    def profiles(self) -> "Sequence[Profile]":
        """Split it into its demand curves."""
        ...

    def scan(
        self, intervals: Intervals, routes: Routes, seeds: Seeds, wanted: Wanted = True
    ) -> Summary:
        """Add up the columns over each interval's objects on each route. The unwanted get 0."""
        ...


class Profile(Source, Protocol):
    """A source with a single demand curve."""

    @property
    def unit(self) -> float:
        """The amount of `demand` that results count as 1."""
        ...

    def availability(self, seed: int | np.ndarray, words: np.ndarray) -> np.ndarray:
        """Return bitmaps by link and word. Each word may have its own seed."""
        ...

    def describe(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the objects' demand, and their values by column and object."""
        ...
