"""List, object by object, what a design stores.

The cube holds only cut-offs. But a seed always draws the same links, so each object's route can be
worked out again, for any range of ranks, and compared with the cut-off of that route's link.
"""

from dataclasses import dataclass

import numpy as np

from .._scan import Profile, Quantity
from .._scenarios import WORD, price_order


@dataclass(frozen=True)
class Placement:
    """Objects of consecutive ranks, and what one design does with each."""

    #: Each object's demand, in the unit of the cube's results.
    demand: np.ndarray
    #: Whether a link reaches an object, with the shape (link, object).
    reached: np.ndarray
    #: The index of the link that each object is fetched over.
    route: np.ndarray
    #: Whether each object is stored.
    cached: np.ndarray


def placement(
    profile: Profile,
    seed: int,
    prices: np.ndarray,
    cutoff_rank: np.ndarray,
    ranks: range,
    flipped_rank: np.ndarray | tuple[int, ...] = (),
) -> Placement:
    """Place the objects of `ranks`, which count from 0 and start at a multiple of 64.

    `prices` and `cutoff_rank` have an entry for each link. `cutoff_rank` and `flipped_rank` count
    from 1, as in the cube. A flipped object does the opposite of what its link's cut-off says.
    """
    bitmaps = profile.availability(seed, np.arange(ranks.start, ranks.stop, WORD) // WORD)
    reached = np.unpackbits(bitmaps.view(np.uint8), axis=1, count=len(ranks), bitorder="little")
    order = price_order(prices)
    route = order[reached[order].argmax(axis=0)]
    listed = np.arange(ranks.start, ranks.stop)
    demand, quantities = profile.describe(listed)
    is_storable = quantities[Quantity.COUNT] > 0
    is_flipped = np.isin(listed + 1, flipped_rank)
    cached = ((listed < cutoff_rank[route]) & is_storable) ^ is_flipped
    return Placement(demand / profile.unit, reached.view(bool), route, cached)
