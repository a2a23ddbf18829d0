"""Border caches: one LRU cache for each link, as the paper places them.

The links' caches share no object, so they do not interact. A segment's requests are dealt out by
link, and each link's requests go through a plain LRU cache. `split.py` chooses the caches' sizes.
"""

import numpy as np

from .._billing import PASSED
from .._kernels import kernel
from .conditions import Conditions, Serve
from .lru import lru_for_some


def border_lru(given: Conditions) -> Serve:
    """Run an LRU cache of the given size in front of each link. A size of 0 is no cache."""
    assert given.border_sizes is not None
    route, sizes = given.route(), given.border_sizes.tolist()
    objects = np.bincount(route, minlength=len(sizes)).tolist()
    last_use = np.zeros(given.objects, given.requests.count_dtype)
    caches = {
        link: lru_for_some(given, size, objects[link], last_use)
        for link, size in enumerate(sizes)
        if size
    }

    def serve(ranks: np.ndarray, position: int, outcomes: np.ndarray) -> None:
        outcomes.fill(PASSED)
        indices = deal_by_link(ranks, route, len(sizes))
        for link, cache in caches.items():
            link_outcomes = np.empty(len(indices[link]), np.uint8)
            cache(ranks.take(indices[link]), position, link_outcomes)
            outcomes[indices[link]] = link_outcomes

    return serve


def deal_by_link(ranks: np.ndarray, route: np.ndarray, links: int) -> list[np.ndarray]:
    """Return for each link the indices of the requests whose objects it carries, in order."""
    indices, counts = np.empty((links, len(ranks)), np.intp), np.zeros(links, np.intp)
    _deal(ranks, route, indices, counts)
    return [row[:count] for row, count in zip(indices, counts, strict=True)]


@kernel
def _deal(ranks: np.ndarray, route: np.ndarray, indices: np.ndarray, counts: np.ndarray) -> None:
    for at, rank in enumerate(ranks):
        link = route[rank]
        indices[link, counts[link]] = at
        counts[link] += 1
