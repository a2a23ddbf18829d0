"""Lay a summary out as panels of lines with bands, whatever axes its cube has."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from .._spec import is_sized, show_value
from .labels import show_seeds, spread

#: Okabe and Ito's colours, which stay apart with every kind of colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "osD^vP"
MOST_LINES = len(_COLOURS)
_SYMBOLS = {"gamma": r"$\gamma$", "alpha": r"$\alpha$", "c_tot": "budget"}
_PLURALS = {"gamma": "price ratios", "alpha": "exponents", "c_tot": "budgets"}
_MOST_COLUMNS = 4
_WIDTH_INCHES = 7.0
#: With a hit ratio above this, both objectives store about the same.
_NEARLY_ALL = 0.95

Selection = dict[str, int]


def style(number: int, *, dashed: bool = False) -> dict[str, Any]:
    """Tell up to six lines apart, in grey too."""
    return {
        "color": _COLOURS[number],
        "marker": _MARKERS[number],
        "linestyle": "--" if dashed else "-",
        "markerfacecolor": "white" if dashed else _COLOURS[number],
    }


@dataclass(frozen=True)
class Canvas:
    """A figure with a panel for each of some values of up to two axes."""

    summary: xr.Dataset
    figure: Figure
    panels: list[tuple[Axes, Selection]]
    #: The positions that are drawn on each axis that has too many values to draw them all.
    shown: dict[str, list[int]]

    @classmethod
    def of(
        cls,
        summary: xr.Dataset,
        most: Mapping[str, int],
        panel_axes: Sequence[str],
        *,
        shared: bool = True,
    ) -> "Canvas":
        """Keep the `most` values of those axes."""
        shown = {
            axis: _choose(summary, axis, count)
            for axis, count in most.items()
            if axis in summary.dims
        }
        axes = [axis for axis in panel_axes if len(shown.get(axis, ())) > 1]
        fixed = {axis: shown[axis][0] for axis in panel_axes if axis in shown}
        selections = [
            fixed | dict(zip(axes, positions, strict=True))
            for positions in product(*(shown[axis] for axis in axes))
        ]
        columns = min(len(shown[axes[-1]]), _MOST_COLUMNS) if axes else 1
        rows = -(-len(selections) // columns)
        size = _WIDTH_INCHES if columns > 1 else 5.0, 1.1 + [2.3, 1.9, 1.6][min(rows, 3) - 1] * rows
        figure = Figure(figsize=size, layout="constrained")
        grid = figure.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False).ravel()
        for spare in range(len(selections), len(grid)):
            grid[spare].remove()
            grid[spare - columns].tick_params(labelbottom=True)
        canvas = cls(summary, figure, list(zip(grid, selections, strict=False)), shown)
        for panel, selection in canvas.panels:
            panel.set_title(canvas.name(selection), fontsize=9)
            panel.grid(color="0.9", linewidth=0.6)
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize=8)
        return canvas

    def series(self, *axes: str) -> list[Selection]:
        """Select a line for each combination of those of `axes` that the cube has."""
        present = [axis for axis in axes if axis in self.shown]
        combinations = product(*(self.shown[axis] for axis in present))
        return [dict(zip(present, positions, strict=True)) for positions in combinations]

    def name(self, selection: Selection) -> str:
        """Write out a selection, as in "alpha = 0.8, budget = 100"."""
        values = {axis: self.summary[axis].values[at] for axis, at in selection.items()}
        return values.get("link") or ", ".join(
            f"{_SYMBOLS[axis]} = {show_value(self.summary, axis, value)}"
            for axis, value in values.items()
        )

    def scale_x(self, axis: str) -> None:
        """Show an axis of the cube: by its logarithm, if its values are spread that way."""
        values = self.summary[axis].values.astype(float)
        positive, panel = values[values > 0], self.panels[0][0]
        most_ticks = 5 if len(self.panels) <= 2 else 3
        panel.update_datalim([(values[0], 0), (values[-1], 0)], updatey=False)
        is_log = len(positive) > 1 and positive[-1] > 30 * positive[0] and _is_skewed(values)
        if is_log:
            first, last = np.log10(positive[[0, -1]])
            if len(positive) == len(values):
                panel.set_xscale("log")
            else:  # Zero gets a place of its own, a tick's width before the first value.
                width = (last - first) / (most_ticks - 1)
                panel.set_xscale("symlog", linthresh=positive[0], linscale=width)
                panel.set_xlim(-0.2 * positive[0], positive[-1] * 10 ** (0.2 * width))
            decades = np.arange(np.ceil(first - 1e-9), last + 1e-9)
            step = -(-len(decades) // most_ticks)
            ticks = positive if len(values) <= most_ticks else 10 ** decades[::-step]
            panel.set_xticks([*values[values == 0], *ticks])
            panel.xaxis.set_minor_locator(NullLocator())
        elif len(values) == 1:
            panel.set_xticks(values)
        elif axis == "c_tot":
            panel.xaxis.set_major_locator(MaxNLocator(most_ticks, integer=True))

        def label(value: float, _position: float) -> str:
            is_long = is_log and value >= 1e4 and not (axis == "c_tot" and is_sized(self.summary))
            if is_long and (power := round(float(np.log10(value)), 9)).is_integer():
                return f"$10^{{{power:.0f}}}$"
            return show_value(self.summary, axis, value)

        panel.xaxis.set_major_formatter(label)

    def finish(self, x_label: str, y_label: str, legend: Mapping[str, Any]) -> Figure:
        """Label the axes, and add the legend and a note on what is shown."""
        grid: Any = self.panels[0][0].get_gridspec()
        for panel, _ in self.panels[-grid.ncols :]:
            panel.set_xlabel(x_label, fontsize=9)
        self.figure.supylabel(y_label, fontsize=9)
        if entries := {label: handle for label, handle in legend.items() if label}:
            longest = max(len(label.replace("$\\", "").replace("$", "")) for label in entries)
            fitting = max(1, int(self.figure.get_figwidth() / (0.6 + 0.065 * longest)))
            rows = -(-len(entries) // fitting)
            self.figure.set_figheight(self.figure.get_figheight() + 0.18 * (rows - 1))
            self.figure.legend(
                entries.values(),
                entries.keys(),
                loc="outside upper center",
                ncols=-(-len(entries) // rows),
                fontsize=8,
                frameon=False,
                handlelength=2.6,
                columnspacing=1.2,
            )
        notes = [show_seeds(self.summary).capitalize()] + [
            f"{len(positions)} of {self.summary.sizes[axis]:,} {_PLURALS[axis]}"
            for axis, positions in self.shown.items()
            if len(positions) < self.summary.sizes[axis]
        ]
        self.figure.supxlabel("; ".join(notes), fontsize=7, color="0.35")
        return self.figure


def draw(panel: Axes, x: np.ndarray, values: xr.DataArray, look: Mapping[str, Any]) -> Any:
    """Draw means with their band, or with a bar where a point stands alone. Return the line."""
    mean, low, high = values.transpose("statistic", ...).values
    known = np.pad(~np.isnan(mean), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    marked = alone.copy()
    marked[spread(len(x), 12 if len(panel.figure.axes) <= 6 else 4)] = True
    panel.fill_between(x, low, high, color=look["color"], alpha=0.18, linewidth=0)
    panel.vlines(x[alone], low[alone], high[alone], color=look["color"], linewidth=1)
    return panel.plot(x, mean, markevery=marked, markersize=3.5, linewidth=1.3, **look)[0]


def rendered(figure: Figure, file_format: str) -> bytes:
    """Save a figure as journals ask for: at 300 dpi, and with TrueType fonts in a PDF."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "cachesweep"}):
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
        figure.savefig(buffer, format=file_format, dpi=300, metadata=undated)
    return buffer.getvalue()


def _choose(summary: xr.Dataset, axis: str, most: int) -> list[int]:
    """Spread positions over an axis; if it is long, over the part where there is much to see."""
    positions = np.arange(summary.sizes[axis])
    if len(positions) > most:
        ratio = summary["hit_ratio"].sel(statistic="mean", objective="max_hit")
        telling = ((ratio > 0) & (ratio < _NEARLY_ALL)).any([d for d in ratio.dims if d != axis])
        positions = positions[telling.values] if telling.any() else positions
    return positions[spread(len(positions), most)].tolist()


def _is_skewed(values: np.ndarray) -> bool:
    """Tell whether most values would crowd into the first third of a linear axis."""
    return len(values) == 2 or np.median(values) < values[0] + (values[-1] - values[0]) / 3
