"""The kernel that narrows down where each link's cut-off can fall.

Of a run of objects, only the total size and the first and last demand are known, so runs on
different links cannot simply be sorted by worth. But each link's items are in order, and the kernel
merges these lists by two *events* for each item. An item *opens* where its first object would stand
in the merged order, and *closes* where its last object would.

An item is surely stored if, when it closes, all items that have opened fit in the budget. It is
surely not stored if, before it opens, the items that have closed overflow the budget. The items
between the two kinds form the link's new *window*: the items among which its cut-off can fall.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import inlined, kernel

#: Potential costs within this share of each other count as equal, such as 3 x 0.1 and 1 x 0.3.
TIE = 2.0**-50
#: The keys by which events are ordered. Each key breaks the ties of the previous key.
_WORTH, _DEMAND, _PRICE, _RANK = range(4)


class Settled(NamedTuple):
    """The items that have left the designs' windows, as sums."""

    #: The part of each design's budget that is not spent yet, in objects or in bytes.
    space: np.ndarray
    #: The sums over the items before the window, with the shape (design, link, `Quantity`).
    stored: np.ndarray
    #: The same sums over the items behind the window.
    unstored: np.ndarray


@inlined
def _comes_first(link: int, other: int, keys: np.ndarray) -> bool:
    """Tell whether the next event of `link` comes before the next event of the `other` link."""
    worth, other_worth = keys[link, _WORTH], keys[other, _WORTH]
    if abs(worth - other_worth) > TIE * max(worth, other_worth):
        return worth > other_worth
    for key in range(_DEMAND, _RANK):
        if keys[link, key] != keys[other, key]:
            return keys[link, key] > keys[other, key]
    return keys[link, _RANK] < keys[other, _RANK]


@inlined
def _set_keys(
    event: int, ranks: np.ndarray, demand: np.ndarray, value: float, keys: np.ndarray, link: int
) -> None:
    """Set a link's keys to its next event: 2 i where item i opens, 2 i + 1 where it closes."""
    item, end = event >> 1, event & 1
    keys[link, _WORTH], keys[link, _DEMAND] = demand[item, end] * value, demand[item, end]
    keys[link, _RANK] = ranks[item, end]


@inlined
def _first_not_above(
    worth: float, demand: np.ndarray, end: int, value: float, start: int, stop: int
) -> int:
    """Return the first item from `start` to `stop` that is worth no more than `worth`.

    `end` is 0 to judge an item by its first object, and 1 to judge it by its last.
    """
    while start < stop:
        middle = (start + stop) >> 1
        if demand[middle, end] * value > worth:
            start = middle + 1
        else:
            stop = middle
    return start


@inlined
def _head_start(
    demand: np.ndarray,
    used_before: np.ndarray,
    values: np.ndarray,
    windows: np.ndarray,
    space: float,
) -> float:
    """Find a worth such that all items that open above it fit in the space, or return infinity.

    To take every event from the start of the windows would be slow. This bisects over the items of
    the longest window, whose link is the `pivot`, and the merge of events starts from the result.
    `values` and `windows` are one design's, with a row for each link.
    """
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
            stop = _first_not_above(worth * (1 - 4 * TIE), demand, 0, values[link], start, stop)
            opened += used_before[stop] - used_before[start]
        if opened <= space and worth > 0:
            low, fitting = middle, worth
        else:
            high = middle
    return fitting


@kernel
def narrow(
    ranks: np.ndarray,
    demand: np.ndarray,
    sums: np.ndarray,
    budgeted: int,
    prices: np.ndarray,
    values: np.ndarray,
    windows: np.ndarray,
    settled: Settled,
    keep: int,
) -> np.ndarray:
    """Shrink `windows[design, link]`, a start and a stop, and add what leaves them to `settled`.

    `ranks`, `demand` and `sums` are the arrays of `Items`. `prices` and `values` are the arrays of
    `Designs`. `budgeted` is the `Quantity` that uses up the budget. The last `keep` stored items
    stay in each window, because the cut-off is the rank of an object in the last stored item.

    Returns for each design the link whose item overflowed the budget, or -1.
    """
    designs, links = prices.shape
    overflowed = np.empty(designs, np.int64)
    # `events` has each link's next event. The link's items before `sure` are surely stored.
    events, sure = np.empty(links, np.int64), np.empty(links, np.int64)
    keys = np.empty((links, 4))
    # The budget that all items before each item use. An overflow of this sum does no harm, because
    # only differences are taken.
    used_before = np.empty(len(sums) + 1, np.int64)
    used_before[0] = 0
    for item in range(len(sums)):
        used_before[item + 1] = used_before[item] + np.int64(sums[item, budgeted])

    for design in range(designs):
        # `closed` and `opened` are the budget that the closed items and the opened items use.
        space, closed = settled.space[design], 0.0
        worth = _head_start(demand, used_before, values[design], windows[design], space)
        for link in range(links):
            start, stop = windows[design, link, 0], windows[design, link, 1]
            sure[link] = _first_not_above(worth, demand, 1, values[design, link], start, stop)
            closed += used_before[sure[link]] - used_before[start]
            events[link] = 2 * sure[link]
            keys[link, _PRICE] = prices[design, link]
            if sure[link] < stop:
                _set_keys(events[link], ranks, demand, values[design, link], keys, link)

        # Take the events in order, until the closed items overflow or no event is left. The
        # `leader` is the link whose event comes next.
        opened, leader = closed, -1
        while closed <= space:
            leader = -1
            for link in range(links):
                waiting = events[link] < 2 * windows[design, link, 1]
                if waiting and (leader < 0 or _comes_first(link, leader, keys)):
                    leader = link
            if leader < 0:
                break
            item = events[leader] >> 1
            if not events[leader] & 1:
                opened += sums[item, budgeted]
                if ranks[item, 0] == ranks[item, 1]:  # A single object closes as it opens.
                    events[leader] += 1
            if events[leader] & 1:
                closed += sums[item, budgeted]
                if opened <= space:
                    sure[leader] = item + 1
            events[leader] += 1
            if events[leader] < 2 * windows[design, leader, 1]:
                _set_keys(events[leader], ranks, demand, values[design, leader], keys, leader)
        overflowed[design] = leader

        # Add the items that leave the windows to the settled sums, the smallest demand first.
        for link in range(links):
            start, stop = windows[design, link, 0], windows[design, link, 1]
            new_start, new_stop = max(start, sure[link] - keep), (events[link] + 1) >> 1
            for quantity in range(sums.shape[1]):
                stored = unstored = 0.0
                if quantity == budgeted:  # These are whole numbers, so a difference is exact.
                    stored += used_before[new_start] - used_before[start]
                    unstored += used_before[stop] - used_before[new_stop]
                    settled.space[design] -= stored
                else:
                    for item in range(new_start - 1, start - 1, -1):
                        stored += sums[item, quantity]
                    for item in range(stop - 1, new_stop - 1, -1):
                        unstored += sums[item, quantity]
                settled.stored[design, link, quantity] += stored
                settled.unstored[design, link, quantity] += unstored
            windows[design, link, 0], windows[design, link, 1] = new_start, new_stop
    return overflowed
