"""A summary in tables for people to read, on a terminal or in the report."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ...storage._cube import OBJECTIVES
from .._spec import is_sized, show_number, show_value
from .findings import best_cell
from .labels import (
    CELL_AXES,
    hit_ratio_name,
    loss_name,
    show_cache,
    show_gap,
    show_percent,
    show_seeds,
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


def highlights(summary: xr.Dataset) -> dict[str, list[int]]:
    """Choose positions on each axis for a few cells, among them the one with the largest saving."""
    best, room, chosen = best_cell(summary), _BRIEF_ROWS, {}
    for axis, most in {"c_tot": 6, "alpha": 2, "gamma": _BRIEF_ROWS}.items():
        if axis in best:
            positions = spread(summary.sizes[axis], min(most, room))
            positions[np.abs(np.subtract(positions, best[axis])).argmin()] = best[axis]
            chosen[axis], room = positions, room // len(positions)
    return chosen


def brief(summary: xr.Dataset, of_cells: int) -> Table:
    """Tabulate the savings and, if the links are few, the cache sizes."""
    cells = _Rows.of(summary)
    is_narrow = summary.sizes["link"] <= _BRIEF_LINKS
    links = cells.cache_sizes(lambda size, _: show_cache(summary, size)) if is_narrow else []
    title = "Savings" + ", and min_cost's cache per link," * bool(links)
    if len(cells.keys) < of_cells:
        title += f" in {len(cells.keys)} of {of_cells:,} cases"
    columns = [*cells.comparison(), *cells.gaps(["min_cost"]), *links]
    return cells.table(f"{title.rstrip(',')}: {show_seeds(summary)}", columns)


def tables(summary: xr.Dataset, most_rows: int | None = None) -> Iterator[Table]:
    """Tabulate every cell, or the first ones."""
    cells = _Rows.of(summary, most_rows)
    yield cells.table(f"Savings: {show_seeds(summary)}", [*cells.comparison(), *cells.gaps()])
    title = "Cache size per link for min_cost" + ("" if is_sized(summary) else ", in objects")
    show = partial(show_cache, summary)
    yield cells.table(title, cells.cache_sizes(partial(_with_margin, show)))
    for name, title, show in (
        ("cost", f"Cost, in {summary['cost'].attrs['units']}", _number_with_margin),
        ("byte_hit_ratio", "Byte hit ratio", show_percent),
        ("hit_ratio", "Hit ratio", show_percent),
    ):
        if name in summary:
            columns = [(goal, cells.column(name, show, objective=goal)) for goal in OBJECTIVES]
            yield cells.table(title, columns)
    if "total_cost" in summary:
        yield _total_costs(cells)
    if "hit_value" in summary.dims:
        points = _Rows.of(summary, most_rows, "hit_value")
        ratio = hit_ratio_name(summary)
        columns = [
            ("cost", points.column("frontier_cost", _number_with_margin)),
            (ratio, points.column(f"frontier_{ratio.replace(' ', '_')}", show_percent)),
        ]
        yield points.table("Between the objectives", columns)


def _total_costs(cells: "_Rows") -> Table:
    is_cheapest = cells.values("cheapest_c_tot") == cells.keys["c_tot"].to_numpy()
    marks = np.where(cells.values("cheapest_on_edge"), "cheapest, on the edge", "cheapest")
    traffic = cells.values("total_cost", statistic="mean") - cells.values("storage_cost")
    columns = [
        ("traffic cost", _shown(show_number, traffic)),
        ("storage cost", _shown(show_number, cells.values("storage_cost"))),
        ("total cost", cells.column("total_cost", _number_with_margin)),
        *cells.gaps(["min_cost"]),
        ("", np.where(is_cheapest, marks, "").tolist()),
    ]
    return cells.table("Traffic plus storage cost for min_cost", columns)


_Column = tuple[str, list[str]]
#: Writes a mean and the half-width of its interval.
_Show = Callable[[float, float], str]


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

    def column(self, name: str, show: _Show, **labels: str) -> list[str]:
        mean, high = (self.values(name, statistic=key, **labels) for key in ("mean", "high"))
        return _shown(show, mean, high - mean)

    def gaps(self, objectives: Sequence[str] = OBJECTIVES) -> list[_Column]:
        return [
            (f"{goal} gap", self.column("gap", lambda gap, _: show_gap(gap), objective=goal))
            for goal in objectives
            if "gap" in self.summary
        ]

    def comparison(self) -> list[_Column]:
        columns = [
            ("cost saving", self.column("cost_saving", show_percent)),
            (loss_name(self.summary), self.column("hit_ratio_loss", show_percent)),
        ]
        if self.summary["seeds"].min() < self.summary["seeds"].max():
            columns.insert(0, ("seeds", _shown(str, self.values("seeds"))))
        return columns

    def cache_sizes(self, show: _Show) -> list[_Column]:
        return [
            (link, self.column("cache_size", show, objective="min_cost", link=link))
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


def _with_margin(show: Callable[[float], str], value: float, margin: float) -> str:
    return show(value) if np.isnan(margin) else f"{show(value)} ± {show(float(f'{margin:.2g}'))}"


_number_with_margin = partial(_with_margin, show_number)
