"""The moments of each word's set bits: their count, and the sums of their positions and triangles.

All three are packed into one word, so that one subtraction serves them all.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels import any_set, filled, inlined, load, popcount, store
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
_OF_A_BIT = np.array([1 | at << _FIELD | TRIANGLES[at] << 2 * _FIELD for at in range(WORD)])
_OF_A_FULL_WORD = int(_OF_A_BIT.sum())
#: By a byte's place in its word, and its value.
_OF_A_BYTE = _OF_A_BIT.reshape(8, 8) @ (np.arange(256) >> np.arange(8)[:, None] & 1)
#: Up to here, as in a merge's rescans, to look up each byte is faster than to count whole vectors.
_FEW_WORDS = 8


@inlined
def moments_of(bitmaps: np.ndarray, row: int, words: int, highest: int, out: np.ndarray) -> Any:
    """Return the moments of `bitmaps[row]`, and keep them in `out[row]`.

    Its words are full from number `words` on.
    """
    if words <= _FEW_WORDS and highest:
        store(out, (row, 0), filled(_OF_A_FULL_WORD))
        for word in range(words):
            bits, moments = np.int64(bitmaps[row, word]), 0
            for place in range(8):
                moments += _OF_A_BYTE[place, bits >> 8 * place & 255]
            out[row, word] = moments
        return load(out, (row, 0))
    counted = _counted(load(bitmaps, (row, 0)), highest)
    store(out, (row, 0), counted)
    return counted


@inlined
def _counted(bits: Any, highest: int) -> Any:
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
