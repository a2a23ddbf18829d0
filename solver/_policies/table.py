"""The table of built-in policies, and how a label leads to the algorithm that runs it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._scenarios import price_order
from .arc import Arc
from .border_lru import border_lru
from .conditions import Conditions, Serve
from .fifo import fifo
from .gdsf import cost_gdsf, gdsf
from .hosting import host
from .interface import Policy
from .lru import coa, lru, paid_lru
from .plans import floor, no_cache, plan
from .s3fifo import S3Fifo
from .sieve import sieve
from .user_policy import UserPolicy


class Needs(NamedTuple):
    """The time and memory of one cache. They serve the dry run and the planning of tasks."""

    #: The typical time for one request.
    nanoseconds: float
    #: The most memory for each object of the catalog.
    bytes_per_object: int
    #: The most memory for each object that the cache can hold.
    bytes_per_held: int = 0


@dataclass(frozen=True)
class Algorithm:
    """A policy, as the replay runs it."""

    #: Takes the `Conditions`, and returns an empty cache.
    start: Callable[..., Serve]
    needs: Needs
    #: The policy in plain words, for the report.
    summary: str = ""
    #: Maps the links' prices to the part of them that the policy uses. Prices with the same result
    #: share a replay. If this is None, one replay serves all prices and all seeds.
    visible_prices: Callable[[np.ndarray], np.ndarray] | None = None
    #: Whether the policy plans for the warm-up's demand, and so counts each object's requests.
    plans: bool = False
    #: Whether the policy has a cache for each link, between which the budget is split beforehand.
    splits: bool = False
    #: Whether nginx and Varnish can run the policy without any extension.
    is_stock: bool = False
    #: The default of the number in a label such as `coa:0.1`, which is `start`'s first argument.
    parameter: float | None = None

    def group_prices(self, prices: np.ndarray) -> list[np.ndarray]:
        """Group the indices of price lists under which this policy does the same."""
        if self.visible_prices is None:
            return [np.arange(len(prices))]
        groups: dict[bytes, list[int]] = {}
        for index, listed in enumerate(prices):
            view = self.visible_prices(listed).tobytes() + price_order(listed).tobytes()
            groups.setdefault(view, []).append(index)
        return list(map(np.array, groups.values()))


def _hosted(policy_class: type[Policy]) -> Callable[[Conditions], Serve]:
    return partial(host, policy_class, policy_class.__name__, frozenset())


#: The built-in policies, in the order of a cube's axis. A new policy may go anywhere, but the
#: existing policies must keep their order.
POLICIES = {
    "lru": Algorithm(
        lru,
        Needs(20, 8, 48),
        "Drops what was used least recently. Most caches do this.",
        is_stock=True,
    ),
    "fifo": Algorithm(fifo, Needs(10, 8), "Drops what was stored first."),
    "sieve": Algorithm(sieve, Needs(18, 1, 16), "Like fifo, but spares what was requested again."),
    "s3fifo": Algorithm(
        _hosted(S3Fifo), Needs(35, 24), "Soon drops a newcomer, unless it is requested twice more."
    ),
    "arc": Algorithm(
        _hosted(Arc), Needs(35, 24), "Learns whether recent or frequent use counts for more."
    ),
    "gdsf": Algorithm(gdsf, Needs(60, 4, 216), "Keeps small objects that are requested often."),
    "paid_lru": Algorithm(
        paid_lru,
        Needs(25, 8, 48),
        "LRU that never stores what comes over a free link. Any proxy can be set up so.",
        visible_prices=np.sign,
        is_stock=True,
    ),
    "border_lru": Algorithm(
        border_lru,
        Needs(30, 56, 48),
        "One LRU cache for each paid link, sized on the warm-up. Any proxy can be set up so.",
        visible_prices=np.asarray,
        splits=True,
        is_stock=True,
    ),
    "cost_gdsf": Algorithm(
        cost_gdsf,
        Needs(70, 4, 216),
        "Keeps what is requested often and comes over a dear link.",
        visible_prices=np.asarray,
    ),
    "coa": Algorithm(
        coa,
        Needs(20, 8, 48),
        "LRU that stores a miss by chance, and more often over a dear link.",
        visible_prices=np.asarray,
        parameter=0.01,
    ),
    "plan_min_cost": Algorithm(
        partial(plan, "min_cost"),
        Needs(12, 14, 80),
        "MIN-COST for the warm-up's requests, loaded once and never changed.",
        visible_prices=np.asarray,
        plans=True,
    ),
    "plan_max_hit": Algorithm(
        partial(plan, "max_hit"),
        Needs(12, 14, 80),
        "MAX-HIT for the warm-up's requests, loaded once and never changed.",
        visible_prices=np.asarray,
        plans=True,
    ),
}
NO_CACHE, FLOOR = Algorithm(no_cache, Needs(5, 0)), Algorithm(floor, Needs(6, 1))

#: Nothing is known of a user's policy, so these are guesses on the high side.
_COMPILED_NEEDS, _PLAIN_NEEDS = Needs(30, 64), Needs(500, 64, 200)


def algorithm_of(label: str, *, sees_all: bool = False) -> Algorithm:
    """Look up a user's policy, or a name of the table with perhaps a colon and a number.

    A user's policy is given the prices and the seed if its code mentions them, or with `sees_all`.
    """
    if isinstance(label, UserPolicy):
        reads = frozenset({"price", "seed"}) if sees_all else label.reads
        visible_prices = None
        if "price" in reads:
            visible_prices = np.asarray
        elif "seed" in reads:  # Each seed needs a replay, but the prices do not matter.
            visible_prices = np.zeros_like
        return Algorithm(
            lambda given: host(label.load(), label.key, reads, given),
            _COMPILED_NEEDS if label.is_compiled else _PLAIN_NEEDS,
            visible_prices=visible_prices,
        )
    name, _, number = label.partition(":")
    algorithm = POLICIES[name]
    if algorithm.parameter is None:
        return algorithm
    return replace(algorithm, start=partial(algorithm.start, float(number or algorithm.parameter)))
