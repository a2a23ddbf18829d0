"""Find the cut-offs of many designs, from a scan's sums alone.

A link's objects are ranked by demand, so they are already in the order of their worth, and a design
stores the first of them up to a *cut-off*. The sums leave a few blocks in which a cut-off can fall:
the link's *window*. These blocks are scanned again in shorter runs, which narrows the window, and
so on down to single objects. No step holds more of the catalog than the windows.
"""

from dataclasses import dataclass

import numpy as np

from .._scan import Quantity
from .._scenarios import WORD
from .arrays import Arrays
from .designs import Designs
from .items import Items, Scenarios
from .narrowing import Settled, narrow

#: The number of windows that are narrowed in one call. With fewer, threads would spend their time
#: handing the GIL over. With more, the arrays would outgrow the processor's cache.
_WINDOWS_AT_ONCE = 8192
#: A seed route that no item has. A link that is given this seed route stores nothing.
STOPPED = -1


@dataclass(frozen=True)
class Cuts(Arrays):
    """Where each design cuts off each link's objects. The designs may have several axes."""

    #: The rank of the last stored object, from 1, or 0 for none. Shape: (design, link).
    rank: np.ndarray
    #: The sums over the stored objects, with the shape (design, link, `Quantity`).
    stored: np.ndarray
    #: The same sums over the objects that could be stored and are not.
    unstored: np.ndarray
    #: The link of each design's *misfit*, the first object that does not fit, or -1 if all fit.
    misfit_link: np.ndarray
    #: For each design, a `loss` that no choice of objects can get below.
    bound: np.ndarray

    def loss(self, values: np.ndarray) -> np.ndarray:
        """Return the worth of the traffic that could be stored and is not. Goals minimise it."""
        return (self.unstored[..., Quantity.TRAFFIC] * values).sum(axis=-1)

    @property
    def placing_ranks(self) -> np.ndarray:
        """The ranks that determine which objects each design stores, along the last axis."""
        return self.rank


def find_cuts(scenarios: Scenarios, designs: Designs) -> Cuts:
    """Store each design's objects by their worth, up to the first that does not fit."""
    step = max(1, _WINDOWS_AT_ONCE // designs.prices.shape[1])
    firsts = range(0, len(designs.budgets), step)
    return Cuts.joined([_descend(scenarios, designs[first : first + step]) for first in firsts])


def _descend(scenarios: Scenarios, designs: Designs) -> Cuts:
    """Narrow the designs' windows level by level, from blocks down to single objects."""
    shape = (*designs.prices.shape, scenarios.profile.quantity_count)
    settled = Settled(designs.budgets.astype(float), np.zeros(shape), np.zeros(shape))
    items = scenarios.blocks
    # A window is a start and a stop among the items, and at first holds all items of the link's
    # seed route. `windows` has the shape (design, link, 2).
    windows = np.searchsorted(items.seed_routes, designs.seed_routes[..., None] + np.arange(2))

    def narrow_windows(keep: int) -> np.ndarray:
        return narrow(
            items.ranks,
            items.demand,
            items.sums,
            scenarios.budgeted,
            designs.prices,
            designs.values,
            windows,
            settled,
            keep,
        )

    is_last_level = False
    while not is_last_level:
        narrow_windows(keep=1)
        covered = _covered(items, windows)
        runs = items[covered]
        is_last_level = bool((runs.lengths <= WORD).all())
        refine = scenarios.single_objects if is_last_level else scenarios.subdivide
        finer, counts = refine(runs)
        # Translate each window from positions in `items` to positions in `finer`.
        children = np.zeros(len(items) + 1, np.int64)
        children[covered + 1] = counts
        items, windows = finer, np.cumsum(children)[windows]

    # The items are single objects now. After one more pass, a link's last stored object is the
    # item just before its window.
    starts = windows[..., 0].copy()
    misfit_link = narrow_windows(keep=0)
    rank = np.zeros_like(starts)
    storing = windows[..., 0] > starts
    rank[storing] = items.ranks[windows[..., 0][storing] - 1, 0] + 1

    # Only each design's misfit is left in the windows. No design can do better than to store the
    # part of the misfit that does fit, which gives the bound.
    (full,) = np.nonzero(misfit_link >= 0)
    link = misfit_link[full]
    misfit = items.sums[windows[full, link, 0]]
    size = misfit[:, scenarios.budgeted]
    share_left_out = (size - settled.space[full]) / size
    least_missed = settled.unstored[..., Quantity.TRAFFIC].copy()
    least_missed[full, link] += share_left_out * misfit[:, Quantity.TRAFFIC]
    settled.unstored[full, link] += misfit
    bound = (least_missed * designs.values).sum(axis=-1)
    return Cuts(rank, settled.stored, settled.unstored, misfit_link, bound)


def _covered(items: Items, windows: np.ndarray) -> np.ndarray:
    """Return the positions of the items that are in any window."""
    starting = np.bincount(windows[..., 0].ravel(), minlength=len(items) + 1)
    stopping = np.bincount(windows[..., 1].ravel(), minlength=len(items) + 1)
    windows_over_item = np.cumsum(starting - stopping)
    return np.flatnonzero(windows_over_item)
