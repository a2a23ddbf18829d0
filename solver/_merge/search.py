"""Search for one design with sizes, and list only the objects of the catalog that matter to it.

The knapsack kernel needs single objects near the cut-offs, but the catalog may be too large to
list. So the kernel starts on runs, of which only the sums are known. Where it cannot go on without
looking into a run, the run is subdivided, and the kernel starts again.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._scan import Quantity
from .branching import LEAST, LOST, PIECE_LENGTH, SIZE, search
from .designs import Designs
from .flips import Packing, as_packing
from .items import Items, Scenarios

#: A catalog of up to this many objects is listed whole, and searched beyond the tolerance.
SMALL_CATALOG = 4096
#: In a small catalog, a design within the tolerance ends the search only after this many states,
#: divided by the number of objects. So a tiny catalog is searched to the end.
_SMALL_CATALOG_WORK = 2**22
#: The most states that are evaluated for one design, in all rounds together.
_MOST_WORK = 2**21
#: The most rounds for one design. Each round starts the kernel once.
_MOST_ROUNDS = 32
#: No further round starts once there are more items than this.
_MOST_ITEMS = 2**17
#: Between rounds, the runs are subdivided at the misfits of this many of the best open states.
_STATES_SERVED = 8
#: A kernel that took many steps is looking for an object small enough to fit, and will go on into
#: the following runs. So one following run is subdivided too for every this many steps.
_STEPS_PER_RUN_AHEAD = 256
_MOST_RUNS_AHEAD = 16
#: A run of up to this many ranks is listed as single objects at once.
_SHORT_RUN = 2048


def best_packing(scenarios: Scenarios, design: Designs) -> Packing:
    """Solve one design. Its `prices` must be the true prices, and not only their order."""
    items = scenarios.blocks[np.isin(scenarios.blocks.seed_routes, design.seed_routes)]
    least_work = 0
    if scenarios.profile.objects <= SMALL_CATALOG:
        items, _ = scenarios.single_objects(items)
        least_work = _SMALL_CATALOG_WORK // scenarios.profile.objects

    least_loss = (np.inf, np.inf)
    best_items, best_stored = items, np.zeros(len(items), bool)
    bound, work = 0.0, 0
    for _ in range(_MOST_ROUNDS):
        pieces = _Pieces.of(items, design)
        budget = float(design.budgets)
        found = search(pieces.tree, pieces.coarse, budget, least_work, _MOST_WORK - work)
        if found.loss <= least_loss:
            least_loss = found.loss
            # An item is stored only if its last piece is.
            best_items, best_stored = items, found.stored[pieces.last]
        bound = max(bound, found.bound)
        work += found.work
        if not len(found.misfits) or len(items) > _MOST_ITEMS:
            break
        misfits = found.misfits[np.argsort(found.bounds, kind="stable")[:_STATES_SERVED]]
        ahead = min(found.steps // _STEPS_PER_RUN_AHEAD, _MOST_RUNS_AHEAD)
        items = _refine(scenarios, items, pieces.runs_at(misfits, ahead))
    return as_packing(best_items, best_stored, design, bound)


@dataclass(frozen=True)
class _Pieces:
    """Items in the order of their worth per byte, as the kernel takes them.

    A single object is one piece. A run is two pieces, one with the demand of the run's first rank
    and one with the demand of its last rank. The run's bytes are split so that the two pieces
    together have the run's traffic. No choice among the run's real objects saves more traffic in
    the same bytes, so a bound for the pieces is also a bound for the objects.
    """

    #: The kernel's binary tree, with a row for each node. Only the leaves are filled in.
    tree: np.ndarray
    #: The position of each item's first piece among the leaves.
    first: np.ndarray
    #: The position of each item's last piece. For a single object it equals `first`.
    last: np.ndarray
    #: Whether each item is a run.
    is_run: np.ndarray
    #: Whether each piece is part of a run, or stands between the two pieces of a run.
    coarse: np.ndarray

    @classmethod
    def of(cls, items: Items, design: Designs) -> Self:
        is_run = items.lengths > 1
        (runs,) = np.nonzero(is_run)
        size, traffic = items.sums[:, Quantity.SIZE], items.sums[:, Quantity.TRAFFIC]
        high, low = items.demand[runs].T
        # A run's first piece has x bytes, where x * high + (size - x) * low = traffic. If the
        # demand is the same throughout the run, x is 0.
        first_size = (traffic[runs] - size[runs] * low) / np.where(high > low, high - low, np.inf)
        first_size = np.floor(first_size).clip(0, size[runs])

        # These arrays list the runs' first pieces, and then every item's last piece.
        item = np.concatenate([runs, np.arange(len(items))])
        demand = np.concatenate([high, items.demand[:, 1]])
        sizes = np.concatenate([first_size, size])
        sizes[len(runs) + runs] -= first_size
        # A design that leaves out a run's last piece loses the traffic of the whole run.
        lost = np.concatenate([np.zeros_like(first_size), traffic])
        rank = np.concatenate([items.ranks[runs, 0], items.ranks[:, 1]])
        values = design.values_with_ties[design.link_of(items.seed_routes[item])]
        worth = demand[:, None] * values
        # The last key sorts first: by worth, then by the worth that breaks ties, demand and rank.
        order = np.lexsort((rank, -demand, -worth[:, 1], -worth[:, 0]))
        position = np.empty_like(order)
        position[order] = np.arange(len(order))

        leaves = 1 << len(order).bit_length()
        tree = np.zeros((2 * leaves, PIECE_LENGTH))
        tree[leaves + position, SIZE] = sizes
        tree[leaves + position, LEAST : LEAST + 2] = sizes[:, None] * worth
        tree[leaves + position, LOST : LOST + 2] = lost[:, None] * values
        last = position[len(runs) :]
        first = last.copy()
        first[runs] = position[: len(runs)]

        # The running sum of these changes counts the runs that reach across each position.
        changes = np.zeros(len(order) + 1, np.int64)
        changes[first[runs]] += 1
        changes[last[runs] + 1] -= 1
        return cls(tree, first, last, is_run, coarse=np.cumsum(changes[:-1]) > 0)

    def runs_at(self, misfits: np.ndarray, ahead: int) -> np.ndarray:
        """Mark the runs that reach across any misfit, and `ahead` runs after the first misfit."""
        (runs,) = np.nonzero(self.is_run)
        first, last = self.first[runs], self.last[runs]
        following = runs[first > misfits[0]]
        marked = np.zeros_like(self.is_run)
        marked[runs] = ((first[:, None] <= misfits) & (misfits <= last[:, None])).any(axis=1)
        nearest = np.argsort(self.first[following])[:ahead]
        marked[following[nearest]] = True
        return marked


def _refine(scenarios: Scenarios, items: Items, marked: np.ndarray) -> Items:
    """Replace the marked runs by shorter runs, or by single objects if they are short already."""
    is_short = items.lengths <= _SHORT_RUN
    short_runs, long_runs = marked & is_short, marked & ~is_short
    parts = [items[~marked]]
    if short_runs.any():
        objects, _ = scenarios.single_objects(items[short_runs])
        parts.append(objects)
    if long_runs.any():
        shorter_runs, _ = scenarios.subdivide(items[long_runs])
        parts.append(shorter_runs)
    items = Items.joined(parts)
    return items[np.lexsort((items.ranks[:, 0], items.seed_routes))]
