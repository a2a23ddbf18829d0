"""The moments of each word's set bits: their count, and the sums of their positions and triangles.

All three are packed into one word, so that one subtraction serves them all.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels import any_set, filled, inlined, popcount
from .._scenarios import WORD
from .series import TRIANGLES

_FIELD = 16


def _digit_masks(weights: Sequence[int]) -> tuple[np.uint64, ...]:
    """For each binary digit of the positions' weights, mark the positions in which it is 1."""
    return tuple(
        np.uint64(sum((weight >> digit & 1) << bit for bit, weight in enumerate(weights)))
        for digit in range(max(weights).bit_length())
    )


_POSITION_MASKS, _TRIANGLE_MASKS = _digit_masks(range(WORD)), _digit_masks(TRIANGLES)
_OF_A_FULL_WORD = WORD | sum(range(WORD)) << _FIELD | sum(TRIANGLES) << 2 * _FIELD


@inlined
def moments_of(bits: Any, highest: int) -> Any:
    """Pack the moments up to the `highest`. The fields above it hold anything."""
    if not any_set(~bits):  # As always after the last link.
        return filled(_OF_A_FULL_WORD)
    moments = popcount(bits)
    if highest >= 1:
        for digit in range(len(_POSITION_MASKS)):
            moments += popcount(bits & _POSITION_MASKS[digit]) << _FIELD + digit
    if highest >= 2:
        for digit in range(len(_TRIANGLE_MASKS)):
            moments += popcount(bits & _TRIANGLE_MASKS[digit]) << 2 * _FIELD + digit
    return moments


@inlined
def moment(moments: Any, which: int) -> Any:
    return moments >> which * _FIELD & (1 << _FIELD) - 1
