"""Means over the seeds with Student-t intervals, and the budget that costs least in total."""

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from ...solver import GIGABYTE
from ...storage import InputError
from .._spec import is_sized, number

STATISTICS = ("mean", "low", "high")


def summarize(
    cube: xr.Dataset, confidence: float = 0.95, *, storage_price: float | None = None
) -> xr.Dataset:
    """Average a cube over its finished seeds.

    Parameters
    ----------
    cube
        From `run` or `storage.open_cube`, or a selection of one.
    confidence
        The level of the two-sided Student-t intervals, between 0 and 1.
    storage_price
        The price of storing one object, or one GB if budgets are in bytes, for the period that
        the demand covers.

    Returns
    -------
    xarray.Dataset
        The cube's variables but for the cut-off ranks, with the dimension ``statistic``
        (``mean``, ``low``, ``high``) in place of ``seed``. An interval is NaN with fewer than two
        seeds. Added to them:

        - ``cache_share``, each link's part of the cache, and ``seeds``, the count behind a mean.
        - With a storage price: ``storage_cost`` of each budget, ``total_cost`` with the traffic of
          ``min_cost``, ``cheapest_c_tot``, and ``cheapest_on_edge``, which is true if that is the
          grid's first or last budget.
    """
    if not isinstance(cube, xr.Dataset):
        raise InputError(f"expected a cube from storage.open_cube, not {type(cube).__name__}")
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    if "done" not in cube:
        raise InputError("the cube's variable `done` is needed, to tell which seeds are finished")
    if "seed" not in cube.dims:
        cube = cube.expand_dims("seed")
    done = cube["done"].load()
    names = [
        name for name in map(str, cube.data_vars) if not name.endswith(("done", "cutoff_rank"))
    ]
    summary = xr.Dataset(attrs={**cube.attrs, "confidence": confidence})
    for name in names:
        summary[name] = _interval(cube[name], done, confidence)
        if name == "cache_size" and "link" in cube.dims:
            summary["cache_share"] = _interval(_shares(cube[name]), done, confidence)
    summary["seeds"] = done.sum("seed").assign_attrs(long_name="finished seeds", units="1")
    if storage_price is not None:
        summary.update(_total_costs(cube, done, confidence, storage_price))
    return summary


def _interval(values: xr.DataArray, done: xr.DataArray, confidence: float) -> xr.DataArray:
    finished = done.any([axis for axis in done.dims if axis not in values.dims])
    count = finished.sum("seed")
    mean = values.where(finished, 0).sum("seed", skipna=False) / count.where(count > 0)
    squares = ((values - mean) ** 2).where(finished, 0).sum("seed", skipna=False)
    freedom = (count - 1).where(count > 1)
    margin = stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(squares / freedom / count)
    interval = xr.concat([mean, mean - margin, mean + margin], "statistic").load()
    return interval.assign_coords(statistic=list(STATISTICS)).assign_attrs(values.attrs)


def _shares(cache_size: xr.DataArray) -> xr.DataArray:
    shares = cache_size / cache_size.sum("link").clip(min=1)
    return shares.assign_attrs(long_name="the link's share of the cache", units="1")


def _total_costs(
    cube: xr.Dataset, done: xr.DataArray, confidence: float, storage_price: float
) -> dict[str, xr.DataArray]:
    try:
        price = float(number(storage_price))
    except ValueError as error:
        raise InputError(f"storage price: {error}") from None
    if not {"objective", "c_tot"} <= set(cube.dims) or "cost" not in cube:
        raise InputError("a storage price needs `cost` with the dimensions objective and c_tot")
    budgets, cost = cube["c_tot"], cube["cost"].sel(objective="min_cost", drop=True)
    storage = price * budgets / (GIGABYTE if is_sized(cube) else 1)
    # Budgets are compared on the same scenarios, lest a lucky seed pick the winner.
    total = _interval(cost + storage, done.all("c_tot").broadcast_like(done), confidence)
    cheapest = total.sel(statistic="mean", drop=True).idxmin("c_tot")
    on_edge = (cheapest == budgets.min()) | (cheapest == budgets.max())
    return {
        name: values.assign_attrs(long_name=long_name, units=like.attrs.get("units", "1"))
        for name, values, long_name, like in (
            ("storage_cost", storage, "cost of the budget's storage", cost),
            ("total_cost", total, "min_cost's traffic cost plus the storage cost", cost),
            ("cheapest_c_tot", cheapest, "budget with the least mean total cost", budgets),
            ("cheapest_on_edge", on_edge, "whether that is the first or last budget", done),
        )
    }
