"""How long tasks take on one core, roughly. It sizes them and weighs progress; no result uses it.

The constants are fitted to the machine of docs/performance.md. A factor of three does no harm.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import solver
from ...storage._cube import Region
from .._spec import Experiment

_NANOSECOND = 1e-9
#: The digits that it takes to settle a tile of objects, for a probability with many of them.
_MOST_DRAWS = 13


@dataclass(frozen=True)
class TimeModel:
    """Estimates for one experiment, in seconds."""

    experiment: Experiment

    @cached_property
    def blocks(self) -> solver.Intervals:
        return solver.blocks_of(self.experiment.objects)

    @cached_property
    def columns(self) -> int:
        return self.experiment.source([0], self.experiment.size_limit(0)).columns

    @cached_property
    def _drawing(self) -> float:
        """Nanoseconds to draw one object's links."""
        if "seeds" in self.experiment.inapplicable:
            return 0.0
        ratios = [link.probability.as_integer_ratio() for link in self.experiment.spec.links]
        draws = sum(min(denominator.bit_length() - 1, _MOST_DRAWS) for _, denominator in ratios)
        return 0.015 * (draws + 10)

    def scan(self, alphas: int, seeds: int, routes: int) -> np.ndarray:
        """Return the time that each block takes."""
        if self.experiment.catalog:
            shared = 5.0 * self.columns + 2 * len(self.experiment.spec.links)
            per_route = 0.2 * self.columns
        else:
            shared, per_route = 0.06 * alphas, 0.03 + 0.01 * alphas
        per_object = shared + seeds * (self._drawing + routes * per_route)
        return self.blocks.lengths * per_object * _NANOSECOND

    def merge(self, region: Region, routes: int) -> float:
        spec = self.experiment.spec
        links, budgets = len(spec.links), len(region.c_tot)
        designs = (len(region.gamma) * (1 + len(spec.hit_value)) + 1) * budgets
        # A cut-off's block is scanned again. Each link has its own, which moves with the prices.
        rescans = min(designs, 4 * budgets) * links
        per_block = self.scan(1, 1, routes)
        ranks = np.array(self.experiment.values("c_tot", region.c_tot), float) * links
        at = -1 if self.experiment.sized else np.searchsorted(self.blocks.starts, ranks) - 1
        rescanning = min(float(np.mean(per_block[at])) * rescans, float(per_block.sum()))
        per_scenario = 2e-4 + 4e-6 * designs * links + 1e-7 * len(per_block) * routes + rescanning
        if self.experiment.sized:  # Each goal of each cell may need a search.
            per_scenario += 1.5e-3 * len(region.gamma) * (2 + len(spec.hit_value)) * budgets
        return (3e-3 + per_scenario * len(region.seed)) * len(region.alpha)
