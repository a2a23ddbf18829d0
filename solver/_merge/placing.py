"""Spell out, object by object, the placement that a design's cut-offs describe."""

from dataclasses import dataclass

import numpy as np

from .._scan import Column, Profile
from .._scenarios import WORD, price_order


@dataclass(frozen=True)
class Placement:
    """A run of objects."""

    demand: np.ndarray
    #: Whether a link reaches an object, by link and object.
    reached: np.ndarray
    #: The index of the link that each object is fetched over.
    route: np.ndarray
    cached: np.ndarray


def placement(
    profile: Profile,
    seed: int,
    prices: np.ndarray,
    cutoff_rank: np.ndarray,
    ranks: range,
    flipped_rank: np.ndarray | tuple[int, ...] = (),
) -> Placement:
    """Place the objects of the 0-based `ranks`, which start on a word.

    An object in `flipped_rank`, which counts from 1, does the opposite of what its cut-off says.
    """
    bitmaps = profile.availability(seed, np.arange(ranks.start, ranks.stop, WORD) // WORD)
    reached = np.unpackbits(bitmaps.view(np.uint8), axis=1, count=len(ranks), bitorder="little")
    order = price_order(prices)
    route = order[reached[order].argmax(axis=0)]
    listed = np.arange(ranks.start, ranks.stop)
    demand, values = profile.describe(listed)
    cached = (listed < cutoff_rank[route]) & (values[Column.COUNT] > 0)
    cached ^= np.isin(listed + 1, flipped_rank)
    return Placement(demand / profile.unit, reached.view(bool), route, cached)
