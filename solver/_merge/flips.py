"""A sized design as the cube holds it: a cut-off for each link, and a few exceptions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._scan import Column
from .branching import ROUNDING
from .cuts import Cuts
from .designs import Designs
from .levels import Items

#: The most objects in which a sized design departs from its cut-offs.
FLIPS = 64


@dataclass(frozen=True)
class Packing(Cuts):
    """Cuts, and the objects that do the opposite of what they say. The sums allow for those."""

    #: By design and flip: the 1-based ranks, ascending and padded with 0, and their links.
    flipped_rank: np.ndarray
    flipped_link: np.ndarray

    @classmethod
    def of(cls, cuts: Cuts) -> Self:
        shape = (*cuts.bound.shape, FLIPS)
        return cls(
            **vars(cuts),
            flipped_rank=np.zeros(shape, np.int64),
            flipped_link=np.zeros(shape, np.uint8),
        )

    @property
    def placing_ranks(self) -> np.ndarray:
        return np.concatenate([self.rank, self.flipped_rank], axis=-1)

    def excess(self, values: np.ndarray) -> np.ndarray:
        """How much more a design loses than its bound."""
        loss = self.loss(values)
        return np.where(loss - self.bound > 2 * ROUNDING * loss, loss - self.bound, 0)

    def empty(self, links: np.ndarray) -> None:
        """Store nothing on the links of a mask by design and link."""
        self.behind[links] += self.stored[links]
        self.rank[links] = self.stored[links] = 0
        self.flipped_rank[np.take_along_axis(links, self.flipped_link, axis=-1)] = 0
        order = np.argsort(self.flipped_rank == 0, axis=-1, kind="stable")
        for flips in (self.flipped_rank, self.flipped_link):
            flips[:] = np.take_along_axis(flips, order, axis=-1)


def as_packing(items: Items, stored: np.ndarray, design: Designs, bound: float) -> Packing:
    """Describe a single design that stores these items, or as much of them as `FLIPS` allow."""
    link, is_run = design.link_of(items.lanes), items.lengths > 1
    prefix = _prefixes(link, np.where(stored, 1, -1) * np.where(is_run, len(items), 1))
    if np.count_nonzero(prefix != stored) > FLIPS:
        worth = items.sums[:, Column.TRAFFIC, None] * design.paired_values[link]
        prefix, stored = _within_flips(link, is_run, stored, worth)

    links = len(design.lanes)
    rank, sums = np.zeros(links, np.int64), np.zeros((2, links, items.sums.shape[1]))
    np.maximum.at(rank, link[prefix], items.ranks[prefix, 1] + 1)
    for column, values in enumerate(items.sums.T):
        sums[..., column] = np.bincount(stored * links + link, values, 2 * links).reshape(2, links)
    packing = Packing.of(Cuts(rank, sums[1], sums[0], np.array(-1), np.array(bound)))
    (flipped,) = np.nonzero(prefix != stored)
    flipped = flipped[np.argsort(items.ranks[flipped, 0])]
    packing.flipped_rank[: len(flipped)] = items.ranks[flipped, 0] + 1
    packing.flipped_link[: len(flipped)] = link[flipped]
    return packing


def _prefixes(link: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Mark the prefix of each link's items that gains the most. A link's items stand together."""
    prefix = np.zeros(len(link), bool)
    for items in np.split(np.arange(len(link)), np.flatnonzero(np.diff(link)) + 1):
        prefix[items[: np.argmax(np.cumsum(np.append(0, gain[items])))]] = True
    return prefix


def _within_flips(
    link: np.ndarray, is_run: np.ndarray, stored: np.ndarray, worth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give up the stored items of the least worth, by item and pair. Return prefixes and the rest.

    Objects that are worth nothing to the goal only get the flips that the others leave over.
    """
    is_paid = worth[:, 0] > 0
    prefix, kept = _most_worth(link, is_run, stored & is_paid, worth[:, 0], FLIPS)
    if (kept == stored)[is_paid].all():
        flips = FLIPS - int(np.count_nonzero(prefix != kept))
        is_free = ~np.isin(link, link[is_paid])
        more = _most_worth(link, is_run, stored & is_free, worth[:, 1], flips)
        prefix, kept = prefix | more[0], kept | more[1]
    return prefix, kept


def _most_worth(
    link: np.ndarray, is_run: np.ndarray, stored: np.ndarray, worth: np.ndarray, flips: int
) -> tuple[np.ndarray, np.ndarray]:
    """Try cut-offs under many fees for a flip, and spend the flips left on the best objects."""
    (objects,) = np.nonzero(stored & ~is_run)
    objects = objects[np.argsort(-worth[objects], kind="stable")]
    nothing = np.zeros_like(stored)
    options = [(nothing, nothing)]
    for fee in worth[stored].sum() * 0.5 ** np.arange(48):
        gain = np.where(is_run, worth, np.minimum(worth, fee))
        prefix = _prefixes(link, np.where(stored, gain, np.where(is_run, -np.inf, -fee)))
        if (left := flips - np.count_nonzero(prefix & ~stored)) >= 0:
            kept = prefix & stored
            kept[objects[~prefix[objects]][:left]] = True
            options.append((prefix, kept))
    return min(options, key=lambda option: worth[stored & ~option[1]].sum())
