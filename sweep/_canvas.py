"""Lay a summary out as panels of lines with bands, whatever axes its cube has."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ._labels import is_sized, show_seeds, show_value, spread

#: Okabe and Ito's colours, which stay apart with every kind of colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "osD^vPX*"
_SYMBOLS = {"gamma": r"$\gamma$", "alpha": r"$\alpha$", "c_tot": "budget"}
_PLURALS = {"gamma": "price ratios", "alpha": "exponents", "c_tot": "budgets"}
_MOST_MARKERS = 12
_WIDTH_INCHES = 7.0

Selection = dict[str, int]


def style(number: int) -> dict[str, Any]:
    """Tell up to 16 lines apart, in grey too."""
    turn, index = divmod(number, len(_COLOURS))
    return {
        "color": _COLOURS[index],
        "marker": _MARKERS[index],
        "linestyle": "--" if turn else "-",
        "markerfacecolor": "white" if turn else _COLOURS[index],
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
        """Keep the `most` values of those axes, evenly spread."""
        shown = {
            axis: spread(summary.sizes[axis], count)
            for axis, count in most.items()
            if axis in summary.dims
        }
        axes = [axis for axis in panel_axes if len(shown.get(axis, ())) > 1]
        rows, columns = [1, 1, *(len(shown[axis]) for axis in axes)][-2:]
        width = _WIDTH_INCHES if columns > 1 else 5.0
        figure = Figure(
            figsize=(width, 1.1 + (2.3 if rows == 1 else 1.9) * rows), layout="constrained"
        )
        grid = figure.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False)
        fixed = {axis: 0 for axis in panel_axes if axis in shown}
        selections = [
            fixed | dict(zip(axes, positions, strict=True))
            for positions in product(*(shown[axis] for axis in axes))
        ]
        canvas = cls(summary, figure, list(zip(grid.flat, selections, strict=True)), shown)
        for panel, selection in canvas.panels:
            panel.set_title(canvas.name(selection), fontsize=9)
            panel.grid(color="0.9", linewidth=0.6)
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize=8)
        return canvas

    def series(self, axis: str) -> Iterator[Selection]:
        """Select each of an axis's lines. There is one line if the cube lacks the axis."""
        return iter([{axis: at} for at in self.shown[axis]] if axis in self.shown else [{}])

    def name(self, selection: Selection) -> str:
        """Write out a selection, as in "alpha = 0.8, budget = 100"."""
        return ", ".join(
            f"{_SYMBOLS[axis]} = {show_value(self.summary, axis, self.summary[axis].values[at])}"
            for axis, at in selection.items()
        )

    def scale_x(self, axis: str) -> None:
        """Show an axis of the cube: by its logarithm, if its values are spread that way."""
        values = self.summary[axis].values.astype(float)
        positive = values[values > 0]
        panel = self.panels[0][0]
        if len(positive) > 1 and positive[-1] > 30 * positive[0] and _is_skewed(values):
            if len(positive) == len(values):
                panel.set_xscale("log")
            else:
                panel.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
            panel.xaxis.set_minor_formatter(NullFormatter())
        elif axis == "c_tot":
            panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        if len(values) == 1 or (len(values) <= 4 and panel.get_xscale() != "linear"):
            panel.set_xticks(values)
        if (
            panel.get_xscale() == "linear"
            or is_sized(self.summary)
            or axis != "c_tot"
            or len(values) <= 4
        ):
            show = FuncFormatter(lambda value, _: show_value(self.summary, axis, value))
            panel.xaxis.set_major_formatter(show)

    def finish(self, x_label: str, y_label: str, legend: Mapping[str, Any]) -> Figure:
        """Label the axes, and add the legend and a note on what is shown."""
        for panel, _ in self.panels:
            place: Any = panel.get_subplotspec()
            panel.set_xlabel(x_label if place.is_last_row() else "", fontsize=9)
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
    marked[spread(len(x), _MOST_MARKERS)] = True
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


def _is_skewed(values: np.ndarray) -> bool:
    """Tell whether most values would crowd into the first third of a linear axis."""
    return len(values) == 2 or np.median(values) < values[0] + (values[-1] - values[0]) / 3
