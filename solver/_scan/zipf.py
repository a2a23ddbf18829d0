"""A synthetic catalog, in which demand is `rank ** -alpha`.

Nothing is stored. Demand and links are computed from the rank, so any worker can scan any interval.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._kernels import aligned, kernel
from .._scenarios import Routes, draw_words
from .blocks import Intervals
from .series import harmonic_number
from .source import Seeds, Summary, Wanted, seeds_by_interval
from .sums import TILE, Scratch, scan_zipf


@dataclass(frozen=True)
class Zipf:
    """A `Source` with a profile for each exponent. With one exponent it is a `Profile`."""

    objects: int
    alphas: tuple[float, ...]
    #: The probability that each link reaches an object.
    probabilities: tuple[float, ...]

    @property
    def quantity_count(self) -> int:
        return 2

    @property
    def unit(self) -> float:
        return harmonic_number(self.objects, *self.alphas)

    def profiles(self) -> list[Self]:
        return [replace(self, alphas=(alpha,)) for alpha in self.alphas]

    def scan(
        self, intervals: Intervals, routes: Routes, seeds: Seeds, wanted: Wanted = True
    ) -> Summary:
        seeds = seeds_by_interval(seeds, intervals)
        sums = np.zeros((len(self.alphas), seeds.shape[1], len(intervals), len(routes), 2))
        scan_zipf(
            intervals.starts,
            intervals.stops,
            seeds,
            np.full((len(intervals), len(routes)), wanted),
            np.array(self.probabilities, float),
            routes.chain,
            np.array(self.alphas, float),
            Scratch.allocate(len(self.probabilities), routes),
            aligned((len(self.alphas), TILE), float),
            sums,
        )
        ends = [_powers(intervals.ends.ravel(), float(alpha)) for alpha in self.alphas]
        return Summary(sums, np.stack(ends).reshape(len(self.alphas), -1, 2))

    def availability(self, seed: int | np.ndarray, words: np.ndarray) -> np.ndarray:
        return draw_words(seed, self.probabilities, words)

    def describe(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        demand = _powers(ranks, float(*self.alphas))
        return demand, np.stack([np.ones_like(demand), demand])


@kernel
def _powers(ranks: np.ndarray, alpha: float) -> np.ndarray:
    """Call the C library's `pow`, as the last bit of NumPy's `power` depends on the processor."""
    powers = np.empty(len(ranks))
    for index in range(len(ranks)):
        powers[index] = math.pow(ranks[index] + 1.0, -alpha)
    return powers
