"""The model at its plainest: exact arithmetic, one object at a time, a full sort."""

from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import cache

import numpy as np

MASK = 2**64 - 1


def splitmix64(seed, index):
    """Return output number `index`, from 0, of SplitMix64."""
    z = (seed + (index + 1) * 0x9E3779B97F4A7C15) & MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


@cache
def _word(seed, stream, turn, word):
    return splitmix64(splitmix64(splitmix64(seed, stream), turn), word)


def links_of(seed, probabilities, index):
    """Draw the links of the object of 0-based rank `index`, as docs/model.md specifies."""

    def bit(stream, turn):
        return _word(seed, stream, turn, index // 64) >> index % 64 & 1

    def is_on(link, probability):
        low, turn = Decimal(0), 0
        with localcontext(prec=400):
            while low < Decimal(probability) < low + Decimal(2) ** -turn:
                low += bit(2 * link, turn) * Decimal(2) ** -(turn + 1)
                turn += 1
        return low < Decimal(probability)

    links = {link for link, probability in enumerate(probabilities) if is_on(link, probability)}
    attempt = 0
    while not links:
        digits = range((len(probabilities) - 1).bit_length())
        drawn = sum(bit(2 * digit + 1, attempt) << digit for digit in digits)
        links = {drawn} & set(range(len(probabilities)))
        attempt += 1
    return links


def exact(number):
    """Read a float as the decimal that a user would have typed."""
    return number if isinstance(number, Decimal) else Decimal(str(number))


def zipf_demand(objects, alpha):
    with localcontext(prec=45):
        powers = [Decimal(rank) ** -exact(alpha) for rank in range(1, objects + 1)]
        total = sum(powers)
        return [power / total for power in powers]


@dataclass
class Design:
    cost: float
    hit_ratio: float
    cache_size: list
    traffic: list
    cutoff_rank: list
    stored: set


def design(demand, links, prices, budget, objective, hit_value=0):
    """Plan a cache for objects that are ranked by demand."""
    rounded = Context(prec=35).plus  # So that 3 x 1/3 ties with 1.
    with localcontext(prec=45):
        demand, prices = [exact(d) for d in demand], [exact(p) for p in prices]
        route = [min(reach, key=lambda link: (prices[link], link)) for reach in links]

        def key(o):
            worth = rounded(demand[o] * (prices[route[o]] + exact(hit_value)))
            keys = (worth, demand[o]) if objective == "min_cost" else (demand[o], worth)
            return (*keys, -o)

        requested = [o for o, d in enumerate(demand) if d > 0]
        stored = set(sorted(requested, key=key, reverse=True)[:budget])
        on = [{o for o in requested if route[o] == link} for link in range(len(prices))]
        traffic = [sum(demand[o] for o in objects - stored) for objects in on]
        return Design(
            cost=float(sum(t * p for t, p in zip(traffic, prices, strict=True))),
            hit_ratio=float(sum(demand[o] for o in stored) / sum(demand)),
            cache_size=[len(objects & stored) for objects in on],
            traffic=[float(t) for t in traffic],
            cutoff_rank=[max(objects & stored, default=-1) + 1 for objects in on],
            stored=stored,
        )


def assert_design(found, expected):
    """Compare a mapping of variable names to one design's values with the oracle's."""
    for name in ("cache_size", "cutoff_rank"):
        np.testing.assert_array_equal(found[name], getattr(expected, name), err_msg=name)
    for name in ("cost", "hit_ratio", "traffic"):
        np.testing.assert_allclose(found[name], getattr(expected, name), rtol=1e-12, err_msg=name)
