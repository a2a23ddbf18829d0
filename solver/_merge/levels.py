"""Scenarios' objects in runs: first as the scan's blocks, then in smaller pieces, then one by one.

Every step takes all seeds at once, so that its time is spent in kernels and in NumPy's loops,
which release the GIL.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels import kernel
from .._scan import CHILDREN, Column, Intervals, Profile, blocks_of
from .._scenarios import WORD, Routes
from .arrays import Arrays

#: A bound on the memory of one rescan.
_SUMS_AT_ONCE = 2**20
_COUNT = int(Column.COUNT)


@dataclass(frozen=True)
class Items(Arrays):
    """Runs of one lane's objects that hold something storable, ordered by lane and then by rank.

    A lane is one route under one seed: the seed's position x the number of routes + the route.
    """

    lanes: np.ndarray
    #: The 0-based ranks at which the run begins and ends, by item and end.
    ranks: np.ndarray
    #: The demand at those ranks.
    demand: np.ndarray
    #: By item and `Column`.
    sums: np.ndarray

    def __len__(self) -> int:
        return len(self.lanes)

    @property
    def lengths(self) -> np.ndarray:
        return self.ranks[:, 1] + 1 - self.ranks[:, 0]


@dataclass(frozen=True)
class Scenarios:
    """One profile under some seeds, and what the scan found."""

    profile: Profile
    seeds: np.ndarray
    routes: Routes
    #: By seed, block, route and `Column`.
    sums: np.ndarray
    #: The demand of each block's first and last object.
    ends: np.ndarray

    @property
    def sized(self) -> bool:
        return self.profile.columns > Column.SIZE

    @property
    def weight(self) -> int:
        """The column that uses up the budget."""
        return int(Column.SIZE if self.sized else Column.COUNT)

    @cached_property
    def blocks(self) -> Items:
        seed, route, block = np.nonzero(self.sums[..., Column.COUNT].swapaxes(1, 2))
        lanes, ranks = seed * len(self.routes) + route, blocks_of(self.profile.objects).ends
        return Items(lanes, ranks[block], self.ends[block], self.sums[seed, block, route])

    def pieces(self, runs: Items) -> tuple[Items, np.ndarray]:
        """Scan the runs again in smaller pieces. Return those, and how many each run has."""
        step = max(1, _SUMS_AT_ONCE // (len(self.routes) * self.profile.columns * CHILDREN))
        seeds, parents, parent_of = self._distinct(runs)
        parts, owners, counts = [], [], np.zeros(len(runs), np.int64)
        for first in range(0, len(parents), step):
            some = slice(first, first + step)
            (own,) = np.nonzero((first <= parent_of) & (parent_of < first + step))
            items, counts[own] = self._rescan(
                seeds[some], parents[some], runs.lanes[own], parent_of[own] - first
            )
            parts.append(items)
            owners.append(own)
        if len(parts) == 1:
            return parts[0], counts
        run = np.concatenate(owners)
        return Items.joined(parts)[np.argsort(run.repeat(counts[run]), kind="stable")], counts

    def _rescan(
        self, seeds: np.ndarray, parents: Intervals, lanes: np.ndarray, parent_of: np.ndarray
    ) -> tuple[Items, np.ndarray]:
        """Do that for runs of these lanes and parents. One scan of a parent serves all routes."""
        (children, parent), route = parents.children(), lanes % len(self.routes)
        wanted = np.zeros((len(parents), len(self.routes)), bool)
        wanted[parent_of, route] = True
        scan = self.profile.scan(children, self.routes, seeds[parent, None], wanted[parent])
        *arrays, counts = _gather(
            _ranges(parent, parent_of), route, children.ends, scan.ends[0], scan.sums[0, 0]
        )
        return Items(lanes.repeat(counts), *arrays), counts

    def objects(self, runs: Items) -> tuple[Items, np.ndarray]:
        """Spell out the runs' objects. Return those, and how many each run has."""
        seeds, parents, parent_of = self._distinct(runs)
        (words, parent), route = parents.cut(WORD), runs.lanes % len(self.routes)
        availability = self.profile.availability(seeds[parent], words.starts // WORD)
        carried = self.routes.carried(availability)
        ranks = _ranks_of(_ranges(parent, parent_of), route, words.ends, carried)
        demand, values = self.profile.describe(ranks)
        if not (storable := values[Column.COUNT] > 0).all():
            ranks, demand, values = ranks[storable], demand[storable], values[:, storable]
        counts = runs.sums[:, Column.COUNT].astype(np.int64)
        columns = (ranks, ranks), (demand, demand), tuple(values)
        return Items(runs.lanes.repeat(counts), *map(np.column_stack, columns)), counts

    def _distinct(self, runs: Items) -> tuple[np.ndarray, Intervals, np.ndarray]:
        """Return the distinct pairs of a seed and an interval, and each run's pair."""
        seed, (first, last) = runs.lanes // len(self.routes), runs.ranks.T
        order = np.lexsort((last, first, seed))
        keys = np.stack([seed[order], first[order], last[order]])
        is_new = np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))[: len(runs)]
        pair_of = np.empty_like(order)
        pair_of[order] = np.cumsum(is_new) - 1
        seed, first, last = keys.compress(is_new, axis=1)
        return self.seeds[seed], Intervals(first, last + 1), pair_of


def _ranges(parent: np.ndarray, parent_of: np.ndarray) -> np.ndarray:
    """Return where each run's children start and stop, given each child's and each run's parent."""
    return np.append(0, np.bincount(parent).cumsum())[parent_of[:, None] + np.arange(2)]


@kernel
def _gather(
    children: np.ndarray, route: np.ndarray, ranks: np.ndarray, demand: np.ndarray, sums: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Copy, run by run, the children that hold anything on the run's route, and count them."""
    most, items = np.sum(children[:, 1] - children[:, 0]), 0
    own_ranks, own_demand = np.empty((most, 2), np.int64), np.empty((most, 2))
    own_sums, counts = np.empty((most, sums.shape[2])), np.zeros(len(route), np.int64)
    for run in range(len(route)):
        for child in range(children[run, 0], children[run, 1]):
            if sums[child, route[run], _COUNT] > 0:
                for end in range(2):
                    own_ranks[items, end] = ranks[child, end]
                    own_demand[items, end] = demand[child, end]
                for column in range(sums.shape[2]):
                    own_sums[items, column] = sums[child, route[run], column]
                items += 1
                counts[run] += 1
    return own_ranks[:items], own_demand[:items], own_sums[:items], counts


@kernel
def _ranks_of(
    words: np.ndarray, route: np.ndarray, ends: np.ndarray, carried: np.ndarray
) -> np.ndarray:
    """List, run by run, the ranks in the run's words that its route carries."""
    ranks, count = np.empty(WORD * np.sum(words[:, 1] - words[:, 0]), np.int64), 0
    for run in range(len(route)):
        for word in range(words[run, 0], words[run, 1]):
            bits = np.int64(carried[route[run], word])
            for rank in range(ends[word, 0], ends[word, 1] + 1):
                ranks[count] = rank  # Without a branch, which would be mispredicted.
                count += bits & 1
                bits >>= 1
    return ranks[:count]
