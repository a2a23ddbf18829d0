"""Draw which links reach which objects in a scenario: one bit per object and link, 64 to a word.

Any worker must be able to draw any ranks, in any order. So the random words come from SplitMix64
(Steele, Lea and Flood, OOPSLA 2014), whose n-th output is a function of its seed and n alone.
docs/model.md specifies the draw. Stored cubes depend on every bit of it, so it must never change
under the same `GENERATOR`.
"""

from typing import Any

import numpy as np

from .._kernels import WIDTH, aligned, any_set, filled, inlined, kernel, load, positions, store

GENERATOR = "splitmix64-1"
#: The number of objects in a *word*, which is one uint64 of a link's bitmap.
WORD = 64
#: The rows that `draw_tile` needs after the links' rows, for the binary digits of a link's index.
DIGITS = 6
#: A tile is hardly ever settled in fewer rounds than this, so earlier rounds skip the check for it.
_SURE_ROUNDS = 10

#: A word with every bit set.
ALL = np.uint64(2**64 - 1)
#: SplitMix64's increment. Its two multipliers follow.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inlined
def _mix(state: Any) -> Any:
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@inlined
def splitmix(seed: Any, index: int) -> Any:
    """Return SplitMix64's output number `index`, from 0."""
    return _mix(np.uint64(seed) + np.uint64(index + 1) * _STEP)


@inlined
def _bernoulli(key: Any, probability: float, steps: Any) -> Any:
    """Set each bit with exactly the given probability.

    Each object compares a uniform number with the probability, one binary digit a round. A round
    settles half of the undecided objects, and a probability of 0.5 takes a single round. `steps` is
    the generator's offset for each word of the tile.
    """
    chosen, undecided = filled(0), filled(ALL)
    depth = 0
    while 0 < probability < 1 and (depth < _SURE_ROUNDS or any_set(undecided)):
        digits = _mix(steps + splitmix(key, depth))
        probability *= 2
        if probability >= 1:
            probability -= 1
            chosen |= undecided & ~digits
            undecided &= digits
        else:
            undecided &= ~digits
        depth += 1
    return undecided if probability == 1 else chosen


@inlined
def _assign_unreached(seed: int, unreached: Any, steps: Any, links: int, tile: np.ndarray) -> None:
    """Give each object that no link reaches to one link, exactly uniformly.

    An object draws the binary digits of an index, and draws again if there is no such link.
    Late attempts have few words left, and still take the whole tile: on AVX2, the mispredicted
    branches of picking those words out cost what the smaller draw saves.
    """
    places = 0
    while 1 << places < links:
        places += 1
    pending, attempt = unreached, 0
    while any_set(pending):
        # `beyond` marks the indices above the last link's, compared from the lowest digit up.
        beyond = filled(0)
        for place in range(places):
            digits = _mix(steps + splitmix(splitmix(seed, 2 * place + 1), attempt))
            if attempt:  # Only the pending objects take the new digit.
                kept = load(tile, (links + place, 0))
                digits = kept ^ ((kept ^ digits) & pending)
            store(tile, (links + place, 0), digits)
            beyond = beyond & digits if ((links - 1) >> place) & 1 else beyond | digits
        pending &= beyond
        attempt += 1
    for link in range(links):
        assigned = unreached
        for place in range(places):
            digits = load(tile, (links + place, 0))
            assigned &= digits if (link >> place) & 1 else ~digits
        store(tile, (link, 0), load(tile, (link, 0)) | assigned)


@inlined
def draw_tile(seed: int, probabilities: np.ndarray, first_word: int, tile: np.ndarray) -> None:
    """Fill `tile[link]` with `WIDTH` words of availability. `tile` needs `DIGITS` more rows."""
    steps = positions() * _STEP + np.uint64(first_word + 1) * _STEP
    unreached = filled(ALL)
    for link in range(len(probabilities)):
        reached = _bernoulli(splitmix(seed, 2 * link), probabilities[link], steps)
        store(tile, (link, 0), reached)
        unreached &= ~reached
    if any_set(unreached):
        _assign_unreached(seed, unreached, steps, len(probabilities), tile)


def draw_words(
    seed: int | np.ndarray, probabilities: tuple[float, ...], words: np.ndarray
) -> np.ndarray:
    """Return bitmaps of shape (link, word). `seed` is one seed, or one for each word."""
    bitmaps = np.empty((len(probabilities), len(words)), np.uint64)
    tile = aligned((len(probabilities) + DIGITS, WIDTH), np.uint64)
    seeds = np.full(len(words), seed, np.int64)
    _draw_words(seeds, np.array(probabilities, float), words, tile, bitmaps)
    return bitmaps


@kernel
def _draw_words(
    seeds: np.ndarray,
    probabilities: np.ndarray,
    words: np.ndarray,
    tile: np.ndarray,
    bitmaps: np.ndarray,
) -> None:
    seed, first_word = 0, -WIDTH
    for index in range(len(words)):
        if seeds[index] != seed or not first_word <= words[index] < first_word + WIDTH:
            seed, first_word = seeds[index], words[index]
            draw_tile(seed, probabilities, first_word, tile)
        for link in range(len(probabilities)):
            bitmaps[link, index] = tile[link, words[index] - first_word]
