"""The selection kernel: narrow down, for each design, where each link's cut-off can fall.

An item is a run of one route's objects, of which only the total weight and the first and last
demand are known. Each route's items are already in order, so the kernel merges those lists. An
item *opens* where its first object would stand in the merged order, and *closes* where its last
one would. It is surely stored if all that has opened fits when it closes. It is surely not stored
if what has closed overflows before it opens. What lies between is the window to look into.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import inlined, kernel

#: Potential costs this close are one number but for rounding, such as 3 x 0.1 and 1 x 0.3.
TIE = 2.0**-50
_WORTH, _DEMAND, _PRICE, _RANK = range(4)


class Settled(NamedTuple):
    """What is settled so far, by design."""

    #: The part of the budget that is not spent yet.
    room: np.ndarray
    #: The sums before and behind the window, by design, link and `Column`.
    stored: np.ndarray
    behind: np.ndarray


@inlined
def _comes_first(link: int, other: int, keys: np.ndarray) -> bool:
    """Compare two links' next events by worth, then by demand, price and rank."""
    worth, others = keys[link, _WORTH], keys[other, _WORTH]
    if abs(worth - others) > TIE * max(worth, others):
        return worth > others
    for key in range(_DEMAND, _RANK):
        if keys[link, key] != keys[other, key]:
            return keys[link, key] > keys[other, key]
    return keys[link, _RANK] < keys[other, _RANK]


@inlined
def _look_at(
    event: int, ranks: np.ndarray, demand: np.ndarray, value: float, keys: np.ndarray, link: int
) -> None:
    """Set a link's keys to its next event: 2 i where item i opens, 2 i + 1 where it closes."""
    item, end = event >> 1, event & 1
    keys[link, _WORTH], keys[link, _DEMAND] = demand[item, end] * value, demand[item, end]
    keys[link, _RANK] = ranks[item, end]


@inlined
def _above(worth: float, demand: np.ndarray, end: int, value: float, start: int, stop: int) -> int:
    """Return where those of a lane's items stop whose first or last object is worth more."""
    while start < stop:
        middle = (start + stop) >> 1
        if demand[middle, end] * value > worth:
            start = middle + 1
        else:
            stop = middle
    return start


@inlined
def _head_start(
    demand: np.ndarray, before: np.ndarray, values: np.ndarray, windows: np.ndarray, room: float
) -> float:
    """Bisect for a worth such that all that opens above it fits. The merge can start from there."""
    pivot = low = high = 0
    for link in range(len(values)):
        if values[link] > 0 and windows[link, 1] - windows[link, 0] > high - low:
            pivot, low, high = link, windows[link, 0], windows[link, 1]
    fitting = np.inf
    while high - low > 2:
        middle = (low + high) >> 1
        worth, opened = demand[middle, 0] * values[pivot], 0
        for link in range(len(values)):
            start, stop = windows[link, 0], windows[link, 1]
            stop = _above(worth * (1 - 4 * TIE), demand, 0, values[link], start, stop)
            opened += before[stop] - before[start]
        if opened <= room and worth > 0:
            low, fitting = middle, worth
        else:
            high = middle
    return fitting


@kernel
def narrow(
    ranks: np.ndarray,
    demand: np.ndarray,
    sums: np.ndarray,
    weight: int,
    prices: np.ndarray,
    values: np.ndarray,
    windows: np.ndarray,
    settled: Settled,
    keep: int,
) -> np.ndarray:
    """Shrink `windows[design, link]`, a range of items, and book what leaves it in `settled`.

    The first three are the arrays of `Items`. `weight` is the column that uses up the budget, and
    `values` is the worth of a unit of demand, by design and link. The last `keep` stored items stay
    in each window: the cut-off is the rank of an object in the last one. Returns, by design, the
    link whose item overflowed, or -1.
    """
    designs, links = prices.shape
    overflowed = np.empty(designs, np.int64)
    events, sure = np.empty(links, np.int64), np.empty(links, np.int64)
    keys = np.empty((links, 4))
    before = np.empty(len(sums) + 1, np.int64)  # It may wrap around: only differences count.
    before[0] = 0
    for item in range(len(sums)):
        before[item + 1] = before[item] + np.int64(sums[item, weight])

    for design in range(designs):
        room, closed = settled.room[design], 0.0
        worth = _head_start(demand, before, values[design], windows[design], room)
        for link in range(links):
            start, stop = windows[design, link, 0], windows[design, link, 1]
            sure[link] = _above(worth, demand, 1, values[design, link], start, stop)
            closed += before[sure[link]] - before[start]
            events[link] = 2 * sure[link]
            keys[link, _PRICE] = prices[design, link]
            if sure[link] < stop:
                _look_at(events[link], ranks, demand, values[design, link], keys, link)

        opened, best = closed, -1
        while closed <= room:
            best = -1
            for link in range(links):
                waiting = events[link] < 2 * windows[design, link, 1]
                if waiting and (best < 0 or _comes_first(link, best, keys)):
                    best = link
            if best < 0:
                break
            item = events[best] >> 1
            if not events[best] & 1:
                opened += sums[item, weight]
                events[best] += ranks[item, 0] == ranks[item, 1]  # One object closes as it opens.
            if events[best] & 1:
                closed += sums[item, weight]
                if opened <= room:
                    sure[best] = item + 1
            events[best] += 1
            if events[best] < 2 * windows[design, best, 1]:
                _look_at(events[best], ranks, demand, values[design, best], keys, best)
        overflowed[design] = best

        for link in range(links):
            start, stop = windows[design, link, 0], windows[design, link, 1]
            new_start, new_stop = max(start, sure[link] - keep), (events[link] + 1) >> 1
            for column in range(sums.shape[1]):
                stored = behind = 0.0
                if column == weight:  # Whole numbers, so a difference is exact.
                    stored += before[new_start] - before[start]
                    behind += before[stop] - before[new_stop]
                    settled.room[design] -= stored
                else:
                    for item in range(new_start - 1, start - 1, -1):
                        stored += sums[item, column]
                    for item in range(stop - 1, new_stop - 1, -1):
                        behind += sums[item, column]
                settled.stored[design, link, column] += stored
                settled.behind[design, link, column] += behind
            windows[design, link, 0], windows[design, link, 1] = new_start, new_stop
    return overflowed
