"""Objects with sizes, one by one: what a design comes to, and what others find."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from cachesweep import solver
from tests.solver.harness import measured, one_design, solve

PRICES, HIT_VALUE, FRONTIER = [0, 1, 4], 2, "frontier_"


class Instance:
    """Ranked objects, each on one link, and what a stored set of them comes to."""

    def __init__(self, demand, sizes, route, prices=PRICES):
        order = np.argsort(-np.array(demand), kind="stable")
        self.demand, self.sizes, self.route = (np.array(a)[order] for a in (demand, sizes, route))
        self.prices = np.array(prices, float)
        self.traffic, self.price = self.demand * self.sizes, self.prices[self.route]
        #: By goal: the worth of a byte, and what breaks ties.
        ones = np.ones_like(self.price)
        self.goals = [(self.price, ones), (ones, self.price), (self.price + HIT_VALUE, ones)]

    def solve(self, budget):
        """Return each goal's stored objects, as placed, and its bound on the worth that is lost."""
        links = [{link} for link in self.route.tolist()]
        source = measured(self.demand, links, len(self.prices), self.sizes, budget, 2**14)
        results = solve(source, self.prices, [budget], hit_values=[HIT_VALUE])
        assert min(results["cost_saving"].item(), results["hit_ratio_loss"].item()) >= -1e-13
        stored = [
            self._placed(source, results, *goal) for goal in (("", 0), ("", 1), (FRONTIER, 0))
        ]
        for kept, (values, _) in zip(stored, self.goals, strict=True):
            room = budget - self.sizes[kept & (values > 0)].sum()
            if self.sizes[kept & (values == 0)].any():
                assert not (self.sizes[~kept & (values > 0)] <= room).any()
            assert self.sizes[kept].sum() <= budget
        return stored, [
            results["cost_bound"].item() * 1e9,
            (1 - results["byte_hit_ratio_bound"].item()) * self.traffic.sum(),
            (1 - results["frontier_gap"].item()) * self.loss(stored[2], self.goals[2][0]),
        ]

    def _placed(self, source, results, prefix, goal):
        found = one_design(results, goal, prefix=prefix)
        flips = results[f"{prefix}flipped_rank"][goal].ravel()
        assert flips.tolist() == sorted(flips, key=lambda rank: (rank == 0, rank))
        ranks = range(len(self.demand))
        kept = solver.placement(source, 0, self.prices, found["cutoff_rank"], ranks, flips).cached
        by_link = [self.route == link for link in range(len(self.prices))]
        assert found["cache_size"].tolist() == [self.sizes[kept & on].sum() for on in by_link]
        assert found["traffic"] == pytest.approx([self.loss(kept, on) for on in by_link], rel=1e-12)
        assert found["cost"] * 1e9 == pytest.approx(self.loss(kept, self.price), rel=1e-12)
        assert found["hit_ratio"] == pytest.approx(self.demand[kept].sum() / self.demand.sum())
        return kept

    def loss(self, stored, values):
        return ~stored @ (self.traffic * values)

    def walk(self, budget, values, ties):
        """Store objects by their worth. One that does not fit closes its link."""
        stored, closed, room = np.zeros(len(values), bool), set(), budget
        for o in np.lexsort((-self.demand * ties, -self.demand * values)):
            if self.route[o] in closed or self.sizes[o] > budget:
                continue
            if self.sizes[o] <= room:
                stored[o], room = True, room - self.sizes[o]
            elif room > budget / 1000:
                closed.add(self.route[o])
            else:
                break
        return stored

    def highs(self, budget, values):
        """Return a set that HiGHS proves to be within 10^-5 of the best."""
        worth = self.traffic * values
        found = milp(
            -worth / worth.max() * 1e4,
            constraints=LinearConstraint(self.sizes / budget * 1e6, ub=1e6),
            bounds=Bounds(0, self.sizes <= budget),
            integrality=1,
            options={"mip_rel_gap": 1e-5, "presolve": False},
        )
        assert found.success, found.message
        assert self.sizes[found.x > 0.5].sum() <= budget
        return found.x > 0.5

    def assert_as_good_as_highs(self, budget):
        for kept, bound, (values, _) in zip(*self.solve(budget), self.goals, strict=True):
            loss, least = self.loss(kept, values), self.loss(self.highs(budget, values), values)
            saved = self.traffic @ values - least
            assert loss - least <= 1e-3 * min(least, saved)
            assert bound <= least + 1e-12 * (least + saved)
            assert loss - bound <= 1e-3 * loss + 1e-12 * saved
