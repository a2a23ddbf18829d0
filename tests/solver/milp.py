"""The paper's optimisation model, which knows nothing of cheapest links or of prefixes.

Any link that reaches an object may carry any part of its demand. An object may be stored in any
number of border and internal caches, and an internal cache sees a given share of its requests.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


class Model:
    def __init__(self, traffic, links, prices, budget, seen_inside, sizes=None):
        objects, count = len(traffic), len(prices)
        caches = count + seen_inside.shape[1]
        # For each object: what leaves by each link, what each cache serves, and what each stores.
        width = count + 2 * caches
        index = np.arange(objects * width).reshape(objects, width)
        leaves, served, stored = np.split(index, [count, count + caches], axis=1)
        reach = np.array([[link in reaching for link in range(count)] for reaching in links])
        may_see = np.hstack([reach, seen_inside]) * np.array(traffic)[:, None]

        def row(*terms):
            coefficients = np.zeros(index.size)
            for variables, weights in terms:
                coefficients[variables] = weights
            return coefficients

        self.constraints = [
            LinearConstraint(row((stored, 1 if sizes is None else np.c_[sizes])), ub=budget)
        ]
        for o, amount in enumerate(traffic):
            all_met = row((leaves[o], 1), (served[o], 1))
            if_stored = [
                row((served[o, c], 1), (stored[o, c], -may_see[o, c])) for c in range(caches)
            ]
            self.constraints += [
                LinearConstraint(all_met, amount, amount),
                LinearConstraint(np.array(if_stored), ub=0),
            ]
        self.bounds = Bounds(0, row((leaves, may_see[:, :count]), (served, may_see), (stored, 1)))
        self.integrality = row((stored, 1))
        self.cost, self.misses = row((leaves, prices)), row((leaves, 1))

    def minimise(self, *goals):
        """Return the lexicographic optimum."""
        constraints, optima = list(self.constraints), []
        for goal in goals:
            found = milp(
                goal,
                constraints=constraints,
                bounds=self.bounds,
                integrality=self.integrality,
                options={"mip_rel_gap": 0},
            )
            assert found.success, found.message
            optima.append(round(found.fun, 3))  # The tests' optima are whole numbers.
            constraints.append(LinearConstraint(goal, ub=optima[-1]))
        return optima
