"""Which link carries which object, under several seeds and orders of the prices.

A routing is one seed with one order of the links by price. Many gammas share an order, so a sweep
has far fewer routings than scenarios.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from .._scan import Measured, Zipf
from .._scenarios import WORD, price_order


@dataclass(frozen=True)
class Routings:
    """Each of the orders with each of the seeds, numbered by order and then by seed."""

    profile: Zipf | Measured = field(compare=False)
    #: Each order lists the links from the cheapest on.
    orders: tuple[tuple[int, ...], ...]
    seeds: tuple[int, ...]

    @classmethod
    def under(cls, profile: Zipf | Measured, prices: np.ndarray, seeds: Sequence[int]) -> Self:
        orders = dict.fromkeys(map(tuple, price_order(prices).tolist()))
        return cls(profile, tuple(orders), tuple(seeds))

    @property
    def count(self) -> int:
        return len(self.orders) * len(self.seeds)

    @cached_property
    def route_table(self) -> np.ndarray:
        """The index of each object's link, by object and routing."""
        objects = self.profile.objects
        table = np.zeros((objects, len(self.orders), len(self.seeds)), np.uint8)
        for at, seed in enumerate(self.seeds):
            bitmaps = self.profile.availability(seed, np.arange(math.ceil(objects / WORD)))
            for order, links in enumerate(self.orders):
                table[:, order, at] = _cheapest(bitmaps, links, objects)
        return table.reshape(objects, -1)

    def first_route(self) -> np.ndarray:
        """Return each object's link under the first routing."""
        return self.route_table[:, 0]

    def of_first_seed(self) -> np.ndarray:
        """Return each object's link under the first seed, by object and order."""
        return np.ascontiguousarray(self.route_table[:, :: len(self.seeds)])

    def order_of(self, prices: np.ndarray) -> list[int]:
        """Return the index of each price list's order."""
        return [self.orders.index(tuple(order)) for order in price_order(prices).tolist()]

    def by_prices_and_seed(self, values: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Replace the first axis of `values`, which is the routing, by price list and seed."""
        by_order = values.reshape(len(self.orders), len(self.seeds), *values.shape[1:])
        return by_order[self.order_of(prices)]


def _cheapest(bitmaps: np.ndarray, order: tuple[int, ...], objects: int) -> np.ndarray:
    """Return for each object the first link of `order` that reaches it."""
    route = np.zeros(objects, np.uint8)
    for link in reversed(order):
        reached = np.unpackbits(bitmaps[link].view(np.uint8), count=objects, bitorder="little")
        # This is `route[reached] = link` without a branch. The difference may wrap around.
        route += reached * (np.uint8(link) - route)
    return route
