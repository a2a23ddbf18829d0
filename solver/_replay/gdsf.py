"""Greedy-Dual-Size-Frequency, by Cherkasova, and its twin that weighs objects by their price."""

from functools import partial
from typing import Any

import numpy as np

from .._kernels import inlined, kernel
from .cache import HIT, PASSED, STORED, Conditions, Serve, look_ahead, ring_length, size_of

#: An object's state. It is in the cache if it has any requests.
_OBJECT = np.dtype([("priority", "f8"), ("used_at", "i8"), ("requests", "i8")])
#: Its place in the order of eviction, as of when it was queued.
_ENTRY = np.dtype([("priority", "f8"), ("used_at", "i8"), ("rank", "u8")])

#: An array of either, whose fields Numba reads as attributes.
Records = Any
Entry = tuple[float, int, Any]


def gdsf(given: Conditions) -> Serve:
    """Evict the lowest priority: L + requests / size, where L is the last evicted priority."""
    return _start(given, None)


def cost_gdsf(given: Conditions) -> Serve:
    """GDSF with the priority L + requests x price."""
    return _start(given, given.route())


def _start(given: Conditions, route: np.ndarray | None) -> Serve:
    """Order the objects in a heap, which most requests never touch.

    A hit only raises a priority, so its entry is put right when it comes up for eviction. And a
    newcomer that ranks last of a sorted queue joins that instead, as all do among equal objects.
    """
    heap = np.zeros(given.most_held + 1, _ENTRY)
    queue = np.zeros(ring_length(given.most_held), _ENTRY)
    ends, level = np.array([0, 0, 0, given.budget]), np.zeros(1)
    state = np.zeros(given.objects, _OBJECT), heap, queue, ends, level
    return partial(_serve, given.budget, given.size, route, given.prices, *state)


@kernel
def _serve(
    budget: int,
    size: np.ndarray | None,
    route: np.ndarray | None,
    prices: np.ndarray,
    objects: Records,
    heap: Records,
    queue: Records,
    ends: np.ndarray,
    level: np.ndarray,
    ranks: np.ndarray,
    position: int,
    outcomes: np.ndarray,
) -> None:
    front, back, heaped, free = ends[0], ends[1], ends[2], ends[3]
    wrap, last_evicted = len(queue) - 1, level[0]
    for at, rank in enumerate(ranks):
        look_ahead(objects, ranks, at)
        own, room = objects[rank], size_of(size, rank)
        requests = own.requests + 1
        worth = requests / room if route is None else requests * prices[route[rank]]
        own.priority, own.used_at = last_evicted + worth, position + at
        outcomes[at] = HIT if requests > 1 else STORED if room <= budget else PASSED

        while outcomes[at] == STORED and free < room:
            is_queued = front < back and (
                not heaped or _precedes(_read(queue, front & wrap), _read(heap, 0))
            )
            priority, used_at, lowest = _read(queue, front & wrap) if is_queued else _read(heap, 0)
            if own.priority < priority:  # The newcomer is the lowest itself.
                last_evicted, outcomes[at] = own.priority, PASSED
                break
            if is_queued:
                front += 1
            else:
                heaped -= 1
                _sift_down(heap, heaped, _read(heap, heaped))
            other = objects[lowest]
            if other.used_at == used_at:
                last_evicted, other.requests = priority, 0
                free += size_of(size, lowest)
            else:
                _sift_up(heap, heaped, (other.priority, other.used_at, lowest))
                heaped += 1

        if outcomes[at] == STORED:
            free -= room
            entry = own.priority, own.used_at, np.uint64(rank)
            if front == back or queue[(back - 1) & wrap].priority <= own.priority:
                _write(queue, back & wrap, entry)
                back += 1
            else:
                _sift_up(heap, heaped, entry)
                heaped += 1
        own.requests = 0 if outcomes[at] == PASSED else requests
    ends[0], ends[1], ends[2], ends[3], level[0] = front, back, heaped, free, last_evicted


@inlined
def _read(entries: Records, at: int) -> Entry:
    entry = entries[np.uint64(at)]
    return entry.priority, entry.used_at, entry.rank


@inlined
def _write(entries: Records, at: int, values: Entry) -> None:
    entry = entries[np.uint64(at)]
    entry.priority, entry.used_at, entry.rank = values


@inlined
def _precedes(one: Entry, other: Entry) -> bool:
    return (one[0] < other[0]) | ((one[0] == other[0]) & (one[1] < other[1]))


@inlined
def _sift_up(heap: Records, hole: int, entry: Entry) -> None:
    while hole and _precedes(entry, _read(heap, (hole - 1) >> 1)):
        _write(heap, hole, _read(heap, (hole - 1) >> 1))
        hole = (hole - 1) >> 1
    _write(heap, hole, entry)


@inlined
def _sift_down(heap: Records, length: int, entry: Entry) -> None:
    """Fill the root's place. The hole sinks to a leaf first, which takes no guess of a branch."""
    hole = 0
    while 2 * hole + 1 < length:
        child = 2 * hole + 1
        child += (child + 1 < length) & _precedes(_read(heap, child + 1), _read(heap, child))
        _write(heap, hole, _read(heap, child))
        hole = child
    _sift_up(heap, hole, entry)
