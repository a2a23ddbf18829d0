"""The merge: from one scenario's block summaries to the cut-offs of many designs.

The summaries leave a few blocks in which a cut-off can fall. Those are scanned again in smaller
pieces, and so on down to words and then to single objects. No step holds more than the windows.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from .._scan import Column, Intervals, Profile, Summary
from .._scenarios import WORD, Routes
from .select import Items, Settled, narrow

#: Bounds on memory: designs times links that are narrowed together, and one rescan's sums.
_WINDOWS_AT_ONCE = 2048
_SUMS_AT_ONCE = 2**20
#: A route's index above a rank makes one number by which items are sorted.
_RANK_BITS = 48
#: In place of a route: the link stores nothing.
CLOSED = -1


@dataclass(frozen=True)
class Designs:
    """Caches to plan for one scenario."""

    #: By design and link: the index of its route, its price, and the worth of a unit of its demand.
    routes: np.ndarray
    prices: np.ndarray
    values: np.ndarray
    budgets: np.ndarray

    def __getitem__(self, index: slice | np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))


@dataclass(frozen=True)
class Cuts:
    """Where each design cuts each link's objects."""

    #: By design and link: the 1-based rank of the last stored object, or 0.
    rank: np.ndarray
    #: By design, link and `Column`: the sums over the objects that are and are not stored.
    stored: np.ndarray
    behind: np.ndarray
    #: By design and link: how much more traffic is saved if an object may be stored in part.
    fractional: np.ndarray
    #: By design: the link of the first object not to fit, or -1.
    misfit_link: np.ndarray


@dataclass(frozen=True)
class Scenario:
    """One profile under one seed."""

    profile: Profile
    seed: int
    routes: Routes

    @property
    def sized(self) -> bool:
        return self.profile.columns > Column.SIZE

    @property
    def weight(self) -> int:
        """The column that uses up the budget."""
        return int(Column.SIZE if self.sized else Column.COUNT)


@dataclass(frozen=True)
class _Level:
    """Items, and the route of each."""

    routes: np.ndarray
    items: Items

    @classmethod
    def of(cls, intervals: Intervals, summary: Summary, wanted: np.ndarray | bool = True) -> Self:
        """Take the wanted pairs of route and interval that hold anything storable."""
        sums = summary.sums[0, 0]
        routes, index = np.nonzero((sums[..., Column.COUNT].T > 0) & wanted)
        ranks = np.stack([intervals.starts[index], intervals.stops[index] - 1], axis=1)
        return cls(routes, Items(ranks, summary.ends[0, index], sums[index, routes]))

    @classmethod
    def joined(cls, levels: list[Self]) -> Self:
        if len(levels) == 1:
            return levels[0]
        routes = np.concatenate([level.routes for level in levels])
        order = np.argsort(routes, kind="stable")
        arrays = zip(*(level.items for level in levels), strict=True)
        return cls(routes[order], Items(*(np.concatenate(parts)[order] for parts in arrays)))

    def keys(self, end: int) -> np.ndarray:
        return self.routes << _RANK_BITS | self.items.ranks[:, end]


def find_cuts(scenario: Scenario, blocks: Intervals, summary: Summary, designs: Designs) -> Cuts:
    """Solve the designs, given the scenario's summary of all blocks."""
    top = _Level.of(blocks, summary)
    step = max(1, _WINDOWS_AT_ONCE // designs.prices.shape[1])
    parts = [
        _descend(scenario, top, designs[first : first + step])
        for first in range(0, len(designs.budgets), step)
    ]
    return Cuts(
        *(np.concatenate([getattr(p, field.name) for p in parts]) for field in fields(Cuts))
    )


def _descend(scenario: Scenario, level: _Level, designs: Designs) -> Cuts:
    shape = (*designs.prices.shape, scenario.profile.columns)
    settled = Settled(designs.budgets.astype(float), np.zeros(shape), np.zeros(shape))
    windows = np.searchsorted(level.routes, designs.routes[..., None] + np.arange(2))

    def narrow_windows(keep: int) -> np.ndarray:
        ranking = designs.prices, designs.values
        return narrow(level.items, scenario.weight, *ranking, windows, settled, keep)

    single_objects = False
    while not single_objects:
        narrow_windows(keep=1)
        parents, wanted = _in_windows(level, windows, len(scenario.routes))
        single_objects = bool((parents.lengths <= WORD).all())
        finer = (_objects if single_objects else _rescan)(scenario, parents, wanted)
        level, windows = finer, _carry_over(windows, level, finer)

    starts = windows[..., 0].copy()
    overflowed = narrow_windows(keep=0)
    rank = np.zeros_like(starts)
    storing = windows[..., 0] > starts
    rank[storing] = level.items.ranks[windows[..., 0][storing] - 1, 0] + 1

    # All that is left in the windows is each design's first object not to fit.
    fractional = np.zeros(rank.shape)
    (full,) = np.nonzero(overflowed >= 0)
    link = overflowed[full]
    misfit = level.items.sums[windows[full, link, 0]]
    settled.behind[full, link] += misfit
    share = settled.room[full] / misfit[:, scenario.weight]
    fractional[full, link] = share * misfit[:, Column.TRAFFIC]
    return Cuts(rank, settled.stored, settled.behind, fractional, overflowed)


def _in_windows(level: _Level, windows: np.ndarray, routes: int) -> tuple[Intervals, np.ndarray]:
    """Return the intervals that any window covers, and a mask of them by route and interval."""
    starts, stops = (
        np.bincount(windows[..., end].ravel(), minlength=len(level.routes) + 1) for end in range(2)
    )
    (covered,) = np.nonzero(np.cumsum(starts - stops))
    ranks = level.items.ranks[covered]
    firsts, example, interval = np.unique(ranks[:, 0], return_index=True, return_inverse=True)
    wanted = np.zeros((routes, len(firsts)), bool)
    wanted[level.routes[covered], interval] = True
    return Intervals(firsts, ranks[example, 1] + 1), wanted


def _rescan(scenario: Scenario, parents: Intervals, wanted: np.ndarray) -> _Level:
    children, parent = parents.children()
    step = max(1, _SUMS_AT_ONCE // (len(scenario.routes) * scenario.profile.columns))
    levels = []
    for first in range(0, len(children), step):
        part = slice(first, first + step)
        summary = scenario.profile.scan(children[part], scenario.routes, [scenario.seed])
        levels.append(_Level.of(children[part], summary, wanted[:, parent[part]]))
    return _Level.joined(levels)


def _objects(scenario: Scenario, words: Intervals, wanted: np.ndarray) -> _Level:
    availability = scenario.profile.availability(scenario.seed, words.starts // WORD)
    routes, word = np.nonzero(wanted)
    bitmaps = scenario.routes.carried(availability)[routes, word]
    bits = np.flatnonzero(np.unpackbits(bitmaps.view(np.uint8), bitorder="little").view(bool))
    routes, ranks = routes[bits // WORD], words.starts[word[bits // WORD]] + bits % WORD
    exists = ranks < scenario.profile.objects
    routes, ranks = routes[exists], ranks[exists]

    distinct, index = np.unique(ranks, return_inverse=True)
    demand, values = scenario.profile.describe(distinct)
    storable = values[Column.COUNT, index] > 0
    routes, index = routes[storable], index[storable]
    both_ends = np.stack([index, index], axis=1)
    sums = np.ascontiguousarray(values.T[index])
    return _Level(routes, Items(distinct[both_ends], demand[both_ends], sums))


def _carry_over(windows: np.ndarray, level: _Level, finer: _Level) -> np.ndarray:
    """Return the windows of a finer level that cover the same objects."""
    carried = np.zeros_like(windows)
    used = windows[..., 0] < windows[..., 1]
    firsts, lasts = level.keys(0)[windows[used, 0]], level.keys(1)[windows[used, 1] - 1]
    carried[used] = np.searchsorted(finer.keys(0), np.stack([firsts, lasts + 1], axis=1))
    return carried
