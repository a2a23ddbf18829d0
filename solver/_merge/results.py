"""From a scan's summary to the results of a grid of cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._scan import GIGABYTE, Column, Source, Summary, blocks_of
from .._scenarios import Routes
from .cuts import Cuts, Designs, Scenario, find_cuts
from .knapsack import best_designs, fill_up

MIN_COST, MAX_HIT = 0, 1
#: The most objects in which a sized design departs from its cut-offs.
FLIPS = 64

#: Arrays by the cube's variable names, with all of the cube's dimensions in the cube's order.
Results = dict[str, np.ndarray]


@dataclass(frozen=True)
class Grid:
    """The designs to find in each scenario."""

    #: By gamma and link.
    prices: np.ndarray
    budgets: tuple[int, ...]
    hit_values: tuple[float, ...] = ()

    @property
    def values(self) -> np.ndarray:
        """The worth of a unit of demand, by goal, gamma and link. Goals differ in nothing else.

        They are MIN-COST, MAX-HIT, and then the hit values.
        """
        between = (self.prices + value for value in self.hit_values)
        return np.stack([self.prices, np.ones_like(self.prices), *between])


def solve(
    source: Source, seeds: Sequence[int], routes: Routes, summary: Summary, grid: Grid
) -> Results:
    """Solve every cell of a grid, given the source's summary of all blocks under these seeds."""
    blocks = blocks_of(source.objects)
    designs, design_of = _distinct_designs(grid, routes)
    results: Results = {}
    for p, profile in enumerate(profiles := source.profiles()):
        for s, seed in enumerate(seeds):
            scenario = Scenario(profile, seed, routes)
            own = Summary(summary.sums[p, s][None, None], summary.ends[p][None])
            cuts = find_cuts(scenario, blocks, own, designs)
            if scenario.sized:
                fill_up(scenario, blocks, own, designs, cuts)
            totals = np.ascontiguousarray(own.sums[0, 0].transpose(1, 2, 0)).sum(axis=-1)
            totals = totals[designs.routes[design_of[MIN_COST, :, 0]]]
            for name, cells in _evaluate(scenario, grid, cuts, design_of, totals).items():
                _insert(results, name, cells, (p, s), (len(profiles), len(seeds)))
    return results


def _distinct_designs(grid: Grid, routes: Routes) -> tuple[Designs, np.ndarray]:
    """List the designs, and return each one's index by goal, gamma and budget.

    Apart from its values, a design depends only on the order of the prices, so one MAX-HIT design
    serves many gammas.
    """
    prices, values = grid.prices, grid.values
    price_ranks = (prices[:, :, None] > prices[:, None, :]).sum(axis=-1)
    rankings = np.stack(np.broadcast_arrays(routes.of(prices), price_ranks, values), axis=2)
    distinct, ranking_of = np.unique(
        rankings.reshape(-1, *rankings.shape[2:]), axis=0, return_inverse=True
    )
    # Designs of one budget stand together, as their cut-offs share blocks.
    route, price, value = np.tile(distinct.swapaxes(0, 1), (1, len(grid.budgets), 1))
    designs = Designs(route.astype(np.int64), price, value, np.repeat(grid.budgets, len(distinct)))
    first_of_budget = np.arange(len(grid.budgets)) * len(distinct)
    return designs, ranking_of.reshape(*values.shape[:2], 1) + first_of_budget


def _evaluate(
    scenario: Scenario, grid: Grid, cuts: Cuts, design_of: np.ndarray, totals: np.ndarray
) -> Results:
    """Return one scenario's results, without the dimensions alpha and seed.

    `totals` are the sums over the whole catalog, by gamma, link and column.
    """
    sized, unit = scenario.sized, scenario.profile.unit
    chosen = best_designs(cuts, design_of, grid.values) if sized else design_of
    figures_of = _representatives(cuts, chosen)
    stored, behind = cuts.stored[figures_of], cuts.behind[figures_of]
    prices = grid.prices[:, None] / (GIGABYTE if sized else 1)
    oversize = totals[:, None, :, Column.OVERSIZE_TRAFFIC] if sized else 0

    # The cost is summed from what lies behind the cuts: total minus stored would cancel.
    saved = stored[..., Column.TRAFFIC] / unit
    traffic = (behind[..., Column.TRAFFIC] + oversize) / unit
    uncached = totals[:, None, :, Column.ALL_TRAFFIC if sized else Column.TRAFFIC] / unit
    cost, hit_ratio = (traffic * prices).sum(axis=-1), _share(saved, traffic)
    by_goal = {
        "cost": cost,
        "hit_ratio": hit_ratio,
        "cache_size": stored[..., scenario.weight].astype(np.int64),
        "traffic": traffic,
        "cutoff_rank": cuts.rank[chosen],
    }
    results = {
        "cost_no_cache": (uncached * prices).sum(axis=-1)[:, 0],
        "cost_saving": _shortfall(cost[MIN_COST], cost[MAX_HIT]),
        "hit_ratio_loss": _shortfall(hit_ratio[MIN_COST], hit_ratio[MAX_HIT]),
    }
    if sized:
        missed = behind[..., Column.REQUESTS] + totals[:, None, :, Column.OVERSIZE_REQUESTS]
        by_goal["byte_hit_ratio"] = hit_ratio
        by_goal["flipped_rank"] = np.zeros((*chosen.shape, FLIPS), np.int64)
        by_goal["hit_ratio"] = _share(stored[..., Column.REQUESTS], missed)
        shift = (cuts.behind[chosen] - cuts.behind[design_of])[..., Column.TRAFFIC]
        fraction = cuts.fractional[design_of] + shift
        # Rounding must not put a bound on the wrong side of a design that attains it.
        least = np.minimum(((traffic - fraction) * prices).sum(axis=-1), cost)[MIN_COST]
        most = np.maximum(_share(saved + fraction, traffic - fraction), hit_ratio)[MAX_HIT]
        gaps = [_shortfall(least, cost[MIN_COST]), _shortfall(hit_ratio[MAX_HIT], most)]
        results |= {"cost_bound": least, "byte_hit_ratio_bound": most, "gap": np.stack(gaps)}
        if grid.hit_values:
            values = grid.values[2:, :, None]
            loss = (traffic[2:] * values).sum(axis=-1)
            bound = ((traffic - fraction)[2:] * values).sum(axis=-1)
            results["frontier_gap"] = _shortfall(np.minimum(bound, loss), loss)
    results |= {name: cells[:2] for name, cells in by_goal.items()}
    if grid.hit_values:
        results |= {f"frontier_{name}": cells[2:] for name, cells in by_goal.items()}
    return results


def _representatives(cuts: Cuts, design_of: np.ndarray) -> np.ndarray:
    """Pick one of a cell's designs for each placement, which then gets a single set of figures.

    Each design's sums are added up in its own groups, so their last bits can differ.
    """
    chosen, ranks = design_of.copy(), cuts.rank[design_of]
    for before, goal in pairwise([MIN_COST, *range(2, len(design_of))]):
        np.copyto(chosen[goal], chosen[before], where=(ranks[goal] == ranks[before]).all(axis=-1))
    return np.where((ranks == ranks[MAX_HIT]).all(axis=-1), design_of[MAX_HIT], chosen)


def _insert(
    results: Results, name: str, cells: np.ndarray, at: tuple[int, int], counts: tuple[int, int]
) -> None:
    """Put one scenario's cells at its profile and seed, which follow gamma and the budget."""
    after_gamma = 2 if cells.ndim > 2 else 1
    after_budget = min(after_gamma + 1, cells.ndim)

    def interleaved(own: tuple, profile: int, seed: int) -> tuple:
        return (
            *own[:after_gamma],
            profile,
            *own[after_gamma:after_budget],
            seed,
            *own[after_budget:],
        )

    if name not in results:
        results[name] = np.empty(interleaved(cells.shape, *counts), cells.dtype)
    results[name][interleaved((slice(None),) * cells.ndim, *at)] = cells


def _share(saved: np.ndarray, missed: np.ndarray) -> np.ndarray:
    return _ratio(saved.sum(axis=-1), saved.sum(axis=-1) + missed.sum(axis=-1))


def _shortfall(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return _ratio(reference - value, reference)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
