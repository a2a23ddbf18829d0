"""The moments of each word's set bits, from which a line's or a parabola's sum over them follows.

If the demand at bit p is a + b p + c `TRIANGLES[p]`, the sum over a word's set bits needs only
three whole numbers: the count of the bits, the sum of p, and the sum of `TRIANGLES[p]`. These
*moments* are the same for every exponent. They are packed into one word, so that one subtraction
serves all three.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels import any_set, filled, inlined, load, popcount, store
from .._scenarios import WORD
from .series import TRIANGLES

#: The bits between one packed moment and the next.
_MOMENT_BITS = 16


def _digit_masks(weights: Sequence[int]) -> tuple[np.uint64, ...]:
    """For each binary digit of the positions' weights, mark the positions in which it is 1."""
    return tuple(
        np.uint64(sum(((weight >> digit) & 1) << bit for bit, weight in enumerate(weights)))
        for digit in range(max(weights).bit_length())
    )


_POSITION_MASKS, _TRIANGLE_MASKS = _digit_masks(range(WORD)), _digit_masks(TRIANGLES)
#: The packed moments of a word with a single set bit, by the bit's position.
_OF_A_BIT = np.array(
    [1 | (at << _MOMENT_BITS) | (TRIANGLES[at] << (2 * _MOMENT_BITS)) for at in range(WORD)]
)
_OF_A_FULL_WORD = int(_OF_A_BIT.sum())
#: The bits of every byte, with the shape (bit, value).
_BITS_OF_A_BYTE = (np.arange(256) >> np.arange(8)[:, None]) & 1
#: The packed moments of one byte, by the byte's place in its word and by its value.
_OF_A_BYTE = _OF_A_BIT.reshape(8, 8) @ _BITS_OF_A_BYTE
#: Up to this many words, as in a merge's rescans, looking up bytes is faster than counting bits.
_FEW_WORDS = 8


@inlined
def moments_of(bitmaps: np.ndarray, row: int, words: int, highest: int, out: np.ndarray) -> Any:
    """Return the packed moments of each word of `bitmaps[row]`, and keep them in `out[row]`.

    Only the first `words` words may have a bit that is not set. `highest` is the last
    moment that is needed.
    """
    if words <= _FEW_WORDS and highest:
        store(out, (row, 0), filled(_OF_A_FULL_WORD))
        for word in range(words):
            bits, moments = np.int64(bitmaps[row, word]), 0
            for place in range(8):
                moments += _OF_A_BYTE[place, (bits >> (8 * place)) & 255]
            out[row, word] = moments
        return load(out, (row, 0))
    counted = _counted(load(bitmaps, (row, 0)), highest)
    store(out, (row, 0), counted)
    return counted


@inlined
def _counted(bits: Any, highest: int) -> Any:
    """Pack the moments up to number `highest`. The bits above that moment may hold anything."""
    if not any_set(~bits):  # After the last link, every object is reached.
        return filled(_OF_A_FULL_WORD)
    moments = popcount(bits)
    if highest >= 1:
        for digit in range(len(_POSITION_MASKS)):
            moments += popcount(bits & _POSITION_MASKS[digit]) << (_MOMENT_BITS + digit)
    if highest >= 2:
        for digit in range(len(_TRIANGLE_MASKS)):
            moments += popcount(bits & _TRIANGLE_MASKS[digit]) << (2 * _MOMENT_BITS + digit)
    return moments


@inlined
def moment(moments: Any, which: int) -> Any:
    """Unpack moment number `which`, from 0 to 2."""
    return (moments >> (which * _MOMENT_BITS)) & ((1 << _MOMENT_BITS) - 1)
