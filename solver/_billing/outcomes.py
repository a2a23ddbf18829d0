"""What a policy says of a request, and how much traffic follows from that."""

from typing import Any

import numpy as np

from .._kernels import inlined
from .._requests import weight_of

#: A request is served from the cache, passed on to the origin, or fetched and stored.
HIT, PASSED, STORED = 0, 1, 2


@inlined
def fetched(outcome: int, weights: np.ndarray | None, is_range: np.ndarray | None, at: int) -> Any:
    """Return what a segment's request number `at` draws from its link, as a share of its object.

    A miss pays for the bytes that it sent. But a cache cannot store a part of an object, so a
    range that makes it store the object pays for all of it.
    """
    if weights is None:
        return int(outcome != HIT)
    weight = weight_of(weights, at)
    return (outcome == PASSED) * weight + (outcome == STORED) * _to_store(weight, is_range, at)


@inlined
def _to_store(weight: float, is_range: np.ndarray | None, at: int) -> float:
    if is_range is None:  # A trace of release 0.2, which is billed for one whole object.
        return 1.0
    return max(weight, 1.0) if is_range[at] else weight
