"""Designs for objects with sizes: a prefix of each link, and a search where that is not enough."""

from dataclasses import replace
from itertools import chain

import numpy as np

from .._scan import Column
from .branching import NEGLIGIBLE_ROOM, ROUNDING, TOLERANCE
from .cuts import CLOSED, Cuts, find_cuts
from .designs import OBJECTIVES, Designs, Grid, by_cell
from .flips import Packing
from .levels import Scenarios
from .search import SMALL_CATALOG, best_packing


def pack(scenarios: Scenarios, grid: Grid, designs: Designs, design_of: np.ndarray) -> Packing:
    """Return the best designs that can be found, by goal and cell."""
    prefixes = Packing.of(_filled_prefixes(scenarios, designs))
    start, searched = prefixes[design_of], prefixes[design_of]
    designs = designs[design_of]
    designs.prices[:] = by_cell(grid.prices)  # A search weighs them, where a prefix needs an order.

    is_small = scenarios.profile.objects <= SMALL_CATALOG
    has_left = start.behind[..., Column.COUNT].any(axis=-1)
    for cell in map(tuple, np.argwhere(has_left & (is_small | ~_is_good(start, designs)))):
        searched[cell] = best_packing(scenarios, designs[cell])
    bound = np.maximum(start.bound, searched.bound)

    # A search that stops early can be beaten by luck. No goal may do worse than its prefixes, nor
    # than an objective's design. That depends on no hit value but its own.
    objectives = Packing.joined([start[OBJECTIVES], searched[OBJECTIVES]])
    for_all_goals = (objectives[[one] * len(design_of)] for one in range(len(objectives.bound)))
    for rival in chain([start], for_all_goals):
        better = rival.loss(designs.values) < searched.loss(designs.values) * (1 - ROUNDING)
        taken = rival[better]
        taken.empty(_may_crowd_out(taken, designs[better]))
        searched[better] = taken
    return replace(searched, bound=bound)


def _filled_prefixes(scenarios: Scenarios, designs: Designs) -> Cuts:
    """Close a link's cache at its first object that does not fit, and go on with the others."""
    cuts, lanes = find_cuts(scenarios, designs), designs.lanes.copy()
    while len(stuck := np.flatnonzero(_has_room(cuts, designs) & (cuts.misfit_link >= 0))):
        lanes[stuck, cuts.misfit_link[stuck]] = CLOSED
        spent = (cuts.stored[..., Column.SIZE] * (lanes == CLOSED)).sum(axis=-1)
        rest = replace(designs, lanes=lanes, budgets=designs.budgets - spent)
        more = find_cuts(scenarios, rest[stuck])

        cuts.misfit_link[stuck] = more.misfit_link
        moved, link = np.nonzero(more.rank > cuts.rank[stuck])
        old, new = (stuck[moved], link), (moved, link)
        cuts.rank[old], cuts.stored[old] = more.rank[new], more.stored[new]
        cuts.behind[old] = more.behind[new]
    return cuts


def _is_good(packing: Packing, designs: Designs) -> np.ndarray:
    """Tell which designs are as good as a search would have to make them."""
    saved = (packing.stored[..., Column.TRAFFIC] * designs.values).sum(axis=-1)
    allowed = TOLERANCE * np.minimum(packing.loss(designs.values), saved)
    is_wasteful = _has_room(packing, designs) | _may_crowd_out(packing, designs).any(axis=-1)
    return (packing.excess(designs.values) <= allowed) & ~is_wasteful


def _has_room(cuts: Cuts, designs: Designs) -> np.ndarray:
    room = designs.budgets - cuts.stored[..., Column.SIZE].sum(axis=-1)
    return room > NEGLIGIBLE_ROOM * designs.budgets


def _may_crowd_out(cuts: Cuts, designs: Designs) -> np.ndarray:
    """Mark the links that store free objects, while paid ones are left out."""
    stores_free = (designs.values == 0) & (cuts.stored[..., Column.SIZE] > 0)
    return stores_free & (cuts.loss(designs.values) > 0)[..., None]
