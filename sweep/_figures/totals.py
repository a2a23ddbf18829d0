"""Draw traffic plus storage cost, and point out where it is least."""

from collections.abc import Callable, Container, Iterable

import numpy as np
import xarray as xr
from matplotlib.ticker import LogLocator, NullLocator

from ...storage import InputError
from .canvas import Canvas, Selection
from .series import Series, ring
from .ticks import plain


def can_compare(done: xr.DataArray) -> bool:
    """Tell whether some seed is finished for every budget, and for every policy."""
    return bool(done.all([axis for axis in ("c_tot", "policy") if axis in done.dims]).any())


def draw_totals(
    canvas: Canvas,
    series_in: Callable[[Selection], Iterable[Series]],
    units: str,
    among: Container[str] | None = None,
) -> None:
    """Draw total costs against the budget, and ring the cheapest point of each line.

    With `among`, a panel has one ring, on the cheapest point of the lines with these labels.
    """
    budgets = canvas.summary["c_tot"].values
    panels = [
        {line.label: line.interval[0] for line in series_in(at) if "c_tot" in line.values.dims}
        for _, at in canvas.panels
    ]
    means = [list(lines.values()) for lines in panels]
    if np.isnan(means).all():
        raise InputError("no seed is finished for every budget yet, so budgets cannot be compared")
    canvas.draw("c_tot", series_in, f"Traffic + storage cost\n({units})")
    if len(budgets) == 1:
        return
    for (panel, _), lines in zip(canvas.panels, panels, strict=True):
        ringed = list(lines.values())
        if among is not None:
            ringed = [np.min([lines[label] for label in lines if label in among], axis=0)]
        for line in ringed:
            panel.add_line(ring(budgets[[line.argmin()]], [line.min()]))
    canvas.legend["cheapest"] = ring()
    least, most = np.nanmin(means), np.nanmax(means)
    if least > 0 and most > 20 * least:  # A linear scale would flatten the cheapest budgets.
        panel = canvas.panels[0][0]
        panel.set_ylim(least / 1.5, most * 1.5)
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 3) if most < 1000 * least else (1,)))
        panel.yaxis.set_minor_locator(NullLocator())
        panel.yaxis.set_major_formatter(plain)
