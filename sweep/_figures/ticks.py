"""Scale an axis and label it, in one style from end to end.

Matplotlib's default ticks fall between the swept values, and switch to offsets and exponents. Here
a short axis has its ticks at the swept values, and labels are dropped until none overlap.
"""

import re
from collections.abc import Callable
from decimal import Decimal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, MaxNLocator, NullLocator

#: The ticks stand at the swept values if there are at most this many, and all labels fit. If only
#: some labels fit, the limit is half of this. A longer axis gets round ticks.
_SHORT = 12
_INCHES_PER_LETTER = 0.072
#: A log axis of numbers that reaches this is labelled with powers of ten.
_LONG_NUMBER = 1e5


def plain(value: float, _position: float | None = None) -> str:
    """Write a number out in full, however large or small."""
    digits = 6 if abs(value) < 1e6 else 15
    rounded = Decimal(f"{value + 0:.{digits}g}")  # Adding 0 turns -0.0 into 0.0.
    return f"{rounded:,f}"


class Aligned(Formatter):
    """Writes all ticks of an axis in full and with the same decimals, as percentages or not."""

    def __init__(self, *, percent: bool) -> None:
        self._factor, self._unit = (100, "%") if percent else (1, "")

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        numbers = [value * self._factor + 0 for value in values]
        decimals = max((len(plain(number).partition(".")[2]) for number in numbers), default=0)
        return [f"{number:,.{decimals}f}{self._unit}" for number in numbers]


def label_values(axis: Axis, *, percent: bool, most: int = 7) -> None:
    """Give an axis of results round ticks."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(Aligned(percent=percent))


def scale_x(
    panel: Axes, values: np.ndarray, inches: float, show: Callable[[float], str] = plain
) -> None:
    """Show ascending values across `inches`: by their logarithm, if they are spread that way."""
    is_whole, values = values.dtype.kind == "i", values.astype(float)
    positive = values[values > 0]
    panel.update_datalim([(values[0], 0), (values[-1], 0)], updatey=False)
    is_log = len(positive) > 1 and positive[-1] > 8 * positive[0] and _is_skewed(values)
    if is_log:
        first, last = np.log10(positive[[0, -1]])
        if len(positive) == len(values):
            panel.set_xscale("log")
        else:  # Zero gets a place of its own, before the first value.
            width = (last - first) / 3
            panel.set_xscale("symlog", linthresh=positive[0], linscale=width)
            panel.set_xlim(-0.2 * positive[0], positive[-1] * 10 ** (0.2 * width))
        panel.xaxis.set_minor_locator(NullLocator())
        decades = 10 ** np.arange(np.ceil(first - 1e-9), last + 1e-9)
        round_values = np.r_[values[values == 0], decades]
    else:
        round_values = np.array(MaxNLocator(5, integer=is_whole).tick_values(*values[[0, -1]]))
        round_values = round_values[(round_values >= values[0]) & (round_values <= values[-1])]

    def fitting(ticks: np.ndarray) -> dict[float, str]:
        """Label the ticks, and keep only the labels that fit beside each other."""
        powers = np.log10(ticks[ticks > 0]).round(9)
        as_powers = is_log and show is plain and ticks[-1] >= _LONG_NUMBER and not any(powers % 1)
        labels = {tick: _power(tick) if as_powers else show(tick) for tick in ticks}
        scale = panel.xaxis.get_transform()
        left, right = scale.transform(values[[0, -1]])
        return _thinned(labels, (scale.transform(ticks) - left) / (right - left) * inches)

    labels = fitting(values)
    is_long = len(values) > (_SHORT if len(labels) == len(values) else _SHORT / 2)
    if is_long and len(round_values) > 1:
        labels = fitting(round_values)
    panel.set_xticks(list(labels), list(labels.values()))


def _thinned(labels: dict[float, str], places: np.ndarray) -> dict[float, str]:
    """Keep every n-th label from the last, with the least n at which none overlap.

    `places` has each label's centre, in inches from the start of the axis.
    """
    letters = np.array([len(re.sub(r"[$^{},]", "", label)) + 1 for label in labels.values()])
    half, count = letters * _INCHES_PER_LETTER / 2, len(labels)
    for step in range(1, count + 1):
        kept = np.arange((count - 1) % step, count, step)
        if ((places + half)[kept[:-1]] <= (places - half)[kept[1:]]).all():
            return dict(list(labels.items())[kept[0] :: step])
    return labels


def _power(value: float) -> str:
    return f"$10^{{{np.log10(value):.0f}}}$" if value else "0"


def _is_skewed(values: np.ndarray) -> bool:
    """Tell whether most values would crowd into the first third of a linear axis."""
    return len(values) == 2 or np.median(values) < values[0] + (values[-1] - values[0]) / 3
