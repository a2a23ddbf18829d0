"""The figures of a replay: what caches that can be built leave of the bill, and of the rates."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...storage import InputError
from ...storage._cube import Cube
from .._analysis import featured_scenario, is_measured, showable
from .canvas import Canvas, Selection, summary_of
from .designs import MOST_LINKS
from .marks import MOST_COLOURS, NO_CACHE, Series, style
from .totals import draw_totals

_MOST_POLICIES = 2 * MOST_COLOURS
_FLOOR = {"color": "0.35", "linestyle": ":"}
_OPTIMUM = {"color": "black", "linestyle": (0, (5, 2)), "marker": "x"}


def plot_bill(cube: Cube, *, storage_price: float | None = None) -> Figure:
    """Draw the share of the no-cache bill that each replayed policy leaves, against the budget.

    Beside them are the floor, which first requests cost, and MIN-COST. For Zipf demand that is the
    static optimum. On a log it is hindsight, and a share of the bill for all requests.

    Parameters
    ----------
    cube
        As in `plot_cost_saving`, with a replay. Of more than 12 policies, LRU and the cheapest
        are drawn.
    storage_price
        As in `summarize`: draw each policy's traffic plus storage cost instead, and ring the least.
    """
    names = ["cost", "cost_no_cache", "replay_cost", "replay_cost_no_cache", "replay_cost_floor"]
    summary = summary_of(_replayed(cube), names, storage_price)
    canvas = Canvas.of(summary, {"alpha": 3, "gamma": 3}, ["alpha", "gamma"])
    policies = _policies(canvas)

    def shares_in(panel: Selection) -> Iterator[Series]:
        cells = summary.isel(panel)
        yield from _by_policy(cells["replay_bill_share"], policies)
        yield Series("floor: first requests", cells["replay_floor_share"], _FLOOR)
        label = "MIN-COST in hindsight" if is_measured(summary) else "static optimum"
        yield Series(label, cells["bill_share"].sel(objective="min_cost"), _OPTIMUM)

    def totals_in(panel: Selection) -> Iterator[Series]:
        cells = summary.isel(panel)
        yield from _by_policy(cells["replay_total_cost"], policies)
        yield Series("no cache", cells["replay_cost_no_cache"], NO_CACHE)

    if storage_price is not None:
        draw_totals(canvas, totals_in, ring_each=False)
        return canvas.finish("replay_seeds")
    canvas.draw("c_tot", shares_in, "Share of the no-cache\nbill that is left")
    if summary.sizes["c_tot"] > 1:
        panel = canvas.panels[0][0]
        panel.set_ylim(top=max(1, panel.get_ylim()[1]))
    if is_measured(summary):
        canvas.notes.append("policies are billed after the warm-up, and hindsight for all requests")
    return canvas.finish("replay_seeds")


def plot_billed_rate(cube: Cube) -> Figure:
    """Draw each link's 95th-percentile rate under each replayed policy, against the budget.

    It needs a replay with budgets in bytes and clock times. Of several gammas the middle one is
    drawn, and of more than 16 links the busiest. Otherwise it is like `plot_bill`.
    """
    if "replay_rate_95" not in (cube := _replayed(cube)):
        raise InputError("the cube has no rates: they need budgets in bytes, and clock times")
    cells, links = cube.isel(scenario := featured_scenario(cube)), cube.sizes["link"]
    rates = cells["replay_rate_95_no_cache"]
    load = rates.sum([axis for axis in rates.dims if axis != "link"]).values
    cells = cells.isel(link=np.sort(np.argsort(-load, kind="stable")[:MOST_LINKS]))
    summary = summary_of(cells, ["replay_cost", "replay_rate_95", "replay_rate_95_no_cache"])
    canvas = Canvas.of(summary, {"link": MOST_LINKS}, ["link"], shared=False)
    policies, first = _policies(canvas), dict.fromkeys(scenario, 0)

    def rates_in(panel: Selection) -> Iterator[Series]:
        link = summary.isel(panel | first)
        yield from _by_policy(link["replay_rate_95"], policies)
        yield Series("no cache", link["replay_rate_95_no_cache"], NO_CACHE)

    canvas.draw("c_tot", rates_in, "Billed rate (95th\npercentile, Mbit/s)")
    if first:
        canvas.notes.append(canvas.name(first))
    if links > MOST_LINKS:
        canvas.notes.append(f"the busiest {MOST_LINKS} of {links} links")
    return canvas.finish("replay_seeds")


def is_replayed(cube: xr.Dataset) -> bool:
    return "replay_done" in cube and bool(cube["replay_done"].any())


def _replayed(cube: Cube) -> xr.Dataset:
    if not is_replayed(cube := showable(cube)):
        raise InputError("the cube has no finished replay: add policies with extend")
    return cube


def _policies(canvas: Canvas) -> list[str]:
    """Choose the policies to draw: all, if they can be told apart."""
    costs = canvas.summary["replay_cost"].sel(statistic="mean")
    names = costs["policy"].values.tolist()
    if len(names) <= _MOST_POLICIES:
        return names
    canvas.notes.append(f"{_MOST_POLICIES} of {len(names)} policies")
    mean = costs.mean([axis for axis in costs.dims if axis != "policy"])
    ranked = mean.where(mean["policy"] != "lru", -1).to_series().nsmallest(_MOST_POLICIES)
    return [name for name in names if name in ranked]


def _by_policy(values: xr.DataArray, policies: list[str]) -> Iterator[Series]:
    for number, policy in enumerate(policies):
        look = style(number % MOST_COLOURS, dashed=number >= MOST_COLOURS)
        yield Series(policy, values.sel(policy=policy), look)
