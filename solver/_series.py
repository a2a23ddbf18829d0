"""`rank ** -alpha` for many neighbouring ranks at the price of one `pow`."""

import math
from functools import lru_cache

import numpy as np

from ._compile import inlined
from ._generator import WORD
from ._vectors import WIDTH, as_reals, filled, load, positions, store

#: The largest relative error, for any one object, of treating a word's demand as a straight line.
LINE_TOLERANCE = 1e-13

_MIDDLE = (WORD - 1) / 2
_VARIANCE = (WORD**2 - 1) / 12  # Of a position in a word.


@inlined
def fill_powers(
    alpha: float,
    first: float,
    step: float,
    count: int,
    terms: np.ndarray,
    out: np.ndarray,
    row: int,
) -> None:
    """Write `(first + i * step) ** -alpha` to `out[row, i]`, for a whole number of vectors.

    This is the binomial series around the middle rank, summed until its terms are below rounding.
    At the head of the catalog, where it would converge slowly, it is `pow` itself.
    """
    reach = (count - 1) * step / 2
    middle = first + reach
    if (alpha + 1) * reach > middle / 8:
        for index in range(count):
            out[row, index] = math.pow(first + index * step, -alpha)
        return

    terms[0] = math.pow(middle, -alpha)
    degree, size = 0, 1.0
    while size > 1e-18:
        ratio = (alpha + degree) / (degree + 1)
        terms[degree + 1] = -ratio * terms[degree]
        size *= ratio * reach / middle
        degree += 1
    for index in range(0, count, WIDTH):
        offsets = (as_reals(positions() + index) * step - reach) * (1 / middle)
        powers = filled(terms[degree - 1])
        for power in range(degree - 2, -1, -1):
            powers = powers * offsets + terms[power]
        store(out, (row, index), powers)


@inlined
def is_straight(alpha: float, first: int) -> bool:
    """Tell whether `fill_lines` is within its tolerance after the first `first` objects."""
    curvature = alpha * (alpha + 1) / 2
    return curvature * (_MIDDLE**2 - _VARIANCE) <= LINE_TOLERANCE * float(first) ** 2


@inlined
def fill_lines(alpha: float, first: int, terms: np.ndarray, out: np.ndarray, row: int) -> None:
    """Write a least-squares line for each word of a tile: a vector of heights, then of slopes."""
    middle = first + 1 + _MIDDLE
    fill_powers(alpha, middle, float(WORD), WIDTH, terms, out, row)
    powers = load(out, (row, 0))
    slopes = powers * -alpha / (as_reals(positions()) * WORD + middle)
    means = powers * (1 + alpha * (alpha + 1) / 2 * _VARIANCE / middle**2)
    store(out, (row, 0), means - slopes * _MIDDLE)
    store(out, (row, WIDTH), slopes)


@lru_cache
def harmonic_number(objects: int, alpha: float) -> float:
    """Return the sum of `rank ** -alpha` over a catalog.

    Beyond the head it is the Euler-Maclaurin formula, whose next term is below rounding there.
    """
    head = min(objects, 4096)
    parts = [rank**-alpha for rank in range(1, head + 1)]
    if objects > head:
        growth = (1 - alpha) * math.log(objects / head)
        if abs(growth) > 1:
            parts.append((objects ** (1 - alpha) - head ** (1 - alpha)) / (1 - alpha))
        else:  # That difference cancels near alpha = 1.
            ratio = math.expm1(growth) / growth if growth else 1
            parts.append(head ** (1 - alpha) * math.log(objects / head) * ratio)
        for rank, sign in ((float(objects), 1), (float(head), -1)):
            third = alpha * (alpha + 1) * (alpha + 2) / 720 / rank**3
            parts.append(sign * rank**-alpha * (1 / 2 - alpha / 12 / rank + third))
    return math.fsum(parts)
