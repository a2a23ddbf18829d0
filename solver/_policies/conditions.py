"""What a built-in policy is given, and what it answers. `fifo.py` is the shortest of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._requests import Requests

#: A running cache. It takes the ranks of the next requests and the first one's position in the
#: trace, and fills an array with their outcomes.
Serve = Callable[[np.ndarray, int, np.ndarray], None]


@dataclass(frozen=True)
class Conditions:
    """The inputs of one cache's replay."""

    requests: Requests
    #: The cache's capacity in bytes, or in objects if there are no sizes.
    budget: int
    #: Each object's bytes, by rank. If this is None, every object takes 1 of the budget.
    size: np.ndarray | None
    seed: int
    #: Each link's price, after `Algorithm.visible_prices`. It is empty if the policy sees none.
    prices: np.ndarray
    #: Returns the index of the link that each object is fetched over.
    route: Callable[[], np.ndarray]
    #: The size of each link's border cache, for a policy that splits the budget between the links.
    border_sizes: np.ndarray | None = None

    @property
    def objects(self) -> int:
        return self.requests.objects

    @property
    def most_held(self) -> int:
        """An upper bound on the number of objects that fit in the cache at once."""
        smallest = 1 if self.size is None else int(self.size.min())
        return min(self.objects, self.budget // smallest) if smallest else self.objects


def ring_length(entries: int) -> int:
    """Return a power of two above `entries`, so that a bit mask wraps a position around."""
    return 1 << entries.bit_length()
