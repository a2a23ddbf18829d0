"""The rate that transit is billed on: the 95th percentile of a link's 5-minute intervals."""

import numpy as np

from .._kernels import kernel
from .cache import HIT
from .ledger import fetched
from .requests import Slice

_SECONDS = 300
_INTERVAL = _SECONDS * 10**6


class Meter:
    """Keeps each link's busiest intervals, under several routings at once."""

    def __init__(
        self, routes: np.ndarray, links: int, size: np.ndarray, first: int, last: int
    ) -> None:
        """`routes` is by object and routing. `first` and `last` are the counted requests' times."""
        self._routes, self._size = routes, size
        self._dropped = (last // _INTERVAL - first // _INTERVAL + 1) // 20
        #: Bytes by interval, routing and link. The last row is the interval that is still open.
        self._bytes = np.zeros((1, routes.shape[1], links))
        self._open = first // _INTERVAL

    def book(self, part: Slice, outcomes: np.ndarray) -> None:
        assert part.times is not None
        intervals = part.times // _INTERVAL
        rows = np.cumsum(np.diff(intervals, prepend=self._open) != 0) + len(self._bytes) - 1
        self._open = intervals[-1]
        if added := rows[-1] + 1 - len(self._bytes):
            self._bytes = np.pad(self._bytes, ((0, added), (0, 0), (0, 0)))
        _add(part.ranks, part.weights, outcomes, rows, self._size, self._routes, self._bytes)
        if len(self._bytes) > 2 * self._dropped + 2:
            self._bytes = np.concatenate([self._busiest(self._bytes[:-1]), self._bytes[-1:]])

    def rates(self) -> np.ndarray:
        """Return Mbit/s, by routing and link."""
        if len(self._bytes) <= self._dropped:  # The other intervals were empty.
            return np.zeros(self._bytes.shape[1:])
        return self._busiest(self._bytes)[0] * 8 / (_SECONDS * 1e6)

    def _busiest(self, intervals: np.ndarray) -> np.ndarray:
        """Keep, for each link, the interval that is billed and then those that are dropped."""
        billed = len(intervals) - self._dropped - 1
        return np.partition(intervals, billed, axis=0)[billed:]


@kernel
def _add(
    ranks: np.ndarray,
    weights: np.ndarray | None,
    outcomes: np.ndarray,
    rows: np.ndarray,
    size: np.ndarray,
    routes: np.ndarray,
    sums: np.ndarray,
) -> None:
    for at, rank in enumerate(ranks):
        if outcomes[at] != HIT:
            sent = fetched(outcomes[at], 1.0 if weights is None else weights[at]) * size[rank]
            for routing in range(routes.shape[1]):
                sums[rows[at], routing, routes[rank, routing]] += sent
