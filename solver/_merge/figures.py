"""The cube's variables, from the designs' sums. docs/model.md defines them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._scan import GIGABYTE, Column, Profile, Summary
from .cuts import Cuts
from .designs import HIT_VALUES, MAX_HIT, MIN_COST, OBJECTIVES, Grid, by_cell
from .flips import Packing

#: Arrays by the cube's variable names, with all of the cube's dimensions in the cube's order.
Results = dict[str, np.ndarray]


@dataclass(frozen=True)
class Totals:
    """The whole catalog, by cell and link."""

    #: By `Column` as well.
    sums: np.ndarray
    #: The amount of demand that results count as 1.
    unit: np.ndarray

    @classmethod
    def of(cls, profiles: Sequence[Profile], summary: Summary, route_of: np.ndarray) -> Self:
        """Add up the blocks. `route_of` is by gamma and link."""
        # NumPy adds pairwise, with small errors, only along a contiguous axis.
        sums = np.stack([np.moveaxis(own, 1, -1).copy().sum(axis=-1) for own in summary.sums])
        alpha, _, seed, _ = np.indices((len(sums), 1, sums.shape[1], 1), sparse=True)
        units = np.array([profile.unit for profile in profiles])
        return cls(sums[alpha, seed, by_cell(route_of)], units[alpha])


def figures(cuts: Cuts, grid: Grid, totals: Totals) -> Results:
    """Evaluate designs that are by goal and cell."""
    if isinstance(cuts, Packing):
        by_goal, others = _in_bytes(cuts, grid, totals)
    else:
        by_goal, others = _in_objects(cuts, grid, totals)
    results = others | {name: cells[OBJECTIVES] for name, cells in by_goal.items()}
    if grid.hit_values:
        results |= {f"frontier_{name}": cells[HIT_VALUES] for name, cells in by_goal.items()}
    return results


def _in_objects(cuts: Cuts, grid: Grid, totals: Totals) -> tuple[Results, Results]:
    """Return the variables that are by goal, and the others."""
    # What is missed is summed from what lies behind the cuts: total minus stored would cancel.
    saved, missed, uncached = (
        sums[..., Column.TRAFFIC] / totals.unit for sums in (cuts.stored, cuts.behind, totals.sums)
    )
    prices = by_cell(grid.prices)
    cost, hit_ratio = _worth(missed, prices), _share(saved, missed)
    by_goal = {
        "cost": cost,
        "hit_ratio": hit_ratio,
        "cache_size": cuts.stored[..., Column.COUNT].astype(np.int64),
        "traffic": missed,
        "cutoff_rank": cuts.rank,
    }
    return by_goal, _comparisons(cost, hit_ratio, _worth(uncached, prices))


def _in_bytes(packing: Packing, grid: Grid, totals: Totals) -> tuple[Results, Results]:
    """Do the same for objects with sizes, of which some are too large to be stored at all."""
    stored, behind = packing.stored, packing.behind
    oversize = totals.sums[..., Column.OVERSIZE_TRAFFIC]
    saved, missed = stored[..., Column.TRAFFIC], behind[..., Column.TRAFFIC] + oversize
    requests_missed = behind[..., Column.REQUESTS] + totals.sums[..., Column.OVERSIZE_REQUESTS]
    prices = by_cell(grid.prices) / GIGABYTE
    cost, byte_hit_ratio = _worth(missed, prices), _share(saved, missed)
    by_goal = {
        "cost": cost,
        "hit_ratio": _share(stored[..., Column.REQUESTS], requests_missed),
        "byte_hit_ratio": byte_hit_ratio,
        "cache_size": stored[..., Column.SIZE].astype(np.int64),
        "traffic": missed,
        "cutoff_rank": packing.rank,
        "flipped_rank": packing.flipped_rank,
    }
    uncached = _worth(totals.sums[..., Column.ALL_TRAFFIC], prices)

    # The best design may lose this much less, in the goal's own worth and as a share of its loss.
    values = by_cell(grid.values)
    excess = packing.excess(values)
    gap = _ratio(excess, _worth(missed, values))
    least = cost[MIN_COST] * (1 - gap[MIN_COST])
    most = byte_hit_ratio[MAX_HIT] + _ratio(excess, (saved + missed).sum(axis=-1))[MAX_HIT]
    gap[MAX_HIT] = _shortfall(byte_hit_ratio[MAX_HIT], most)
    bounds = {"cost_bound": least, "byte_hit_ratio_bound": most.clip(max=1), "gap": gap[OBJECTIVES]}
    if grid.hit_values:
        bounds["frontier_gap"] = gap[HIT_VALUES]
    return by_goal, _comparisons(cost, byte_hit_ratio, uncached) | bounds


def _comparisons(cost: np.ndarray, hit_ratio: np.ndarray, uncached: np.ndarray) -> Results:
    return {
        "cost_saving": _shortfall(cost[MIN_COST], cost[MAX_HIT]),
        "hit_ratio_loss": _shortfall(hit_ratio[MIN_COST], hit_ratio[MAX_HIT]),
        "cost_no_cache": uncached[:, :, 0],  # It has no axis for the budget.
    }


def _worth(traffic: np.ndarray, prices: np.ndarray) -> np.ndarray:
    return (traffic * prices).sum(axis=-1)


def _share(saved: np.ndarray, missed: np.ndarray) -> np.ndarray:
    return _ratio(saved.sum(axis=-1), saved.sum(axis=-1) + missed.sum(axis=-1))


def _shortfall(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return _ratio(reference - value, reference)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
