"""Each policy as its definition reads, and the bill as docs/replay.md defines it."""

import math
from collections import Counter, defaultdict

from tests.oracle import splitmix64


class Twin:
    """`held` lists the stored objects, from the first to be evicted on."""

    def __init__(self, budget, size, price, seed):
        self.budget, self.size, self.price, self.seed = budget, size, price, seed
        self.held = []

    def used(self):
        return sum(self.size[o] for o in self.held)

    def request(self, o, position):
        if o in self.held:
            self.hit(o)
        elif self.size[o] <= self.budget and self.admits(o, position):
            self.store(o)

    def admits(self, o, position):
        return True

    def hit(self, o):
        pass

    def store(self, o):
        while self.used() + self.size[o] > self.budget:
            self.evict()
        self.held.append(o)

    def evict(self):
        self.held.pop(0)


class Lru(Twin):
    def hit(self, o):
        self.held.remove(o)
        self.held.append(o)


class PaidLru(Lru):
    def admits(self, o, position):
        return self.price[o] > 0


class Coa(Lru):
    q = 0.01

    def admits(self, o, position):
        mean = sum(self.price) / len(self.price)
        luck = (splitmix64(splitmix64(self.seed, 129), position) >> 11) / 2**53
        return mean > 0 and luck < min(1, self.q * self.price[o] / mean)


class EagerCoa(Coa):
    q = 0.6


class Sieve(Twin):
    def __init__(self, *args):
        super().__init__(*args)
        self.visited, self.hand = set(), None

    def hit(self, o):
        self.visited.add(o)

    def evict(self):
        at = 0 if self.hand is None else self.held.index(self.hand)
        while self.held[at] in self.visited:
            self.visited.remove(self.held[at])
            at = (at + 1) % len(self.held)
        self.held.pop(at)
        self.hand = self.held[at] if at < len(self.held) else None


class Gdsf(Lru):
    def __init__(self, *args):
        super().__init__(*args)
        self.level, self.requests, self.priority = 0.0, {}, {}

    def worth(self, o):
        return self.requests[o] / self.size[o] if self.size[o] else math.inf

    def hit(self, o):
        super().hit(o)
        self.requests[o] += 1
        self.priority[o] = self.level + self.worth(o)

    def store(self, o):
        self.held.append(o)
        self.requests[o] = 0
        self.hit(o)
        while self.used() > self.budget:
            lowest = min(self.held, key=self.priority.get)
            self.held.remove(lowest)
            self.level = self.priority[lowest]


class CostGdsf(Gdsf):
    def worth(self, o):
        return self.requests[o] * self.price[o]


class Fixed(Twin):
    def __init__(self, held):
        self.held = held

    def request(self, o, position):
        pass


TWINS = {
    "lru": Lru,
    "fifo": Twin,
    "sieve": Sieve,
    "gdsf": Gdsf,
    "paid_lru": PaidLru,
    "cost_gdsf": CostGdsf,
    "coa": Coa,
    "coa:0.6": EagerCoa,
}


def outcomes(cache, ranks, weights):
    """Yield whether each request hit, and the fetches that it paid for."""
    for position, (o, weight) in enumerate(zip(ranks, weights, strict=True)):
        was_held = o in cache.held
        cache.request(o, position)
        yield was_held, 0 if was_held else 1 if o in cache.held else weight


def rate_95(seconds, sent):
    """Return the Mbit/s that one link is billed for."""
    by_interval = defaultdict(float)
    for second, amount in zip(seconds, sent, strict=True):
        by_interval[second // 300] += amount
    every = sorted(by_interval[at] for at in range(seconds[0] // 300, seconds[-1] // 300 + 1))
    return every[-1 - math.floor(0.05 * len(every))] * 8 / 300 / 1e6


def demand_of(ranks, weights):
    """Add up by object, in the order of the first requests."""
    demand = Counter()
    for o, weight in zip(ranks, weights, strict=True):
        demand[o] += weight
    return demand
