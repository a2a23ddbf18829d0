"""Compute `rank ** -alpha` for many neighbouring ranks at the price of one `pow`.

A `pow` for each object would take far longer than the rest of the scan. But away from the head of
the catalog the curve is smooth, so a short series gives a whole tile. Further down, a parabola or a
line through each word is already exact to `FIT_TOLERANCE`.
"""

import math
from functools import lru_cache

import numpy as np

from .._kernels import WIDTH, as_reals, filled, inlined, load, positions, store
from .._scenarios import WORD

#: The largest relative error, for any one object, of a line or parabola through a word's demand.
FIT_TOLERANCE = 1e-13

_MIDDLE = (WORD - 1) / 2
#: A position's squared distance from the middle is twice this whole number, plus 1/4.
TRIANGLES = tuple(int((position - _MIDDLE) ** 2) // 2 for position in range(WORD))
#: For a position's distance d from the middle of its word, the least-squares fit of d ** 2 is the
#: constant `_VARIANCE`, and the least-squares fit of d ** 3 is `_SKEW` * d.
_VARIANCE, _SKEW = (WORD**2 - 1) / 12, (3 * WORD**2 - 7) / 20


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
    """Write `(first + i * step) ** -alpha` to `out[row, i]`, for each i below `count`.

    This is the binomial series around the middle rank, summed until its terms are below rounding.
    At the head of the catalog, where the series would converge slowly, `pow` is called instead.
    `count` must be a multiple of `WIDTH`, and `terms` is working memory for the series.
    """
    reach = (count - 1) * step / 2
    middle = first + reach
    if (alpha + 1) * reach > middle / 8:
        for index in range(count):
            out[row, index] = math.pow(first + index * step, -alpha)
        return

    terms[0] = math.pow(middle, -alpha)
    degree, term_size = 0, 1.0
    while term_size > 1e-18:
        ratio = (alpha + degree) / (degree + 1)
        terms[degree + 1] = -ratio * terms[degree]
        term_size *= ratio * reach / middle
        degree += 1
    for index in range(0, count, WIDTH):
        offsets = (as_reals(positions() + index) * step - reach) * (1 / middle)
        powers = filled(terms[degree - 1])
        for power in range(degree - 2, -1, -1):
            powers = powers * offsets + terms[power]
        store(out, (row, index), powers)


@inlined
def degree_of_fit(alpha: float, first: int) -> int:
    """Return the least degree with which a word's demand is within `FIT_TOLERANCE`, or 0 for none.

    The degree holds for every word from rank `first` on. The error is estimated by the first term
    of the Taylor series that the fit leaves out.
    """
    second, rank = alpha * (alpha + 1) / 2, float(first)
    if second * (_MIDDLE**2 - _VARIANCE) <= FIT_TOLERANCE * rank**2:
        return 1
    if second * (alpha + 2) / 3 * (_MIDDLE**2 - _SKEW) * _MIDDLE <= FIT_TOLERANCE * rank**3:
        return 2
    return 0


@inlined
def fill_fits(
    alpha: float, first: int, degree: int, terms: np.ndarray, out: np.ndarray, row: int
) -> None:
    """Fit each word of a tile by least squares. Write a vector of heights, slopes and bends.

    The demand at a word's position p is height + slope * p + bend * `TRIANGLES[p]`.
    """
    middle = first + 1 + _MIDDLE
    fill_powers(alpha, middle, float(WORD), WIDTH, terms, out, row)
    powers, inverse = load(out, (row, 0)), 1.0 / (as_reals(positions()) * WORD + middle)
    linear = powers * inverse * -alpha
    square = linear * inverse * (-(alpha + 1) / 2)
    slopes = linear + square * inverse * (-(alpha + 2) / 3 * _SKEW)
    store(out, (row, 0), powers + square * (_VARIANCE if degree == 1 else 0.25) - slopes * _MIDDLE)
    store(out, (row, WIDTH), slopes)
    store(out, (row, 2 * WIDTH), square * 2.0)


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
        else:  # The difference above would lose its digits near alpha = 1.
            ratio = math.expm1(growth) / growth if growth else 1
            parts.append(head ** (1 - alpha) * math.log(objects / head) * ratio)
        for rank, sign in ((float(objects), 1), (float(head), -1)):
            third = alpha * (alpha + 1) * (alpha + 2) / 720 / rank**3
            parts.append(sign * rank**-alpha * (1 / 2 - alpha / 12 / rank + third))
    return math.fsum(parts)
