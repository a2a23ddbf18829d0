"""The figures of a cube. Each adapts to the axes that the cube has."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..storage import InputError
from ..storage._layout import OBJECTIVES
from ._canvas import Canvas, draw, style
from ._labels import CELL_AXES, hit_ratio_name, is_sized
from ._statistics import summarize

_MOST_LINKS = 16


def plot_cost_saving(cube: xr.Dataset) -> Figure:
    """Draw the share of MAX-HIT's cost that MIN-COST saves, against gamma.

    Parameters
    ----------
    cube
        From `run` or `storage.open_cube`. Of a long axis, a few evenly spread values are drawn;
        choose your own with ``cube.sel(c_tot=[...])``. Without several gammas, the budget or else
        alpha takes their place. Bands are 95% intervals over the finished seeds.
    """
    return _plot_share(cube, "cost_saving", "Cost saving")


def plot_hit_ratio_loss(cube: xr.Dataset) -> Figure:
    """Draw the share of MAX-HIT's hit ratio that MIN-COST loses, like `plot_cost_saving`."""
    label = f"{hit_ratio_name(_with_axes(cube))} loss".replace(" ratio", "-ratio").capitalize()
    return _plot_share(cube, "hit_ratio_loss", label)


def plot_cache_split(cube: xr.Dataset) -> Figure:
    """Draw each link's share of MIN-COST's cache, like `plot_cost_saving`.

    Of more than 16 links, all but the 15 with the largest caches are added up.
    """
    summary = _summary(_fewer_links(_with_axes(cube)), ["cache_size"])
    shares = summary["cache_share"].sel(objective="min_cost")
    x, *others = _by_precedence(summary)
    canvas = Canvas.of(summary, dict.fromkeys(others, 3), others[::-1])
    legend = {}
    for panel, selection in canvas.panels:
        for number, link in enumerate(summary["link"].values):
            values = shares.isel(selection).isel(link=number)
            line = draw(panel, summary[x].values, values, style(number))
            legend[_plain(link, taken=list(legend)[:number])] = line
        panel.yaxis.set_major_formatter(_percent)
    canvas.scale_x(x)
    return canvas.finish(_label(summary, x), "Share of MIN-COST's cache", legend)


def plot_cost(cube: xr.Dataset, *, storage_price: float | None = None) -> Figure:
    """Draw both objectives' cost against the budget, like `plot_cost_saving`.

    With a `storage_price`, as in `summarize`, draw MIN-COST's traffic plus storage cost instead,
    and ring the cheapest budget.
    """
    summary = _summary(cube, ["cost"], storage_price)
    canvas = Canvas.of(summary, {"alpha": 3, "gamma": 3}, ["alpha"])
    budgets, legend = summary["c_tot"].values, {}
    for panel, selection in canvas.panels:
        for number, series in enumerate(canvas.series("gamma")):
            cells, name = summary.isel(selection | series), canvas.name(series)
            if storage_price is None:
                for objective, look in zip(OBJECTIVES, (number, number + 8), strict=True):
                    line = draw(panel, budgets, cells["cost"].sel(objective=objective), style(look))
                    legend[", ".join(filter(None, [_shouted(objective), name]))] = line
            else:
                legend[name] = draw(panel, budgets, cells["total_cost"], style(number))
                cheapest = budgets == cells["cheapest_c_tot"].item()
                least = cells["total_cost"].sel(statistic="mean").values[cheapest]
                panel.add_line(_ring(budgets[cheapest], least))
    canvas.scale_x("c_tot")
    units = summary["cost"].attrs["units"]
    if storage_price is None:
        canvas.panels[0][0].set_ylim(bottom=0)
        return canvas.finish(_label(summary, "c_tot"), f"Traffic cost ({units})", legend)
    if (totals := summary["total_cost"].sel(statistic="mean")).max() > 20 * totals.min() > 0:
        canvas.panels[0][0].set_yscale("log")
    legend["cheapest budget"] = _ring(np.empty(0), np.empty(0))
    return canvas.finish(_label(summary, "c_tot"), f"Traffic + storage cost\n({units})", legend)


def plot_frontier(cube: xr.Dataset) -> Figure:
    """Draw cost against hit ratio, from MIN-COST through the cube's hit values to MAX-HIT.

    Bands are the cost's 95% intervals. Otherwise it is like `plot_cost_saving`.
    """
    if "hit_value" not in cube.dims:
        raise InputError("the cube has no hit values: run the sweep with --hit-value")
    ratio = hit_ratio_name(_with_axes(cube))
    names = ["cost", ratio.replace(" ", "_")]
    summary = _summary(cube, [*names, *(f"frontier_{name}" for name in names)])
    costs, ratios = (_along_frontier(summary, name) for name in names)
    canvas = Canvas.of(
        summary, {"alpha": 3, "c_tot": 3, "gamma": 3}, ["alpha", "c_tot"], shared=False
    )
    legend = {}
    for panel, selection in canvas.panels:
        for number, series in enumerate(canvas.series("gamma")):
            x = ratios.isel(selection | series).sel(statistic="mean").values
            cost = costs.isel(selection | series)
            legend[canvas.name(series)] = draw(panel, x, cost, style(number))
            for end, marker in ((0, "o"), (-1, "s")):
                panel.add_line(_ring(x[[end]], cost.sel(statistic="mean").values[[end]], marker))
        panel.xaxis.set_major_formatter(_percent)
        panel.locator_params(nbins=4)
        panel.margins(0.1)
    for objective, marker in zip(OBJECTIVES, "os", strict=True):
        legend[_shouted(objective)] = _ring(np.empty(0), np.empty(0), marker)
    units = summary["cost"].attrs["units"]
    return canvas.finish(ratio.capitalize(), f"Traffic cost ({units})", legend)


def all_figures(cube: xr.Dataset, storage_price: float | None) -> dict[str, Figure]:
    """Draw every figure that applies, by the name of its file."""
    figures = {
        "cost_saving": plot_cost_saving(cube),
        "hit_ratio_loss": plot_hit_ratio_loss(cube),
        "cache_split": plot_cache_split(cube),
        "cost": plot_cost(cube),
    }
    if storage_price is not None:
        figures["total_cost"] = plot_cost(cube, storage_price=storage_price)
    if "hit_value" in cube.dims:
        figures["frontier"] = plot_frontier(cube)
    return figures


def _plot_share(cube: xr.Dataset, name: str, label: str) -> Figure:
    summary = _summary(cube, [name])
    x, *others = _by_precedence(summary)
    lines, panels = [*others, ""][0], others[1:]
    canvas = Canvas.of(summary, {lines: 6, **dict.fromkeys(panels, 3)}, panels)
    legend = {}
    for panel, selection in canvas.panels:
        for number, series in enumerate(canvas.series(lines)):
            values = summary[name].isel(selection | series)
            legend[canvas.name(series)] = draw(panel, summary[x].values, values, style(number))
        panel.yaxis.set_major_formatter(_percent)
    canvas.panels[0][0].set_ylim(bottom=min(0, float(summary[name].sel(statistic="mean").min())))
    canvas.scale_x(x)
    return canvas.finish(_label(summary, x), label, legend)


def _with_axes(cube: xr.Dataset) -> xr.Dataset:
    """Give back its dimension to an axis of which one value was selected."""
    selected = [axis for axis in CELL_AXES if axis in cube.coords and axis not in cube.dims]
    return cube.expand_dims(selected)


def _summary(cube: xr.Dataset, names: list[str], storage_price: float | None = None) -> xr.Dataset:
    if not cube["done"].any():
        raise InputError("no cell is finished yet, so there is nothing to draw")
    return summarize(_with_axes(cube)[[*names, "done"]], storage_price=storage_price)


def _by_precedence(summary: xr.Dataset) -> list[str]:
    """Order the axes as x, lines and panels. Those with a single value come last."""
    axes = [axis for axis in ("gamma", "c_tot", "alpha") if axis in summary.dims]
    return sorted(axes, key=lambda axis: summary.sizes[axis] == 1)


def _fewer_links(cube: xr.Dataset) -> xr.Dataset:
    if cube.sizes["link"] <= _MOST_LINKS:
        return cube
    sizes = cube["cache_size"].sel(objective=["min_cost"])
    order = np.argsort(-sizes.sum([d for d in sizes.dims if d != "link"]).values, kind="stable")
    kept, rest = np.sort(order[: _MOST_LINKS - 1]), order[_MOST_LINKS - 1 :]
    others = sizes.isel(link=rest).sum("link").expand_dims(link=[f"{len(rest)} other links"])
    return xr.concat([sizes.isel(link=kept), others], "link").to_dataset().assign(done=cube["done"])


def _along_frontier(summary: xr.Dataset, name: str) -> xr.DataArray:
    ends = summary[name].drop_vars("objective").rename(objective="hit_value")
    between = summary[f"frontier_{name}"].drop_vars("hit_value")
    return xr.concat([ends.isel(hit_value=[0]), between, ends.isel(hit_value=[1])], "hit_value")


def _percent(share: float, _position: float) -> str:
    return f"{round(100 * share, 8) + 0:g}%"


def _ring(x: np.ndarray, y: np.ndarray, marker: str = "o") -> Line2D:
    return Line2D(x, y, marker=marker, markersize=8, fillstyle="none", color="black", linestyle="")


def _label(summary: xr.Dataset, axis: str) -> str:
    return {
        "gamma": r"Price ratio $\gamma$",
        "alpha": r"Zipf exponent $\alpha$",
        "c_tot": "Cache budget" if is_sized(summary) else "Cache budget (objects)",
    }[axis]


def _shouted(objective: str) -> str:
    return objective.replace("_", "-").upper()


def _plain(link: str, taken: list[str]) -> str:
    """Fit a link's name into a legend, unless it then equals another. Dollars are no formulas."""
    short = link if len(link) <= 32 else f"{link[:16]}…{link[-15:]}"
    short, whole = (text.replace("$", r"\$") for text in (short, textwrap.fill(link, 32)))
    return whole if short in taken else short
