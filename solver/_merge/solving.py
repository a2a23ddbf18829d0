"""The merge task: from a scan's summary to the results of a grid of cells.

Each demand curve is solved by itself, for as many seeds at a time as fit in a fixed memory. A
cell's results must have the same bits whichever cells share its task, and goals that store the same
objects must report the same numbers. `_share_equal_sums` and `_sum_by_link` ensure the latter.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._scan import Measured, Quantity, Source, Summary
from .._scenarios import Routes
from .cuts import Cuts, find_cuts
from .designs import ALPHA, HIT_VALUES, MAX_HIT, MIN_COST, SEED, Designs, Grid, distinct_designs
from .fillable import fillable
from .items import Scenarios
from .knapsack import pack
from .variables import Results, Totals, cube_variables

#: The most blocks x routes x seeds that are merged together, which bounds the memory.
_ITEMS_AT_ONCE = 2**16


def solve(
    source: Source, seeds: Sequence[int], routes: Routes, summary: Summary, grid: Grid
) -> Results:
    """Solve every cell of a grid, given the source's summary of all blocks under these seeds."""
    if isinstance(source, Measured) and source.size_limit is not None:
        grid = replace(grid, budgets=fillable(source, grid.budgets))
    items_per_seed = summary.sums[0, 0, ..., Quantity.COUNT].size
    step = max(1, _ITEMS_AT_ONCE // items_per_seed)
    groups = [slice(first, first + step) for first in range(0, len(seeds), step)]
    profiles, by_alpha = source.profiles(), []
    for profile, sums, end_demand in zip(profiles, summary.sums, summary.ends, strict=True):
        by_seed = []
        for group in groups:
            scenarios = Scenarios(profile, np.array(seeds[group]), routes, sums[group], end_demand)
            by_seed.append(_best_designs(scenarios, grid))
        # `joined` is called on a part, so that the result has the parts' class: Cuts or Packing.
        by_alpha.append(by_seed[0].joined(by_seed, SEED))
    cuts = by_alpha[0].joined(by_alpha, ALPHA)
    return cube_variables(cuts, grid, Totals.of(profiles, summary, routes.of(grid.prices)))


def _best_designs(scenarios: Scenarios, grid: Grid) -> Cuts:
    """Return the optimal designs by goal and cell."""
    designs, design_of = distinct_designs(grid, scenarios.routes, len(scenarios.seeds))
    if scenarios.sized:
        cuts = pack(scenarios, grid, designs, design_of)
    else:
        cuts = find_cuts(scenarios, designs)[design_of]
        if grid.hit_values:
            _sum_by_link(scenarios, designs[design_of[HIT_VALUES]], cuts[HIT_VALUES])
    _share_equal_sums(cuts)
    return cuts


def _share_equal_sums(cuts: Cuts) -> None:
    """Give an objective's sums to every goal that stores the same objects as the objective.

    Two designs add up the same objects in different groups, so the last bits of their sums can
    differ. MAX-HIT always keeps the sums that it has.
    """
    ranks = cuts.placing_ranks
    for objective in (MIN_COST, MAX_HIT):
        same = (ranks == ranks[objective]).all(axis=-1)
        same[MAX_HIT] = False
        for sums in (cuts.stored, cuts.unstored):
            np.copyto(sums, sums[objective], where=same[..., None, None])


def _sum_by_link(scenarios: Scenarios, designs: Designs, cuts: Cuts) -> None:
    """Replace the sums in `cuts` by sums that depend only on each link's own cut-off.

    Each link is solved again as a design of one link, whose budget is the number of objects that it
    stores. Two hit values that store the same objects then agree to the last bit.
    """
    seed_routes = designs.seed_routes.reshape(-1, 1)
    counts = cuts.stored[..., Quantity.COUNT].ravel()
    ones = np.ones(seed_routes.shape)
    one_link_designs = Designs(seed_routes, prices=ones, values=ones, budgets=counts)
    # In this order, designs whose cut-offs lie in the same blocks are solved together.
    order = np.lexsort((counts, seed_routes[:, 0]))
    by_link = find_cuts(scenarios, one_link_designs[order])[np.argsort(order)]
    cuts.stored[:] = by_link.stored.reshape(cuts.stored.shape)
    cuts.unstored[:] = by_link.unstored.reshape(cuts.unstored.shape)
