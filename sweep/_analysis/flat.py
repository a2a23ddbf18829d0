"""A summary as one flat record a cell, for CSV and JSON."""

import json
from itertools import product

import pandas as pd
import xarray as xr

from .labels import CELL_AXES


def as_csv(summary: xr.Dataset) -> str:
    """Every column's name starts with a variable's, so a link's name is never read as a formula."""
    return _flat(summary).to_csv(index=False, lineterminator="\n")


def as_json(summary: xr.Dataset) -> str:
    flat = _flat(summary).astype(object)
    return json.dumps(flat.where(flat.notna(), None).to_dict("records"), indent=1) + "\n"


def _flat(summary: xr.Dataset) -> pd.DataFrame:
    """Name the columns as in `cache_size_min_cost_cheap_mean`."""
    grid = {axis: summary.sizes[axis] for axis in CELL_AXES if axis in summary.dims}
    first = [*grid, "seeds", "cost_saving", "hit_ratio_loss"]
    columns = {}
    for name in dict.fromkeys([*first, *map(str, summary.data_vars)]):
        variable = summary[name].variable
        others = sorted((d for d in variable.dims if d not in grid), key=lambda d: d == "statistic")
        values = variable.set_dims({**{d: summary.sizes[d] for d in others}, **grid}).values
        labels = product(*(summary[d].values.tolist() for d in others))
        for label, column in zip(labels, values.reshape(-1, summary["seeds"].size), strict=True):
            columns["_".join([name, *map(str, label)])] = column
    return pd.DataFrame(columns)
