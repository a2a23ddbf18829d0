"""How a summary's figures are picked and spelt, in tables and figures alike."""

import math

import numpy as np
import xarray as xr

from .._spec import is_sized, show_bytes, show_number

CELL_AXES = ("gamma", "alpha", "c_tot")


def hit_ratio_name(cube: xr.Dataset) -> str:
    """Name the ratio that MAX-HIT maximises."""
    return "byte hit ratio" if is_sized(cube) else "hit ratio"


def loss_name(cube: xr.Dataset) -> str:
    return "byte hit-ratio loss" if is_sized(cube) else "hit-ratio loss"


def spread(length: int, most: int) -> list[int]:
    """Pick evenly spread positions on an axis that is too long to show whole."""
    return np.unique(np.linspace(0, length - 1, most).round().astype(int)).tolist()


def show_cache(cube: xr.Dataset, amount: float) -> str:
    """Write an amount of cache, in the cube's unit."""
    return show_bytes(amount) if is_sized(cube) else show_number(amount, 3)


def show_percent(share: float, margin: float = math.nan) -> str:
    """Write a share with the half-width of its interval, if it has one."""
    return f"{share:.1%}" if math.isnan(margin) else f"{share:.1%} ± {margin:.1%}"


def show_gap(gap: float) -> str:
    """Write a share so that only 0 reads as 0."""
    return f"{gap * 100:.2g}%" if gap < 0.99 else f"{gap:.0%}"


def show_seeds(summary: xr.Dataset) -> str:
    """Say what the figures of a summary rest on."""
    fewest, most = int(summary["seeds"].min()), int(summary["seeds"].max())
    count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    if most < 2:
        return "one scenario, so no intervals"
    return f"means over {count} seeds, with {summary.attrs['confidence'] * 100:g}% intervals"
