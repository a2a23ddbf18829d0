"""Greedy-Dual-Size-Frequency, by Cherkasova, and its twin that weighs objects by their price."""

from functools import partial
from typing import Any

import numpy as np

from .._billing import HIT, PASSED, STORED
from .._kernels import kernel, look_ahead, prefetch
from .._requests import size_of
from .conditions import Conditions, Serve
from .priority_queue import PriorityQueue, lowest, pop, push

#: A record for each node: the priority and the time of the latest request for the node's object, if
#: the request made no entry.
_LATEST = np.dtype([("priority", "f8"), ("used_at", "i8")])
#: This many of an object's first requests in the cache each make an entry in the priority queue.
_QUEUED_REQUESTS = 3


def gdsf(given: Conditions) -> Serve:
    """Evict the lowest priority: L + requests / size, where L is the last evicted priority."""
    return _start(given, None, _QUEUED_REQUESTS if given.size is None else 1)


def cost_gdsf(given: Conditions) -> Serve:
    """GDSF with the priority L + requests x price."""
    return _start(given, given.route(), _QUEUED_REQUESTS)


def _start(given: Conditions, route: np.ndarray | None, queued: int) -> Serve:
    """Start an empty cache, in which an object's first `queued` requests each make an entry.

    The entries of one link and one count of requests form a class. L never falls, so a class's
    entries arrive in order, unless sizes count. A later request makes no entry. It only notes the
    object's new priority, and the old entry is put right when it comes up for eviction.
    """
    queue = PriorityQueue.empty(
        queued * given.most_held + 1, 1 + queued * max(len(given.prices), 1)
    )
    node_of, latest = np.zeros(given.objects, np.uint32), np.zeros(len(queue.nodes), _LATEST)
    # The kernel keeps two numbers between its calls: the free space, and the `level` L.
    state = queue, node_of, latest, np.array([given.budget]), np.zeros(1)
    return partial(_serve, given.budget, given.size, route, given.prices, queued, *state)


@kernel
def _serve(
    budget: int,
    size: np.ndarray | None,
    route: np.ndarray | None,
    prices: np.ndarray,
    queued: int,
    queue: PriorityQueue,
    node_of: np.ndarray,
    latest: Any,
    free_space: np.ndarray,
    level: np.ndarray,
    ranks: np.ndarray,
    position: int,
    outcomes: np.ndarray,
) -> None:
    nodes, free, last_evicted = queue.nodes, free_space[0], level[0]
    for at, rank in enumerate(ranks):
        look_ahead(node_of, ranks, at)
        # An earlier look ahead has loaded this later request's node number, so its node can follow.
        prefetch(nodes, node_of[ranks[min(at + 8, len(ranks) - 1)]])
        node, own_size = node_of[rank], size_of(size, rank)  # Node 0 means that it is not held.
        link = 0 if route is None else route[rank]
        requests = nodes[node].requests + 1
        priority = last_evicted + (
            requests / own_size if route is None else requests * prices[link]
        )
        outcome = HIT if node else STORED if own_size <= budget else PASSED

        while outcome == STORED and free < own_size:
            entry, newest = nodes[lowest(queue)], latest[lowest(queue)]
            if priority < entry.priority:  # The newcomer is the lowest itself.
                last_evicted, outcome = priority, PASSED
                break
            pop(queue)
            if entry.requests > queued and newest.used_at > entry.used_at:
                # The entry is out of date, so it goes back with its object's present priority.
                push(queue, 0, newest.priority, newest.used_at, entry.rank, entry.requests)
            elif entry.requests:  # Else the object has a newer node.
                last_evicted, node_of[entry.rank] = entry.priority, 0
                free += size_of(size, entry.rank)

        outcomes[at] = outcome
        if requests > queued:
            nodes[node].requests = requests
            latest[node].priority, latest[node].used_at = priority, position + at
        elif outcome != PASSED:
            free -= own_size * (outcome == STORED)
            nodes[node].requests = 0  # This marks the object's older entry as superseded.
            entry_class = link * queued + requests
            node_of[rank] = push(queue, entry_class, priority, position + at, rank, requests)
    free_space[0], level[0] = free, last_evicted
