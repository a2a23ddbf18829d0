"""Scenarios' objects in runs: first as the scan's blocks, then in smaller pieces, then one by one.

Every step takes all seeds at once, so that its time is spent in kernels and in NumPy's loops,
which release the GIL.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._scan import CHILDREN, Column, Intervals, Profile, blocks_of
from .._scenarios import ALL, WORD, Routes
from .arrays import Arrays

#: A bound on the memory of one rescan.
_SUMS_AT_ONCE = 2**20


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
        lanes, ranks = seed * len(self.routes) + route, _ends_of(blocks_of(self.profile.objects))
        return Items(lanes, ranks[block], self.ends[block], self.sums[seed, block, route])

    def pieces(self, runs: Items) -> tuple[Items, np.ndarray]:
        """Scan the runs again in smaller pieces. Return those, and each one's run."""
        step = max(1, _SUMS_AT_ONCE // (len(self.routes) * self.profile.columns * CHILDREN))
        seeds, parents, parent_of = self._distinct(runs)
        parts, owners = [], []
        for first in range(0, len(parents), step):
            some = slice(first, first + step)
            (own,) = np.nonzero((first <= parent_of) & (parent_of < first + step))
            items, run = self._rescan(
                seeds[some], parents[some], runs.lanes[own], parent_of[own] - first
            )
            parts.append(items)
            owners.append(own[run])
        items, run = Items.joined(parts), np.concatenate(owners)
        order = np.argsort(run, kind="stable") if len(parts) > 1 else slice(None)
        return items[order], run[order]

    def _rescan(
        self, seeds: np.ndarray, parents: Intervals, lanes: np.ndarray, parent_of: np.ndarray
    ) -> tuple[Items, np.ndarray]:
        """Do that for runs of these lanes and parents. One scan of a parent serves all routes."""
        children, parent = parents.children()
        wanted = np.zeros((len(parents), len(self.routes)), bool)
        wanted[parent_of, lanes % len(self.routes)] = True
        summary = self.profile.scan(children, self.routes, seeds[parent, None], wanted[parent])
        sums = summary.sums.reshape(-1, self.profile.columns)  # A row for each child and route.
        child, run = _members(parent, parent_of)
        row = child * len(self.routes) + (lanes % len(self.routes))[run]
        holds_any = (sums[:, Column.COUNT] > 0)[row]
        child, run, row = child[holds_any], run[holds_any], row[holds_any]
        ranks, demand = (ends.take(child, axis=0) for ends in (_ends_of(children), summary.ends[0]))
        return Items(lanes[run], ranks, demand, sums.take(row, axis=0)), run

    def objects(self, runs: Items) -> tuple[Items, np.ndarray]:
        """Spell out the runs' objects. Return those, and each one's run."""
        seeds, parents, parent_of = self._distinct(runs)
        words, parent = parents.cut(WORD)
        availability = self.profile.availability(seeds[parent], words.starts // WORD)
        word, run = _members(parent, parent_of)
        bitmaps = self.routes.carried(availability)[runs.lanes[run] % len(self.routes), word]
        bitmaps &= ALL >> (WORD - words.lengths[word]).astype(np.uint64)  # The catalog's end.

        bits = np.flatnonzero(np.unpackbits(bitmaps.view(np.uint8), bitorder="little").view(bool))
        counts = np.bitwise_count(bitmaps)
        run = run.repeat(counts)
        ranks = bits + (words.starts[word] - WORD * np.arange(len(word))).repeat(counts)
        demand, values = self.profile.describe(ranks)
        items = Items(
            runs.lanes[run], _pairs(ranks, ranks), _pairs(demand, demand), values.T.copy()
        )
        storable = values[Column.COUNT] > 0
        return (items, run) if storable.all() else (items[storable], run[storable])

    def _distinct(self, runs: Items) -> tuple[np.ndarray, Intervals, np.ndarray]:
        """Return the distinct pairs of a seed and an interval, and each run's pair."""
        seed, (first, last) = runs.lanes // len(self.routes), runs.ranks.T
        order = np.lexsort((last, first, seed))
        keys = np.stack([seed, first, last])[:, order]
        is_new = np.diff(keys, prepend=-1).any(axis=0)
        pair_of = np.empty_like(order)
        pair_of[order] = np.cumsum(is_new) - 1
        seed, first, last = keys[:, is_new]
        return self.seeds[seed], Intervals(first, last + 1), pair_of


def _ends_of(intervals: Intervals) -> np.ndarray:
    return _pairs(intervals.starts, intervals.stops - 1)


def _pairs(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return np.stack([first, last], axis=1)


def _members(group_of: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the members of each of `groups` in turn, and whose turn it is. `group_of` ascends."""
    sizes = np.bincount(group_of)
    counts = sizes[groups]
    shifts = np.cumsum(sizes)[groups] - np.cumsum(counts)
    turn = np.arange(len(groups)).repeat(counts)
    return np.arange(len(turn)) + shifts[turn], turn
