"""The requests of a replay, streamed in slices that fit the processor's cache."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from .._kernels import kernel

_SLICE = 2**16


class Trace(Protocol):
    """Requests in time order: each one's `rank`, and perhaps its `weight` and its `time` in µs."""

    @property
    def requests(self) -> int: ...

    @property
    def fields(self) -> tuple[str, ...]: ...

    @property
    def chunk_size(self) -> int: ...

    def chunk(self, field: Literal["rank", "weight", "time"], index: int) -> np.ndarray:
        """Read one field of a chunk's requests."""
        ...


@dataclass(frozen=True)
class Workload:
    """What is replayed."""

    count: int
    #: How many of them fill the cache, and are not counted.
    warm_up: int
    #: None: each seed and exponent draws its own.
    trace: Trace | None = None


class Slice(NamedTuple):
    """Consecutive requests. Without weights, each weighs 1."""

    position: int
    ranks: np.ndarray
    weights: np.ndarray | None
    times: np.ndarray | None


def slices(trace: Trace, start: int, stop: int, wanted: tuple[str, ...] = ()) -> Iterator[Slice]:
    """Stream a range of positions, with those of the `wanted` fields that the trace has."""
    for first in range(start - start % trace.chunk_size, stop, trace.chunk_size):
        index = first // trace.chunk_size
        ranks = trace.chunk("rank", index)
        weights = trace.chunk("weight", index) if "weight" in {*wanted} & {*trace.fields} else None
        times = trace.chunk("time", index) if "time" in {*wanted} & {*trace.fields} else None
        end = min(stop - first, len(ranks))
        for low in range(max(start - first, 0), end, _SLICE):
            part = slice(low, min(low + _SLICE, end))
            optional = (None if values is None else values[part] for values in (weights, times))
            yield Slice(first + low, ranks[part], *optional)


def time_at(trace: Trace, position: int) -> int:
    index, within = divmod(position, trace.chunk_size)
    return int(trace.chunk("time", index)[within])


def demand_until(trace: Trace, stop: int, objects: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the objects of the first requests, as they first appear, and their demand."""
    demand, seen, count = np.zeros(objects), np.empty(objects, np.uint32), 0
    for part in slices(trace, 0, stop, ("weight",)):
        count = _add_demand(part.ranks, part.weights, demand, seen, count)
    return seen[:count].copy(), demand[seen[:count]]


@kernel
def _add_demand(
    ranks: np.ndarray, weights: np.ndarray | None, demand: np.ndarray, seen: np.ndarray, count: int
) -> int:
    for at, rank in enumerate(ranks):
        weight = 1.0 if weights is None else weights[at]
        if demand[rank] == 0 and weight > 0:
            seen[count] = rank
            count += 1
        demand[rank] += weight
    return count
