"""The caches that a grid of cells asks for.

From here on, "by cell" means the cube's axes: gamma, alpha, budget and seed. An array that does
not vary along one of them has length 1 there.
"""

from dataclasses import dataclass

import numpy as np

from .._scenarios import Routes
from .arrays import Arrays

#: The goals: the two objectives, and then the hit values.
MIN_COST, MAX_HIT = 0, 1
OBJECTIVES, HIT_VALUES = slice(2), slice(2, None)
#: The axes of an array by goal and cell.
GOAL, GAMMA, ALPHA, BUDGET, SEED = range(5)


@dataclass(frozen=True)
class Grid:
    """The designs to find in each scenario."""

    #: By gamma and link.
    prices: np.ndarray
    budgets: tuple[int, ...]
    hit_values: tuple[float, ...] = ()

    @property
    def values(self) -> np.ndarray:
        """The worth of a unit of demand, by goal, gamma and link. Goals differ in nothing else."""
        between = (self.prices + value for value in self.hit_values)
        return np.stack([self.prices, np.ones_like(self.prices), *between])


def by_cell(by_gamma_and_link: np.ndarray) -> np.ndarray:
    """Give prices or values a cell's other three axes."""
    return by_gamma_and_link[..., None, None, None, :]


@dataclass(frozen=True)
class Designs(Arrays):
    """Caches to plan."""

    #: By design and link: its lane of `Items`, its price, and the worth of a unit of its demand.
    lanes: np.ndarray
    prices: np.ndarray
    values: np.ndarray
    budgets: np.ndarray

    @property
    def paired_values(self) -> np.ndarray:
        """A single design's values by link, each with the one that breaks ties.

        That is the price where the values are all alike, as for MAX-HIT, and else the demand.
        """
        ties = np.ones_like(self.values) if np.ptp(self.values) else self.prices
        return np.stack([self.values, np.where(self.values > 0, ties, 1)], axis=-1)

    def link_of(self, lanes: np.ndarray) -> np.ndarray:
        """Return the links whose lanes these are, in a single design."""
        order = np.argsort(self.lanes)
        return order[np.searchsorted(self.lanes[order], lanes)]


def distinct_designs(grid: Grid, routes: Routes, seeds: int) -> tuple[Designs, np.ndarray]:
    """List the designs for one profile, and return each one's index by goal and cell.

    Apart from its values, a design depends only on the order of the prices, so one MAX-HIT design
    serves many gammas. Those of one seed and budget stand together, as their cut-offs share blocks.
    """
    prices, values = grid.prices, grid.values
    price_ranks = (prices[:, :, None] > prices[:, None, :]).sum(axis=-1)
    rankings = np.stack(np.broadcast_arrays(routes.of(prices), price_ranks, values), axis=2)
    distinct, ranking_of = np.unique(
        rankings.reshape(-1, *rankings.shape[2:]), axis=0, return_inverse=True
    )
    shape = seeds, len(grid.budgets), len(distinct)
    seed, budget, ranking = np.indices(shape).reshape(3, -1)
    route, price, value = (distinct[ranking, part] for part in range(3))
    lanes = seed[:, None] * len(routes) + route.astype(np.int64)
    designs = Designs(lanes, price, value, np.array(grid.budgets)[budget])

    goal, gamma, _, budget, seed = np.indices((*values.shape[:2], 1, len(grid.budgets), seeds))
    ranking = ranking_of.reshape(values.shape[:2])[goal, gamma]
    return designs, np.ravel_multi_index((seed, budget, ranking), shape)
