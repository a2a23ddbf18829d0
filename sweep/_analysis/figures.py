"""The figures of a cube. Each adapts to the axes that the cube has."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...storage import InputError
from ...storage._cube import AXES, OBJECTIVES
from .._spec import is_sized
from .canvas import MOST_LINES, Canvas, draw, style
from .labels import CELL_AXES, hit_ratio_name, loss_name
from .statistics import summarize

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
    return _plot_share(cube, "hit_ratio_loss", loss_name(_checked(cube)).capitalize())


def plot_cache_split(cube: xr.Dataset) -> Figure:
    """Draw each link's share of MIN-COST's cache, like `plot_cost_saving`.

    More than 6 links get a panel each. Of more than 16, all but the 15 with the largest caches are
    added up.
    """
    cube = _checked(cube, "cache_size")
    sizes = _fewer_links(cube["cache_size"])
    sizes = sizes.assign_coords(link=_short_names(sizes["link"].values.tolist()))
    summary = _summary(cube.drop_dims("link").assign(cache_size=sizes), ["cache_size"])
    shares = summary["cache_share"].sel(objective="min_cost")
    x, *others = _by_precedence(summary)
    if summary.sizes["link"] <= MOST_LINES:
        most, panels, lines = dict.fromkeys(others, 3), others[::-1], ["link"]
    else:
        most, panels, lines = dict(zip(others, (3, 2), strict=False)), ["link"], others
    canvas = Canvas.of(summary, most | {"link": _MOST_LINKS}, panels)
    return _draw_shares(canvas, shares, x, lines, "Share of MIN-COST's cache")


def plot_cost(cube: xr.Dataset, *, storage_price: float | None = None) -> Figure:
    """Draw both objectives' cost against the budget, like `plot_cost_saving`.

    With a `storage_price`, as in `summarize`, draw MIN-COST's traffic plus storage cost instead,
    and ring the cheapest budget.
    """
    summary = _summary(cube, ["cost"], storage_price)
    if storage_price is not None and not _can_compare_budgets(cube):
        raise InputError("no seed is finished for every budget yet, so budgets cannot be compared")
    canvas = Canvas.of(summary, {"alpha": 3, "gamma": 3}, ["alpha"])
    budgets, legend = summary["c_tot"].values, {}
    for panel, selection in canvas.panels:
        for number, series in enumerate(canvas.series("gamma")):
            cells, name = summary.isel(selection | series), canvas.name(series)
            if storage_price is None:
                for objective in OBJECTIVES:
                    look = style(number, dashed=objective == "max_hit")
                    line = draw(panel, budgets, cells["cost"].sel(objective=objective), look)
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
    totals = summary["total_cost"].sel(statistic="mean").isel(canvas.shown)
    if totals.max() > 20 * totals.min() > 0:
        canvas.panels[0][0].set_yscale("log")
    legend["cheapest budget"] = _ring(np.empty(0), np.empty(0))
    return canvas.finish(_label(summary, "c_tot"), f"Traffic + storage cost\n({units})", legend)


def plot_frontier(cube: xr.Dataset) -> Figure:
    """Draw cost against hit ratio, from MIN-COST through the cube's hit values to MAX-HIT.

    Bands are the cost's 95% intervals. Otherwise it is like `plot_cost_saving`.
    """
    if "hit_value" not in _checked(cube).dims:
        raise InputError("the cube has no hit values: run the sweep with --hit-value")
    ratio = hit_ratio_name(_checked(cube))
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
    if storage_price is not None and _can_compare_budgets(cube):
        figures["total_cost"] = plot_cost(cube, storage_price=storage_price)
    if "hit_value" in cube.dims:
        figures["frontier"] = plot_frontier(cube)
    return figures


def _plot_share(cube: xr.Dataset, name: str, label: str) -> Figure:
    summary = _summary(cube, [name])
    x, *others = _by_precedence(summary)
    canvas = Canvas.of(summary, dict(zip(others, (MOST_LINES, 3), strict=False)), others[1:])
    figure = _draw_shares(canvas, summary[name], x, others[:1], label)
    figure.axes[0].set_ylim(bottom=0)
    return figure


def _draw_shares(
    canvas: Canvas, shares: xr.DataArray, x: str, lines: list[str], label: str
) -> Figure:
    legend = {}
    for panel, selection in canvas.panels:
        for number, series in enumerate(canvas.series(*lines)):
            values = shares.isel(selection | series)
            legend[canvas.name(series)] = draw(panel, shares[x].values, values, style(number))
        panel.yaxis.set_major_formatter(_percent)
    canvas.scale_x(x)
    return canvas.finish(_label(canvas.summary, x), label, legend)


def _checked(cube: xr.Dataset, *names: str) -> xr.Dataset:
    """Refuse what cannot be drawn, and give an axis of one selected value its dimension back."""
    if not isinstance(cube, xr.Dataset):
        raise InputError(f"expected a cube from storage.open_cube, not {type(cube).__name__}")
    if lacking := [name for name in (*names, "hit_ratio", "done") if name not in cube]:
        raise InputError(f"this figure needs the cube's variable `{lacking[0]}`")
    if cube.sizes.get("objective") != len(OBJECTIVES):
        raise InputError("figures need both objectives: select along the other axes only")
    if not cube["done"].any():
        raise InputError("no cell is finished yet, so there is nothing to draw")
    selected = [axis for axis in CELL_AXES if axis in cube.coords and axis not in cube.dims]
    return cube.expand_dims(selected)


def _summary(cube: xr.Dataset, names: list[str], storage_price: float | None = None) -> xr.Dataset:
    needed = list(dict.fromkeys([*names, "hit_ratio", "done"]))
    return summarize(_checked(cube, *names)[needed], storage_price=storage_price)


def _can_compare_budgets(cube: xr.Dataset) -> bool:
    return bool(_checked(cube)["done"].all("c_tot").any())


def _by_precedence(summary: xr.Dataset) -> list[str]:
    """Order the axes as x, lines and panels. Those with a single value come last."""
    axes = [axis for axis in ("gamma", "c_tot", "alpha") if axis in summary.dims]
    return sorted(axes, key=lambda axis: summary.sizes[axis] == 1)


def _fewer_links(sizes: xr.DataArray) -> xr.DataArray:
    if sizes.sizes["link"] <= _MOST_LINKS:
        return sizes
    totals = sizes.sel(objective="min_cost").sum([d for d in AXES if d in sizes.dims])
    order = np.argsort(-totals.values, kind="stable")
    kept, rest = np.sort(order[: _MOST_LINKS - 1]), order[_MOST_LINKS - 1 :]
    others = sizes.isel(link=rest).sum("link").expand_dims(link=[f"{len(rest)} other links"])
    return xr.concat([sizes.isel(link=kept), others], "link")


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


def _short_names(links: list[str]) -> list[str]:
    """Break long names into lines. Dollar signs are no formulas here."""
    width = 32 if len(links) <= MOST_LINES else 20
    return [textwrap.fill(link, width).replace("$", r"\$") for link in links]
