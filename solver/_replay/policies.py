"""The table of policies. A new one is a function like `fifo`, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._scenarios import price_order
from .cache import Serve
from .fifo import fifo
from .gdsf import cost_gdsf, gdsf
from .lru import coa, lru, paid_lru
from .plans import floor, no_cache, plan
from .sieve import sieve


@dataclass(frozen=True)
class Policy:
    """A way to run a cache."""

    #: Takes the `Conditions`, and returns an empty cache.
    start: Callable[..., Serve]
    #: Roughly what a request takes. At most what each object does, and each that the cache holds.
    nanoseconds: float
    bytes_per_object: int
    bytes_per_held: int
    #: What it sees of the links' prices. None: nothing, and so one replay serves all prices.
    sees: Callable[[np.ndarray], np.ndarray] | None = None
    #: Whether it holds on to every object of the warm-up, and not only those that fit.
    plans: bool = False
    #: The keyword of `start` that gets the number in a name such as `coa:0.1`.
    parameter: str | None = None

    def alike(self, prices: np.ndarray) -> list[np.ndarray]:
        """Group the indices of price lists under which this policy does the same."""
        if self.sees is None:
            return [np.arange(len(prices))]
        groups: dict[bytes, list[int]] = {}
        for index, listed in enumerate(prices):
            view = self.sees(listed).tobytes() + price_order(listed).tobytes()
            groups.setdefault(view, []).append(index)
        return list(map(np.array, groups.values()))


POLICIES = {
    "lru": Policy(lru, 20, 8, 48),
    "fifo": Policy(fifo, 10, 8, 0),
    "sieve": Policy(sieve, 18, 1, 16),
    "gdsf": Policy(gdsf, 60, 4, 216),
    "paid_lru": Policy(paid_lru, 25, 8, 48, sees=np.sign),
    "cost_gdsf": Policy(cost_gdsf, 70, 4, 216, sees=np.asarray),
    "coa": Policy(coa, 20, 8, 48, sees=np.asarray, parameter="mean_chance"),
    "plan_min_cost": Policy(partial(plan, "min_cost"), 12, 14, 80, sees=np.asarray, plans=True),
    "plan_max_hit": Policy(partial(plan, "max_hit"), 12, 14, 80, sees=np.asarray, plans=True),
}
NO_CACHE, FLOOR = Policy(no_cache, 5, 0, 0), Policy(floor, 6, 1, 0)


def policy_named(label: str) -> Policy:
    """Look up a name of the table, which may be followed by a colon and the parameter."""
    name, _, number = label.partition(":")
    policy = POLICIES[name]
    if not (policy.parameter and number):
        return policy
    return replace(policy, start=partial(policy.start, **{policy.parameter: float(number)}))
