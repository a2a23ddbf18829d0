"""What the scan and the merge need from a catalog, be it synthetic or measured.

A `Source` adds up a few quantities over intervals of ranks. It may have several demand curves, such
as several Zipf exponents, which share the work of drawing the links. The merge takes one curve at a
time, as a `Profile`, and also asks it about single objects.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from .._scenarios import Routes
from .blocks import Intervals

#: Prices are per this many bytes, where objects have sizes.
GIGABYTE = 1e9

#: The seeds to scan: one list for all intervals, or an array of shape (interval, seed).
Seeds = Sequence[int] | np.ndarray
#: The routes to add up: True for all routes, or a mask of shape (interval, route).
Wanted = bool | np.ndarray


def seeds_by_interval(seeds: Seeds, intervals: Intervals) -> np.ndarray:
    """Return the seeds as an array of shape (interval, seed)."""
    return np.full((len(intervals), np.shape(seeds)[-1]), seeds, np.int64)


class Quantity(IntEnum):
    """What is added up over objects. Catalogs without sizes have only the first two."""

    #: 1 for an object that could be stored. For an oversize object, this and the next three are 0.
    COUNT = 0
    #: The object's demand, times its size if it has one.
    TRAFFIC = 1
    #: The object's bytes.
    SIZE = 2
    #: The object's demand.
    REQUESTS = 3
    #: The traffic of an *oversize* object, which is larger than the budget. It is 0 for any other.
    OVERSIZE_TRAFFIC = 4
    #: The demand of an oversize object. It is 0 for any other.
    OVERSIZE_REQUESTS = 5
    #: The traffic of any object. Unlike TRAFFIC + OVERSIZE_TRAFFIC, its sum has the same rounding
    #: errors under every budget.
    ALL_TRAFFIC = 6


@dataclass(frozen=True)
class Summary:
    """What a scan returns. A profile is one demand curve, such as one Zipf exponent's."""

    #: The sums, with the shape (profile, seed, interval, route, `Quantity`).
    sums: np.ndarray
    #: The demand of each interval's first and last object, with the shape (profile, interval, 2).
    ends: np.ndarray


class Source(Protocol):
    """Objects ranked by demand, and the links that reach them. Ranks are 0-based."""

    @property
    def objects(self) -> int:
        """The number of objects with any demand."""
        ...

    @property
    def quantity_count(self) -> int:
        """The number of quantities that a scan adds up: 2, or all of `Quantity` with sizes."""
        ...

    def profiles(self) -> "Sequence[Profile]":
        """Return a source for each demand curve."""
        ...

    def scan(
        self, intervals: Intervals, routes: Routes, seeds: Seeds, wanted: Wanted = True
    ) -> Summary:
        """Add up each interval's objects on each route. A route that is not wanted gets 0."""
        ...


class Profile(Source, Protocol):
    """A source with a single demand curve."""

    @property
    def unit(self) -> float:
        """The amount of `demand` that results count as 1."""
        ...

    def availability(self, seed: int | np.ndarray, words: np.ndarray) -> np.ndarray:
        """Return which links reach the objects of these words, as bitmaps of shape (link, word).

        `seed` is one seed for all words, or an array with a seed for each word.
        """
        ...

    def describe(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the objects' demand, and their quantities with the shape (`Quantity`, object)."""
        ...
