"""Find designs for objects with sizes, which is a knapsack problem.

To store objects in the order of their worth is nearly optimal when they are small beside the
budget. So each design starts as a prefix of every link's objects, with a bound that says how far
from the optimum it can be. Only the designs that are not provably close enough are searched, one
at a time.
"""

from dataclasses import replace

import numpy as np

from .._scan import Quantity
from .branching import NEGLIGIBLE_SPACE, ROUNDING, TOLERANCE
from .cuts import STOPPED, Cuts, find_cuts
from .designs import OBJECTIVES, Designs, Grid, by_cell
from .flips import Packing
from .items import Scenarios
from .search import SMALL_CATALOG, best_packing


def pack(scenarios: Scenarios, grid: Grid, designs: Designs, design_of: np.ndarray) -> Packing:
    """Return the best designs that can be found, by goal and cell.

    `design_of` has the position in `designs` of each goal's and cell's design.
    """
    prefixes = Packing.of(_filled_prefixes(scenarios, designs))
    start = prefixes[design_of]
    best = prefixes[design_of]  # This is a second copy, which the searches overwrite.
    designs = designs[design_of]
    # A prefix needed only the order of the prices. A search needs the prices themselves.
    designs.prices[:] = by_cell(grid.prices)

    is_small = scenarios.profile.objects <= SMALL_CATALOG
    has_unstored = start.unstored[..., Quantity.COUNT].any(axis=-1)
    needs_search = has_unstored & (is_small | ~_is_good(start, designs))
    for goal_and_cell in map(tuple, np.argwhere(needs_search)):
        best[goal_and_cell] = best_packing(scenarios, designs[goal_and_cell])
    bound = np.maximum(start.bound, best.bound)

    # A search that stops early can be beaten by luck. So each goal also tries its own prefixes and
    # both objectives' designs. It does not try other hit values' designs, because its result must
    # not depend on which hit values the sweep has.
    objectives = Packing.joined([start[OBJECTIVES], best[OBJECTIVES]])
    _adopt_where_better(best, start, designs)
    goals = len(design_of)
    for row in range(len(objectives.bound)):
        for_every_goal = objectives[np.full(goals, row)]
        _adopt_where_better(best, for_every_goal, designs)
    return replace(best, bound=bound)


def _adopt_where_better(best: Packing, rival: Packing, designs: Designs) -> None:
    """Overwrite each design in `best` by its counterpart in `rival`, if the rival loses less."""
    better = rival.loss(designs.values) < best.loss(designs.values) * (1 - ROUNDING)
    adopted = rival[better]
    adopted.clear_links(_may_crowd_out(adopted, designs[better]))
    best[better] = adopted


def _filled_prefixes(scenarios: Scenarios, designs: Designs) -> Cuts:
    """Stop each link at its first object that does not fit, and go on with the other links."""
    cuts, seed_routes = find_cuts(scenarios, designs), designs.seed_routes.copy()
    while True:
        # A design is stuck if it has met a misfit, and much of its budget is still empty.
        stuck = np.flatnonzero(_has_space(cuts, designs) & (cuts.misfit_link >= 0))
        if len(stuck) == 0:
            return cuts

        # Solve the stuck designs again, with the budget that their stopped links leave over.
        seed_routes[stuck, cuts.misfit_link[stuck]] = STOPPED
        spent = np.where(seed_routes == STOPPED, cuts.stored[..., Quantity.SIZE], 0).sum(axis=-1)
        rest = replace(designs, seed_routes=seed_routes, budgets=designs.budgets - spent)
        more = find_cuts(scenarios, rest[stuck])

        # Take over the cut-offs that have moved on.
        cuts.misfit_link[stuck] = more.misfit_link
        moved, link = np.nonzero(more.rank > cuts.rank[stuck])
        old, new = (stuck[moved], link), (moved, link)
        cuts.rank[old] = more.rank[new]
        cuts.stored[old] = more.stored[new]
        cuts.unstored[old] = more.unstored[new]


def _is_good(packing: Packing, designs: Designs) -> np.ndarray:
    """Tell which designs already meet the tolerance at which a search would stop."""
    saved = (packing.stored[..., Quantity.TRAFFIC] * designs.values).sum(axis=-1)
    allowed = TOLERANCE * np.minimum(packing.loss(designs.values), saved)
    is_wasteful = _has_space(packing, designs) | _may_crowd_out(packing, designs).any(axis=-1)
    return (packing.excess(designs.values) <= allowed) & ~is_wasteful


def _has_space(cuts: Cuts, designs: Designs) -> np.ndarray:
    """Tell which designs leave more than a negligible share of their budget empty."""
    space = designs.budgets - cuts.stored[..., Quantity.SIZE].sum(axis=-1)
    return space > NEGLIGIBLE_SPACE * designs.budgets


def _may_crowd_out(cuts: Cuts, designs: Designs) -> np.ndarray:
    """Mark the links that store objects of no worth, while the design leaves out objects of worth.

    The result has the shape (design, link).
    """
    stores_free = (designs.values == 0) & (cuts.stored[..., Quantity.SIZE] > 0)
    return stores_free & (cuts.loss(designs.values) > 0)[..., None]
