"""A priority queue for entries that mostly arrive in order.

A binary heap of all cached objects would take most of GDSF's time. But its entries fall into a few
classes, and within a class the priorities nearly always rise. So an entry that follows the latest
entry of its class is chained behind that entry, and only the head of each chain is in the heap.
The heap stays small, and most entries never move in it.
"""

from typing import Any, NamedTuple

import numpy as np

from .._kernels import inlined, prefetch

#: A node holds one entry. `next` is the next node of its chain, or 0 at the chain's end. In a spare
#: node, `next` is the next spare node.
_NODE = np.dtype(
    [("priority", "f8"), ("used_at", "i8"), ("requests", "i8"), ("rank", "u4"), ("next", "u4")]
)
#: An element of the heap: the first node of a chain, with a copy of the node's keys.
_HEAD = np.dtype([("priority", "f8"), ("used_at", "i8"), ("node", "u8")])
#: The places in `counts` of the heap's length, the first spare node, and the number of nodes used.
_CHAINS, _SPARE, _USED = range(3)
_NO_SPARE = 2**32 - 1


class PriorityQueue(NamedTuple):
    """The queue's arrays. Numba reads the fields of `nodes` and `heap` as attributes."""

    nodes: Any
    heap: Any
    #: The node that was added last, for each class of entries.
    tails: np.ndarray
    counts: np.ndarray

    @classmethod
    def empty(cls, entries: int, classes: int) -> "PriorityQueue":
        nodes, heap = np.zeros(entries + 1, _NODE), np.zeros(entries + 1, _HEAD)
        nodes["next"][0] = _NO_SPARE  # So that nothing is chained behind "no node".
        return cls(nodes, heap, np.zeros(classes, np.uint32), np.array([0, _NO_SPARE, 0]))


@inlined
def lowest(queue: PriorityQueue) -> Any:
    """Return the node of the lowest priority. In a tie, the node that was used first wins."""
    return queue.heap[0].node


@inlined
def push(
    queue: PriorityQueue, entry_class: int, priority: float, used_at: int, rank: Any, requests: int
) -> Any:
    """Add an entry, and return its node. The node is never 0, and may be one that `pop` freed."""
    nodes, heap, tails, counts = queue
    last = nodes[tails[entry_class]]
    is_in_order = (last.next == 0) & _precedes(last, priority, used_at)
    index = counts[_SPARE]
    if index == _NO_SPARE:
        index = counts[_USED] = counts[_USED] + 1
    else:
        counts[_SPARE] = nodes[np.uint64(index)].next
    node = nodes[np.uint64(index)]
    node.priority, node.used_at, node.rank, node.next = priority, used_at, rank, 0
    node.requests, tails[entry_class] = requests, index
    if is_in_order:
        last.next = index
        return index
    hole = counts[_CHAINS]
    counts[_CHAINS] += 1
    while hole and not _precedes(heap[(hole - 1) >> 1], priority, used_at):
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole].priority, heap[hole].used_at, heap[hole].node = priority, used_at, index
    return index


@inlined
def pop(queue: PriorityQueue) -> None:
    """Remove the `lowest` entry. The next of its chain takes its place, or else the heap's last."""
    nodes, heap, _, counts = queue
    spent = heap[0].node
    index = np.uint64(nodes[spent].next)
    nodes[spent].next, counts[_SPARE] = counts[_SPARE], spent
    if not index:
        counts[_CHAINS] -= 1
        index = heap[counts[_CHAINS]].node
    priority, used_at = nodes[index].priority, nodes[index].used_at
    prefetch(nodes, nodes[index].next)
    hole, length = 0, counts[_CHAINS]
    while 2 * hole + 1 < length:
        child = 2 * hole + 1
        child += (child + 1 < length) & _precedes(
            heap[child + 1], heap[child].priority, heap[child].used_at
        )
        if not _precedes(heap[child], priority, used_at):
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole].priority, heap[hole].used_at, heap[hole].node = priority, used_at, index


@inlined
def _precedes(entry: Any, priority: float, used_at: int) -> bool:
    return (entry.priority < priority) | ((entry.priority == priority) & (entry.used_at < used_at))
