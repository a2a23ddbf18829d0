"""What a cache's misses cost. They are booked by object, so that any links can be priced later."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._kernels import inlined, kernel
from .._scan import Column, Field, Measured, Zipf, blocks_of
from .._scenarios import Routes
from .cache import HIT, PASSED, STORED, look_ahead, size_of
from .requests import Slice


class Ledger:
    """The fetches of each object, and the weight of the requests that hit and that missed."""

    def __init__(self, fetches: np.ndarray, size: np.ndarray | None) -> None:
        self._size, self._fetches = size, fetches
        self._hit, self._missed = self._weights = np.zeros((2, 2))  # Each: requests, and bytes.

    def book(self, part: Slice, outcomes: np.ndarray) -> None:
        _book(part.ranks, part.weights, outcomes, self._size, self._fetches, self._weights)

    def hit_ratios(self) -> np.ndarray:
        """Return the shares of the requests and of the bytes that hit."""
        asked = self._hit + self._missed
        return np.divide(self._hit, asked, out=np.zeros(2), where=asked > 0)

    def traffic(
        self, profile: Zipf | Measured, prices: np.ndarray, seeds: Sequence[int]
    ) -> np.ndarray:
        """Return what left over each link, by price list, seed and link.

        That is the scan of a catalog whose demand is what was fetched.
        """
        amounts = (
            self._fetches
            if self._size is None
            else np.multiply(self._fetches, self._size, dtype=float)
        )
        if isinstance(profile, Measured):
            fetched = replace(profile, table=_Fetched(amounts, profile), size_limit=None)
        else:
            fetched = Measured(_Fetched(amounts, None), profile.probabilities)
        routes = Routes.under(prices)
        (sums,) = fetched.scan(blocks_of(len(amounts)), routes, seeds).sums[..., Column.TRAFFIC]
        # Added up in one order, whichever other seeds and routes there are.
        by_route = sums.cumsum(axis=1)[:, -1]
        return by_route[:, routes.of(prices)].swapaxes(0, 1)


@dataclass(frozen=True)
class _Fetched:
    """`RankedObjects` with amounts in place of its demand."""

    amounts: np.ndarray
    #: Where the links come from, unless they are drawn.
    catalog: Measured | None

    @property
    def requested(self) -> int:
        return len(self.amounts)

    @property
    def shard_size(self) -> int:
        return self.catalog.table.shard_size if self.catalog else 2**18

    def shard(self, field: Field, index: int) -> np.ndarray:
        if field != "demand" and self.catalog:
            return self.catalog.table.shard(field, index)
        return self.amounts[index * self.shard_size : (index + 1) * self.shard_size]


@inlined
def fetched(outcome: int, weight: float) -> float:
    """Storing takes one whole fetch, and any other miss the request's own weight."""
    return (outcome == STORED) + (outcome == PASSED) * weight


@kernel
def _book(
    ranks: np.ndarray,
    weights: np.ndarray | None,
    outcomes: np.ndarray,
    size: np.ndarray | None,
    fetches: np.ndarray,
    sums: np.ndarray,
) -> None:
    hit, hit_bytes, missed, missed_bytes = sums[0, 0], sums[0, 1], sums[1, 0], sums[1, 1]
    for at, rank in enumerate(ranks):
        look_ahead(fetches, ranks, at)
        weight = 1 if weights is None else weights[at]
        fetches[rank] += fetched(outcomes[at], weight)
        served = (outcomes[at] == HIT) * weight
        hit, missed = hit + served, missed + (weight - served)
        if size is not None:
            hit_bytes += served * size_of(size, rank)
            missed_bytes += (weight - served) * size_of(size, rank)
    sums[0, 0], sums[0, 1], sums[1, 0], sums[1, 1] = hit, hit_bytes, missed, missed_bytes
