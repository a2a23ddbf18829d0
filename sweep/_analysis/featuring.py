"""Choose the prices, budgets and seeds that the answer's bills are for."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from .bills import MOST_BUDGETS, Bills
from .findings import best_cell
from .labels import Positions, is_measured, spread
from .statistics import summarize

#: Supplies the cells at some positions.
Reader = Callable[[Positions], xr.Dataset]


def featured_scenario(cube: xr.Dataset) -> Positions:
    """Choose the one gamma and alpha that bills are shown for.

    With Zipf demand those are the finding's. A measured bill is shown for the middle gamma, as
    the one with the largest saving would flatter it.
    """
    if not is_measured(cube):
        best = best_cell(summarize(cube[["cost_saving", "done"]]))
        return {axis: [at] for axis, at in best.items() if axis != "c_tot"}
    if "gamma" not in cube.dims:
        return {}
    return {"gamma": _finished_along(cube, "gamma", 1)}


def featured_bills(
    cube: xr.Dataset, storage_price: float | None, read: Reader
) -> tuple[xr.Dataset, Bills]:
    """Read the featured scenario: at all budgets if the cheapest is sought, and else at a few."""
    at = scenario = featured_scenario(cube)
    if storage_price is None and cube.sizes["c_tot"] > MOST_BUDGETS:
        at = scenario | {"c_tot": _finished_along(cube.isel(scenario), "c_tot", MOST_BUDGETS)}
    case = _same_seeds(read(at))
    summary = summarize(case, storage_price=storage_price)
    return case, Bills(summary.sel(statistic="mean").squeeze(list(scenario)))


def _same_seeds(case: xr.Dataset) -> xr.Dataset:
    """Keep the seeds that all begun budgets and policies share, lest a lucky one pick the best."""
    done = _with_bills(case)
    if "seed" not in done.dims:
        return case
    shared = (done | ~done.any("seed")).all([axis for axis in done.dims if axis != "seed"])
    return case.isel(seed=shared.values) if shared.any() else case


def _with_bills(cube: xr.Dataset) -> xr.DataArray:
    """Tell where a bill is known: a replayed one, if there is any."""
    if "replay_done" in cube and (replayed := cube["replay_done"] & cube["baseline_done"]).any():
        return replayed
    return cube["done"]


def _finished_along(cube: xr.Dataset, axis: str, most: int) -> list[int]:
    """Spread positions over those that have a bill."""
    done = _with_bills(cube)
    begun = np.flatnonzero(done.any([other for other in done.dims if other != axis]))
    return begun[spread(len(begun), most)].tolist()
