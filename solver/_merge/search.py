"""Search for one sized design, and spell out only those of the catalog's objects that matter.

The kernel sees single objects, and runs of which only the sums are known. Where it cannot go on
without looking into a run, that run is cut into smaller ones, and it starts again.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._scan import Column
from .branching import COLUMNS, LEAST, LOST, SIZE, search
from .designs import Designs
from .flips import Packing, as_packing
from .levels import Items, Scenarios

#: A catalog of up to this many objects is spelled out whole, and searched beyond the tolerance.
SMALL_CATALOG = 4096
#: For that it has this much work, divided by its objects. The smallest are searched to the end.
_PATIENCE = 2**22
#: Bounds on one design's search: states in all, new starts, and items.
_MOST_WORK, _MOST_ROUNDS, _MOST_ITEMS = 2**21, 32, 2**17
#: The open states, of the lowest bounds, for whose sake runs are cut before a new start.
_STATES_SERVED = 8
_MOST_RUNS_AHEAD = 16
#: A run of up to this many ranks is cut into single objects.
_SHORT_RUN = 2048


def best_packing(scenarios: Scenarios, design: Designs) -> Packing:
    """Solve a single design, whose prices are the true ones."""
    items = scenarios.blocks[np.isin(scenarios.blocks.lanes, design.lanes)]
    patience = 0
    if scenarios.profile.objects <= SMALL_CATALOG:
        items, patience = scenarios.objects(items)[0], _PATIENCE // scenarios.profile.objects

    least, chosen, bound, work = (np.inf, np.inf), (items, np.zeros(len(items), bool)), 0.0, 0
    for _ in range(_MOST_ROUNDS):
        pieces = _Pieces.of(items, design)
        budget = float(design.budgets)
        outcome = search(pieces.tree, pieces.coarse, budget, patience, _MOST_WORK - work)
        if outcome.loss <= least:
            least, chosen = outcome.loss, (items, outcome.stored[pieces.last])
        bound, work = max(bound, outcome.bound), work + outcome.work
        if not len(outcome.misfits) or len(items) > _MOST_ITEMS:
            break
        misfits = outcome.misfits[np.argsort(outcome.bounds, kind="stable")[:_STATES_SERVED]]
        # Many steps are the sign of a long look for something small enough, which will go on.
        ahead = min(outcome.steps // 256, _MOST_RUNS_AHEAD)
        items = _cut(scenarios, items, pieces.runs_at(misfits, ahead))
    return as_packing(*chosen, design, bound)


@dataclass(frozen=True)
class _Pieces:
    """Items in the order of their worth, as the kernel takes them.

    For the bound, a run is two pieces. One has the demand of its first rank and the other that of
    its last, with sizes that add up to its traffic. No choice among its objects could do better.
    """

    tree: np.ndarray
    #: By item: the positions of its first and last piece, and whether it is a run.
    first: np.ndarray
    last: np.ndarray
    is_run: np.ndarray
    #: By piece: whether it is part of a run, or stands between a run's two.
    coarse: np.ndarray

    @classmethod
    def of(cls, items: Items, design: Designs) -> Self:
        is_run = items.lengths > 1
        (runs,) = np.nonzero(is_run)
        size, traffic = items.sums[:, Column.SIZE], items.sums[:, Column.TRAFFIC]
        high, low = items.demand[runs].T
        upper = (traffic[runs] - size[runs] * low) / np.where(high > low, high - low, np.inf)
        upper = np.floor(upper).clip(0, size[runs])

        # The runs' first pieces, and then every item's last.
        item = np.concatenate([runs, np.arange(len(items))])
        demand = np.concatenate([high, items.demand[:, 1]])
        sizes, lost = np.concatenate([upper, size]), np.concatenate([0 * upper, traffic])
        sizes[len(runs) + runs] -= upper
        rank = np.concatenate([items.ranks[runs, 0], items.ranks[:, 1]])
        values = design.paired_values[design.link_of(items.lanes[item])]
        worth = demand[:, None] * values
        order = np.lexsort((rank, -demand, -worth[:, 1], -worth[:, 0]))
        position = np.empty_like(order)
        position[order] = np.arange(len(order))

        leaves = 1 << len(order).bit_length()
        tree = np.zeros((2 * leaves, COLUMNS))
        tree[leaves + position, SIZE] = sizes
        tree[leaves + position, LEAST : LEAST + 2] = sizes[:, None] * worth
        tree[leaves + position, LOST : LOST + 2] = lost[:, None] * values
        last = position[len(runs) :]
        first = last.copy()
        first[runs] = position[: len(runs)]
        open_runs = np.zeros(len(order) + 1, np.int64)
        open_runs[first[runs]] += 1
        open_runs[last[runs] + 1] -= 1
        return cls(tree, first, last, is_run, np.cumsum(open_runs[:-1]) > 0)

    def runs_at(self, misfits: np.ndarray, ahead: int) -> np.ndarray:
        """Mark the runs that reach across any of the misfits, and some that follow the first."""
        (runs,) = np.nonzero(self.is_run)
        first, last = self.first[runs], self.last[runs]
        following = runs[first > misfits[0]]
        marked = np.zeros_like(self.is_run)
        marked[runs] = ((first[:, None] <= misfits) & (misfits <= last[:, None])).any(axis=1)
        marked[following[np.argsort(self.first[following])[:ahead]]] = True
        return marked


def _cut(scenarios: Scenarios, items: Items, marked: np.ndarray) -> Items:
    parts, is_short = [items[~marked]], items.lengths <= _SHORT_RUN
    for finer, runs in ((scenarios.objects, is_short), (scenarios.pieces, ~is_short)):
        if (runs & marked).any():
            parts.append(finer(items[runs & marked])[0])
    items = Items.joined(parts)
    return items[np.lexsort((items.ranks[:, 0], items.lanes))]
