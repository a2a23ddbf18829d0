"""Every figure that applies to a cube, with its caption."""

from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from . import designs, replays
from .totals import can_compare


class Exhibit(NamedTuple):
    """A figure, and what it shows."""

    figure: Figure
    caption: str


def all_figures(cube: xr.Dataset, storage_price: float | None) -> dict[str, Exhibit]:
    """Draw every figure that applies, by the name of its file."""
    return design_figures(cube, storage_price) | replay_figures(cube, storage_price)


def replay_figures(cube: xr.Dataset, storage_price: float | None) -> dict[str, Exhibit]:
    if not replays.is_replayed(cube):
        return {}
    figures = {
        "bill": Exhibit(
            replays.plot_bill(cube),
            "What each policy leaves of the bill without a cache. No policy can pass the floor: "
            "the requests for objects never seen before. MIN-COST can, as it pays for no first "
            "fetch.",
        )
    }
    if storage_price is not None and can_compare(cube["replay_done"]):
        figures["total_bill"] = Exhibit(
            replays.plot_bill(cube, storage_price=storage_price),
            "Each policy's bill plus the cost of the storage.",
        )
    if "replay_rate_95" in cube:
        figures["billed_rate"] = Exhibit(
            replays.plot_billed_rate(cube),
            "Each link's 95th percentile of 5-minute rates, on which transit is usually billed. "
            "The bills on this page are by volume.",
        )
    return figures


def design_figures(cube: xr.Dataset, storage_price: float | None) -> dict[str, Exhibit]:
    figures = {
        "cost_saving": Exhibit(
            designs.plot_cost_saving(cube), "The share of MAX-HIT's cost that MIN-COST saves."
        ),
        "hit_ratio_loss": Exhibit(
            designs.plot_hit_ratio_loss(cube),
            "The share of MAX-HIT's hits that MIN-COST gives up for it.",
        ),
        "cache_split": Exhibit(
            designs.plot_cache_split(cube), "How MIN-COST splits the cache between the links."
        ),
        "cost": Exhibit(designs.plot_cost(cube), "What the traffic on the external links costs."),
    }
    if storage_price is not None and can_compare(cube["done"]):
        figures["total_cost"] = Exhibit(
            designs.plot_cost(cube, storage_price=storage_price),
            "MIN-COST's traffic cost plus the cost of the storage.",
        )
    if "hit_value" in cube.dims:
        figures["frontier"] = Exhibit(
            designs.plot_frontier(cube),
            "The designs between the two objectives, one for each value of a hit.",
        )
    return figures
