"""From a link's usage to money: its invoice for a month.

The split of the border caches, the cube and the report all get their amounts here. Usage comes as
arrays of any shape, so that one call prices every size of a cache, or every seed.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._scan import GIGABYTE
from .meter import INTERVAL_SECONDS

MONTH_SECONDS = 30 * 86_400

#: Graduated prices, as ascending pairs of an amount and the price of the part above the amount.
#: The first amount is 0. No tiers at all mean that nothing is charged.
Tiers = tuple[tuple[float, float], ...]


def to_month(intervals: int) -> float:
    """Return the factor that scales a volume over `intervals` 5-minute intervals to a month."""
    return MONTH_SECONDS / (intervals * INTERVAL_SECONDS)


class Usage(NamedTuple):
    """What the replayed requests draw from a link in a month. Each is a number or an array."""

    gb: Any = 0.0
    million_requests: Any = 0.0
    #: The 95th percentile of the 5-minute rates, in Mbit/s.
    mbps: Any = 0.0

    @classmethod
    def scaled(cls, traffic: Any, fetches: Any, mbps: Any, intervals: int) -> Self:
        """Scale the bytes and the fetches of `intervals` to a month. The rate needs no scaling."""
        months = to_month(intervals)
        return cls(traffic / GIGABYTE * months, fetches / 1e6 * months, mbps)


class Line(NamedTuple):
    """One line of an invoice."""

    #: The field of the `Tariff` that the line charges for.
    key: str
    #: What is billed: months, Mbit/s, GB or millions of requests.
    quantity: Any
    #: The money that is due for the line.
    amount: Any


@dataclass(frozen=True)
class Tariff:
    """What a month on a link costs. The fields are the keys of a sweep file."""

    #: A fixed fee.
    monthly: float = 0.0
    #: The rate that is billed even if less is used.
    commit_mbps: float = 0.0
    per_mbps: Tiers = ()
    per_gb: Tiers = ()
    per_million_requests: Tiers = ()
    #: The link's traffic that is not in the replay. It counts toward the commit and the tiers.
    other_mbps: float = 0.0
    other_gb: float = 0.0

    @classmethod
    def flat(cls, price: float) -> Self:
        """Return the tariff that a plain price per GB stands for."""
        return cls(per_gb=((0.0, price),))

    @property
    def depends_on_usage(self) -> bool:
        """Whether any traffic can change the bill."""
        tiers = (*self.per_mbps, *self.per_gb, *self.per_million_requests)
        return any(price > 0 for _, price in tiers)

    def invoice(self, usage: Usage) -> list[Line]:
        """Return a line for each thing that the tariff charges for."""
        quantities = {
            "per_mbps": np.maximum(usage.mbps + self.other_mbps, self.commit_mbps),
            "per_gb": usage.gb + self.other_gb,
            "per_million_requests": usage.million_requests,
        }
        lines = [Line("monthly", 1.0, self.monthly)] if self.monthly else []
        for key, quantity in quantities.items():
            if tiers := getattr(self, key):
                lines.append(Line(key, quantity, _graduated(tiers, quantity)))
        return lines

    def bill(self, usage: Usage) -> np.ndarray:
        """Add up the invoice. The result has the shape of the usage."""
        nothing = np.zeros(np.broadcast(*usage).shape)
        return sum((line.amount for line in self.invoice(usage)), nothing)

    @property
    def least_bill(self) -> float:
        """What no cache can remove: the fee, the commit and the other traffic."""
        return float(self.bill(Usage()))

    def price_per_gb(self, usage: Usage) -> float:
        """Return what a usage adds to the least bill, divided by the usage's GB."""
        return (float(self.bill(usage)) - self.least_bill) / usage.gb if usage.gb else 0.0


def _graduated(tiers: Tiers, quantity: Any) -> Any:
    ends = [start for start, _ in tiers[1:]] + [math.inf]
    return sum(
        price * (np.clip(quantity, start, end) - start)
        for (start, price), end in zip(tiers, ends, strict=True)
    )
