"""What a summary says, in sentences."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._spec import is_sized, show_value
from .labels import CELL_AXES, hit_ratio_name, show_gap


def finding(summary: xr.Dataset) -> str:
    """State the largest mean saving, and what it costs in hit ratio."""
    saving = summary["cost_saving"].sel(statistic="mean")
    if saving.isnull().all():
        return "No cell is finished yet."
    if saving.max() <= 0:
        return "Planning for cost saves nothing here over planning for the hit ratio."
    best = summary.isel(best_cell(summary))
    axes = [axis for axis in CELL_AXES if axis in summary.dims]
    where = ", ".join(f"{axis} {show_value(summary, axis, best[axis].item())}" for axis in axes)
    return (
        f"Planning for cost saves {'up to ' * (saving.size > 1)}"
        f"{best['cost_saving'].sel(statistic='mean').item():.1%} (at {where}), and gives up "
        f"{best['hit_ratio_loss'].sel(statistic='mean').item():.1%} of the "
        f"{hit_ratio_name(summary)} there."
    )


def cheapest_budget(summary: xr.Dataset) -> str:
    """Name the budget with the least total cost, or the range that it moves in."""
    if (cheapest := summary["cheapest_c_tot"]).isnull().all():
        return "No seed is finished for every budget yet, so budgets cannot be compared."
    ends = dict.fromkeys(
        show_value(summary, "c_tot", float(c)) for c in (cheapest.min(), cheapest.max())
    )
    unit = "" if is_sized(summary) else " objects"
    varying = " and ".join(str(axis) for axis in cheapest.dims if cheapest.sizes[axis] > 1)
    text = f"The cheapest budget of the grid is {' to '.join(ends)}{unit}"
    text += f", depending on {varying}." if len(ends) > 1 else "."
    for is_meant, meaning in (
        (cheapest > 0, "a better one may lie outside, so widen --c-tot"),
        (cheapest == 0, "no cache of the grid pays for itself"),
    ):
        if count := int((summary["cheapest_on_edge"] & is_meant).sum()):
            cases = f"In {count:,} of {cheapest.size:,} cases it" if cheapest.size > 1 else "It"
            text += f" {cases} lies on the grid's edge: {meaning}."
    return text


def caveats(cube: xr.Dataset) -> Iterator[str]:
    """Say what the figures must not be taken for."""
    if not (done := cube["done"]).all():
        yield (
            f"The cube is unfinished: {int(done.sum()):,} of {done.size:,} cells are done, "
            "and only finished seeds are used."
        )
    if "gap" in cube and done.any():
        yield (
            "With sizes the designs are not exact. Each one's gap bounds its distance from the "
            f"optimum: the median is {show_gap(float(cube['gap'].median()))}, "
            f"and the largest {show_gap(float(cube['gap'].max()))}."
        )


def best_cell(summary: xr.Dataset) -> dict[str, int]:
    """Return the position of the largest mean saving on each axis."""
    saving = summary["cost_saving"].sel(statistic="mean")
    positions = np.unravel_index(np.nanargmax(saving.values), saving.shape)
    return {str(axis): int(at) for axis, at in zip(saving.dims, positions, strict=True)}
