"""A summary in words and in tables for people to read, on a terminal or in the report."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..storage._layout import OBJECTIVES
from ._labels import (
    CELL_AXES,
    hit_ratio_name,
    is_sized,
    show_cache,
    show_number,
    show_percent,
    show_seeds,
    show_value,
    spread,
)

_BRIEF_ROWS, _BRIEF_LINKS = 12, 6


@dataclass(frozen=True)
class Table:
    """Text in rows and columns. Links name columns, so two may have the same name."""

    title: str
    rows: pd.DataFrame

    def __str__(self) -> str:
        widths = [max(map(len, [str(name), *texts])) + 2 for name, texts in self.rows.items()]
        lines = self.rows.to_string(index=False, col_space=widths).splitlines()
        return "\n".join([self.title, *map(str.rstrip, lines)])


def finding(summary: xr.Dataset) -> str:
    """State the largest mean saving, and what it costs in hit ratio."""
    saving = summary["cost_saving"].sel(statistic="mean")
    if saving.isnull().all():
        return "No cell is finished yet."
    if saving.max() <= 0:
        return "Planning for cost saves nothing here over planning for the hit ratio."
    best = summary.isel(_best_cell(summary))
    axes = [axis for axis in CELL_AXES if axis in summary.dims]
    where = ", ".join(f"{axis} {show_value(summary, axis, best[axis].item())}" for axis in axes)
    return (
        f"Planning for cost saves {'up to ' * (saving.size > 1)}"
        f"{best['cost_saving'].sel(statistic='mean').item():.1%} (at {where}), and gives up "
        f"{best['hit_ratio_loss'].sel(statistic='mean').item():.1%} of the "
        f"{hit_ratio_name(summary)} there."
    )


def caveats(cube: xr.Dataset) -> Iterator[str]:
    """Say what the figures must not be taken for."""
    if not (done := cube["done"]).all():
        yield (
            f"The cube is unfinished: {int(done.sum()):,} of {done.size:,} cells are done, "
            "and only finished seeds are used."
        )
    if "gap" in cube and done.any():
        yield (
            "With sizes the designs are not exact. Each is proven to lie within "
            f"{float(cube['gap'].max()) * 100:.2g}% of its optimum."
        )


def highlights(summary: xr.Dataset) -> dict[str, list[int]]:
    """Choose positions on each axis for a few cells, among them the one with the largest saving."""
    best, room, chosen = _best_cell(summary), _BRIEF_ROWS, {}
    for axis, most in {"c_tot": 6, "alpha": 2, "gamma": _BRIEF_ROWS}.items():
        if axis in best:
            positions = spread(summary.sizes[axis], min(most, room))
            positions[np.abs(np.subtract(positions, best[axis])).argmin()] = best[axis]
            chosen[axis], room = positions, room // len(positions)
    return chosen


def brief(summary: xr.Dataset, of_cells: int) -> Table:
    """Tabulate the savings and, if the links are few, the cache sizes."""
    cells = _Rows.of(summary)
    links = cells.cache_sizes("min_cost") if summary.sizes["link"] <= _BRIEF_LINKS else []
    title = "Savings" + ", and min_cost's cache per link," * bool(links)
    if len(cells.keys) < of_cells:
        title += f" in {len(cells.keys)} of {of_cells:,} cases"
    return cells.table(f"{title.rstrip(',')}: {show_seeds(summary)}", [*cells.comparison(), *links])


def tables(summary: xr.Dataset, most_rows: int | None = None) -> Iterator[Table]:
    """Tabulate every cell, or the first ones."""
    cells = _Rows.of(summary, most_rows)
    columns = cells.comparison()
    for name in ("cost", "byte_hit_ratio", "hit_ratio"):
        show = show_number if name == "cost" else show_percent
        columns += [
            (
                f"{objective} {name}".replace("hit_ratio", "hit ratio"),
                cells.means(name, show, objective=objective),
            )
            for objective in OBJECTIVES
            if name in summary
        ]
    yield cells.table(f"Results: {show_seeds(summary)}", columns)
    unit = "" if is_sized(summary) else ", in objects"
    yield cells.table(f"Cache size per link for min_cost{unit}", cells.cache_sizes("min_cost"))
    if "total_cost" in summary:
        yield _total_costs(cells)
    if "hit_value" in summary.dims:
        points = _Rows.of(summary, most_rows, "hit_value")
        ratio = hit_ratio_name(summary)
        columns = [
            ("cost", points.with_margins("frontier_cost", _number_with_margin)),
            (ratio, points.with_margins(f"frontier_{ratio.replace(' ', '_')}", show_percent)),
        ]
        yield points.table("Between the objectives", columns)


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
    if on_edge := int(summary["cheapest_on_edge"].sum()):
        cases = f"In {on_edge:,} of {cheapest.size:,} cases it" if cheapest.size > 1 else "It"
        text += f" {cases} lies on the grid's edge, so a better one may lie outside: widen --c-tot."
    return text


def _total_costs(cells: "_Rows") -> Table:
    is_cheapest = cells.values("cheapest_c_tot") == cells.keys["c_tot"].to_numpy()
    marks = np.where(cells.values("cheapest_on_edge"), "cheapest, on the edge", "cheapest")
    traffic = cells.values("total_cost", statistic="mean") - cells.values("storage_cost")
    columns = [
        ("traffic cost", _shown(show_number, traffic)),
        ("storage cost", _shown(show_number, cells.values("storage_cost"))),
        ("total cost", cells.with_margins("total_cost", _number_with_margin)),
        ("", np.where(is_cheapest, marks, "").tolist()),
    ]
    return cells.table("Traffic plus storage cost for min_cost", columns)


_Column = tuple[str, list[str]]


@dataclass(frozen=True)
class _Rows:
    """The first cells of a summary, with their values on each axis as `keys`."""

    summary: xr.Dataset
    keys: pd.DataFrame
    left_out: int = 0

    @classmethod
    def of(cls, summary: xr.Dataset, most: int | None = None, *further_axes: str) -> "_Rows":
        axes = [axis for axis in (*CELL_AXES, *further_axes) if axis in summary.dims]
        grid = pd.MultiIndex.from_product([summary[axis].values for axis in axes], names=axes)
        keys = grid.to_frame(index=False).iloc[:most]
        return cls(summary, keys, len(grid) - len(keys))

    def values(self, name: str, **labels: str) -> np.ndarray:
        variable = self.summary[name].sel(labels).variable
        grid = {str(axis): self.summary.sizes[axis] for axis in self.keys}
        return variable.set_dims(grid).values.ravel()[: len(self.keys)]

    def means(self, name: str, show: Callable[[float], str], **labels: str) -> list[str]:
        return _shown(show, self.values(name, statistic="mean", **labels))

    def with_margins(self, name: str, show: Callable[[float, float], str]) -> list[str]:
        mean = self.values(name, statistic="mean")
        return _shown(show, mean, self.values(name, statistic="high") - mean)

    def comparison(self) -> list[_Column]:
        loss = f"{hit_ratio_name(self.summary)} loss".replace(" ratio", "-ratio")
        columns = [
            ("cost saving", self.with_margins("cost_saving", show_percent)),
            (loss, self.with_margins("hit_ratio_loss", show_percent)),
        ]
        if self.summary["seeds"].min() < self.summary["seeds"].max():
            columns.insert(0, ("seeds", _shown(str, self.values("seeds"))))
        return columns

    def cache_sizes(self, objective: str) -> list[_Column]:
        show = partial(show_cache, self.summary)
        return [
            (link, self.means("cache_size", show, objective=objective, link=link))
            for link in map(str, self.summary["link"].values)
        ]

    def table(self, title: str, columns: Sequence[_Column]) -> Table:
        keys = [
            (axis, [show_value(self.summary, axis, value) for value in self.keys[axis]])
            for axis in map(str, self.keys)
        ]
        if self.left_out:
            title += f" ({self.left_out:,} more rows are in `cachesweep summary`)"
        names, cells = zip(*keys, *columns, strict=True)
        return Table(title, pd.DataFrame(zip(*cells, strict=True), columns=list(names)))


def _shown(show: Callable[..., str], values: np.ndarray, *more: np.ndarray) -> list[str]:
    return ["-" if np.isnan(row[0]) else show(*row) for row in zip(values, *more, strict=True)]


def _number_with_margin(value: float, margin: float) -> str:
    return show_number(value) + ("" if np.isnan(margin) else f" ± {show_number(margin, 2)}")


def _best_cell(summary: xr.Dataset) -> dict[str, int]:
    saving = summary["cost_saving"].sel(statistic="mean")
    positions = np.unravel_index(np.nanargmax(saving.values), saving.shape)
    return {str(axis): int(at) for axis, at in zip(saving.dims, positions, strict=True)}
