"""From block sums to the cut-offs of many designs, each of which stores a prefix of every link.

The sums leave a few blocks in which a cut-off can fall. Those are scanned again in smaller
pieces, and so on down to words and then to single objects. No step holds more than the windows.
"""

from dataclasses import dataclass

import numpy as np

from .._scan import Column
from .._scenarios import WORD
from .arrays import Arrays
from .designs import Designs
from .levels import Items, Scenarios
from .select import Settled, narrow

#: Designs times links that are narrowed together. Fewer, and threads spend their time handing the
#: GIL over; more, and the arrays outgrow the processor's cache.
_WINDOWS_AT_ONCE = 8192
#: In place of a lane: the link stores nothing.
CLOSED = -1


@dataclass(frozen=True)
class Cuts(Arrays):
    """Where each design cuts each link's objects."""

    #: By design and link: the 1-based rank of the last stored object, or 0.
    rank: np.ndarray
    #: By design, link and `Column`: the sums over the storable objects that are and are not stored.
    stored: np.ndarray
    behind: np.ndarray
    #: By design: the link of the first object not to fit, or -1.
    misfit_link: np.ndarray
    #: By design: no design has a smaller `loss`.
    bound: np.ndarray

    def loss(self, values: np.ndarray) -> np.ndarray:
        """The worth of the traffic that could be stored and is not. Every goal minimises it."""
        return (self.behind[..., Column.TRAFFIC] * values).sum(axis=-1)

    @property
    def placing_ranks(self) -> np.ndarray:
        """By design: all the ranks that say which objects it stores."""
        return self.rank


def find_cuts(scenarios: Scenarios, designs: Designs) -> Cuts:
    """Store each design's objects by their worth, up to the first that does not fit."""
    step = max(1, _WINDOWS_AT_ONCE // designs.prices.shape[1])
    firsts = range(0, len(designs.budgets), step)
    return Cuts.joined([_descend(scenarios, designs[first : first + step]) for first in firsts])


def _descend(scenarios: Scenarios, designs: Designs) -> Cuts:
    shape = (*designs.prices.shape, scenarios.profile.columns)
    settled = Settled(designs.budgets.astype(float), np.zeros(shape), np.zeros(shape))
    items = scenarios.blocks
    #: By design and link, the range of items that are not settled.
    windows = np.searchsorted(items.lanes, designs.lanes[..., None] + np.arange(2))

    def narrow_windows(keep: int) -> np.ndarray:
        runs, ranking = (items.ranks, items.demand, items.sums), (designs.prices, designs.values)
        return narrow(*runs, scenarios.weight, *ranking, windows, settled, keep)

    single_objects = False
    while not single_objects:
        narrow_windows(keep=1)
        covered = _covered(items, windows)
        runs = items[covered]
        single_objects = bool((runs.lengths <= WORD).all())
        finer, counts = scenarios.objects(runs) if single_objects else scenarios.pieces(runs)
        ahead = np.zeros(len(items) + 1, np.int64)
        ahead[covered + 1] = counts
        items, windows = finer, np.cumsum(ahead)[windows]

    starts = windows[..., 0].copy()
    misfit_link = narrow_windows(keep=0)
    rank = np.zeros_like(starts)
    storing = windows[..., 0] > starts
    rank[storing] = items.ranks[windows[..., 0][storing] - 1, 0] + 1

    # All that is left in the windows is each design's first object not to fit. To store the part
    # of it that does fit would be the best that can be done.
    (full,) = np.nonzero(misfit_link >= 0)
    link = misfit_link[full]
    misfit = items.sums[windows[full, link, 0]]
    least, size = settled.behind[..., Column.TRAFFIC].copy(), misfit[:, scenarios.weight]
    least[full, link] += (size - settled.room[full]) / size * misfit[:, Column.TRAFFIC]
    settled.behind[full, link] += misfit
    bound = (least * designs.values).sum(axis=-1)
    return Cuts(rank, settled.stored, settled.behind, misfit_link, bound)


def _covered(items: Items, windows: np.ndarray) -> np.ndarray:
    """Return the positions of the items that are in any window."""
    starts, stops = (
        np.bincount(windows[..., end].ravel(), minlength=len(items) + 1) for end in range(2)
    )
    return np.flatnonzero(np.cumsum(starts - stops))
