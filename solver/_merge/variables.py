"""Compute the cube's variables from the designs' sums. docs/model.md defines the variables.

Costs are summed from the traffic that is not stored. To subtract the stored traffic from the total
would lose most digits where a cache holds nearly all demand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._scan import GIGABYTE, Profile, Quantity, Summary
from .cuts import Cuts
from .designs import HIT_VALUES, MAX_HIT, MIN_COST, OBJECTIVES, Grid, by_cell
from .flips import Packing

#: Arrays by the cube's variable names, with all of the cube's dimensions in the cube's order.
Results = dict[str, np.ndarray]


@dataclass(frozen=True)
class Totals:
    """The sums over the whole catalog, stored or not."""

    #: The sums over each link's objects, by cell, link and `Quantity`.
    sums: np.ndarray
    #: The amount of demand that the results count as 1, by cell.
    unit: np.ndarray

    @classmethod
    def of(cls, profiles: Sequence[Profile], summary: Summary, route_of: np.ndarray) -> Self:
        """Add up the blocks. `route_of` is each link's route, with the shape (gamma, link)."""
        # NumPy adds pairwise, with small errors, only along a contiguous axis.
        by_alpha = [np.moveaxis(by_block, 1, -1).copy().sum(axis=-1) for by_block in summary.sums]
        sums = np.stack(by_alpha)  # The shape is (alpha, seed, route, Quantity).
        alpha, _, seed, _ = np.indices((len(sums), 1, sums.shape[1], 1), sparse=True)
        units = np.array([profile.unit for profile in profiles])
        return cls(sums[alpha, seed, by_cell(route_of)], units[alpha])


def cube_variables(cuts: Cuts, grid: Grid, totals: Totals) -> Results:
    """Return the results of designs whose axes are goal and cell."""
    if isinstance(cuts, Packing):
        by_goal, others = _in_bytes(cuts, grid, totals)
    else:
        by_goal, others = _in_objects(cuts, grid, totals)
    results = others | {name: cells[OBJECTIVES] for name, cells in by_goal.items()}
    if grid.hit_values:
        results |= {f"frontier_{name}": cells[HIT_VALUES] for name, cells in by_goal.items()}
    return results


def _in_objects(cuts: Cuts, grid: Grid, totals: Totals) -> tuple[Results, Results]:
    """Return the variables that have an axis of goals, and the others, for budgets in objects."""
    saved, missed, uncached = (
        sums[..., Quantity.TRAFFIC] / totals.unit
        for sums in (cuts.stored, cuts.unstored, totals.sums)
    )
    prices = by_cell(grid.prices)
    cost, hit_ratio = _worth(missed, prices), _hit_ratio(saved, missed)
    by_goal = {
        "cost": cost,
        "hit_ratio": hit_ratio,
        "cache_size": cuts.stored[..., Quantity.COUNT].astype(np.int64),
        "traffic": missed,
        "cutoff_rank": cuts.rank,
    }
    return by_goal, _comparisons(cost, hit_ratio, _worth(uncached, prices))


def _in_bytes(packing: Packing, grid: Grid, totals: Totals) -> tuple[Results, Results]:
    """Do the work of `_in_objects` for budgets in bytes, where some objects are oversize."""
    stored, unstored = packing.stored, packing.unstored
    oversize = totals.sums[..., Quantity.OVERSIZE_TRAFFIC]
    saved, missed = stored[..., Quantity.TRAFFIC], unstored[..., Quantity.TRAFFIC] + oversize
    requests_missed = (
        unstored[..., Quantity.REQUESTS] + totals.sums[..., Quantity.OVERSIZE_REQUESTS]
    )
    prices = by_cell(grid.prices) / GIGABYTE
    cost, byte_hit_ratio = _worth(missed, prices), _hit_ratio(saved, missed)
    by_goal = {
        "cost": cost,
        "hit_ratio": _hit_ratio(stored[..., Quantity.REQUESTS], requests_missed),
        "byte_hit_ratio": byte_hit_ratio,
        "cache_size": stored[..., Quantity.SIZE].astype(np.int64),
        "traffic": missed,
        "cutoff_rank": packing.rank,
        "flipped_rank": packing.flipped_rank,
    }
    uncached = _worth(totals.sums[..., Quantity.ALL_TRAFFIC], prices)

    # The true optimum may beat a design by up to `excess`, in the goal's worth. `gap` is the excess
    # over the worth of all that the design misses. MAX-HIT's gap is relative to the bound on the
    # byte hit ratio instead.
    values = by_cell(grid.values)
    excess = packing.excess(values)
    gap = _ratio(excess, _worth(missed, values))
    all_traffic = (saved + missed).sum(axis=-1)
    ratio_bound = byte_hit_ratio[MAX_HIT] + _ratio(excess, all_traffic)[MAX_HIT]
    gap[MAX_HIT] = _shortfall(byte_hit_ratio[MAX_HIT], ratio_bound)
    bounds = {
        "cost_bound": cost[MIN_COST] * (1 - gap[MIN_COST]),
        "byte_hit_ratio_bound": ratio_bound.clip(max=1),
        "gap": gap[OBJECTIVES],
    }
    if grid.hit_values:
        bounds["frontier_gap"] = gap[HIT_VALUES]
    return by_goal, _comparisons(cost, byte_hit_ratio, uncached) | bounds


def _comparisons(cost: np.ndarray, hit_ratio: np.ndarray, uncached: np.ndarray) -> Results:
    """Compare the two objectives. `uncached` is the cost without a cache, by cell."""
    return {
        "cost_saving": _shortfall(cost[MIN_COST], cost[MAX_HIT]),
        "hit_ratio_loss": _shortfall(hit_ratio[MIN_COST], hit_ratio[MAX_HIT]),
        "cost_no_cache": uncached[:, :, 0],  # This variable has no axis for the budget.
    }


def _worth(traffic: np.ndarray, prices: np.ndarray) -> np.ndarray:
    return (traffic * prices).sum(axis=-1)


def _hit_ratio(saved: np.ndarray, missed: np.ndarray) -> np.ndarray:
    return _ratio(saved.sum(axis=-1), saved.sum(axis=-1) + missed.sum(axis=-1))


def _shortfall(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return the share of `reference` by which `value` is smaller."""
    return _ratio(reference - value, reference)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
