"""The replay's two tasks: a policy in a grid of cells, and the baselines that it is judged by."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import product

import numpy as np

from .._merge import Grid, Results
from .._scan import GIGABYTE, Measured, Zipf
from .._scenarios import WORD, price_order
from .cache import Conditions
from .drawing import Drawn
from .ledger import Ledger
from .meter import Meter
from .policies import FLOOR, NO_CACHE, Policy, policy_named
from .requests import Trace, Workload, demand_until, slices, time_at


def replay(
    source: Zipf | Measured, seeds: Sequence[int], requests: Workload, grid: Grid, label: str
) -> Results:
    """Replay the policy of that name. The results have all of the cube's dimensions."""
    (cells,) = _replay(source, seeds, requests, grid, [policy_named(label)])
    return {f"replay_{name}": values[None] for name, values in cells.items()}


def baselines(
    source: Zipf | Measured, seeds: Sequence[int], requests: Workload, prices: np.ndarray
) -> Results:
    """Return what the counted requests cost without a cache, and at least."""
    uncached, least = _replay(source, seeds, requests, Grid(prices, (0,)), [NO_CACHE, FLOOR])
    results = {"replay_cost_no_cache": uncached["cost"], "replay_cost_floor": least["cost"]}
    if "rate_95" in uncached:
        results["replay_rate_95_no_cache"] = uncached["rate_95"]
    return {name: values[:, :, 0] for name, values in results.items()}


def _replay(
    source: Zipf | Measured,
    seeds: Sequence[int],
    requests: Workload,
    grid: Grid,
    policies: Sequence[Policy],
) -> list[Results]:
    """Return each policy's figures by gamma, alpha, budget and seed. No cache is replayed twice."""
    shape = len(grid.prices), len(source.profiles()), len(grid.budgets), len(seeds)
    results: list[Results] = [{} for _ in policies]
    for alpha, its_seeds, bench in _benches(source, seeds, requests):
        for policy, cells in zip(policies, results, strict=True):
            seed_groups = [its_seeds] if policy.sees is None else its_seeds[:, None]
            for some_seeds, gammas, (c_tot, budget) in product(
                seed_groups, policy.alike(grid.prices), enumerate(grid.budgets)
            ):
                priced_for = grid.prices[gammas], tuple(seeds[at] for at in some_seeds)
                for name, values in bench.run(policy, budget, *priced_for).items():
                    if name not in cells:
                        cells[name] = np.empty(shape + values.shape[2:])
                    cells[name][gammas[:, None], alpha, c_tot, some_seeds] = values
    return results


def _benches(
    source: Zipf | Measured, seeds: Sequence[int], requests: Workload
) -> Iterator[tuple[int, np.ndarray, "_Bench"]]:
    """Yield each trace, with the positions of its exponent and of the seeds that share it."""
    if isinstance(source, Measured):
        assert requests.trace
        yield 0, np.arange(len(seeds)), _Bench(source, requests.trace, requests.warm_up)
        return
    for (alpha, profile), (at, seed) in product(enumerate(source.profiles()), enumerate(seeds)):
        trace = Drawn(profile, seed, requests.count)
        yield alpha, np.array([at]), _Bench(profile, trace, requests.warm_up)


class _Bench:
    """One trace over one catalog, on which caches are tried in turn."""

    def __init__(self, profile: Zipf | Measured, trace: Trace, warm_up: int) -> None:
        self._profile, self._trace, self._warm_up = profile, trace, warm_up
        self._last_routes: dict[tuple[tuple[int, ...], bytes], np.ndarray] = {}

    def run(
        self, policy: Policy, budget: int, prices: np.ndarray, seeds: tuple[int, ...]
    ) -> Results:
        """Replay one cache, and return its figures by price list and seed."""
        profile, trace, size = self._profile, self._trace, self._size
        orders, order_of = np.unique(price_order(prices), axis=0, return_inverse=True)
        routes = partial(self._routes, seeds, orders)
        given = Conditions(
            objects=profile.objects,
            requests=trace.requests,
            budget=budget,
            size=size,
            seed=seeds[0],
            prices=policy.sees(prices[0]) if policy.sees else np.empty(0),
            route=lambda: routes()[:, 0],
            warm_up=lambda: self._first_demand,
        )
        serve, meter = policy.start(given), None
        ledger = Ledger(
            np.zeros(profile.objects, float if "weight" in trace.fields else given.counter), size
        )
        if size is not None and "time" in trace.fields:
            span = time_at(trace, self._warm_up), time_at(trace, trace.requests - 1)
            meter = Meter(routes(), prices.shape[1], size, *span)

        for part in slices(trace, 0, self._warm_up):
            serve(part.ranks, part.position, np.empty(len(part.ranks), np.uint8))
        wanted = ("weight", "time") if meter else ("weight",)
        for part in slices(trace, self._warm_up, trace.requests, wanted):
            serve(part.ranks, part.position, outcomes := np.empty(len(part.ranks), np.uint8))
            ledger.book(part, outcomes)
            if meter:
                meter.book(part, outcomes)

        traffic = ledger.traffic(profile, prices, seeds)
        if isinstance(profile, Zipf):  # Its results are per request.
            traffic /= trace.requests - self._warm_up
        cost = (traffic * prices[:, None]).sum(axis=-1) / (1 if size is None else GIGABYTE)
        hit_ratio, byte_hit_ratio = ledger.hit_ratios()
        figures = {"traffic": traffic, "cost": cost, "hit_ratio": np.full_like(cost, hit_ratio)}
        if size is not None:
            figures["byte_hit_ratio"] = np.full_like(cost, byte_hit_ratio)
        if meter:
            figures["rate_95"] = meter.rates().reshape(len(orders), len(seeds), -1)[
                order_of.ravel()
            ]
        return figures

    @cached_property
    def _size(self) -> np.ndarray | None:
        if not isinstance(self._profile, Measured) or self._profile.size_limit is None:
            return None
        table = self._profile.table
        shards = range(-(-table.requested // table.shard_size))
        return np.concatenate([table.shard("size", index) for index in shards])

    @cached_property
    def _first_demand(self) -> tuple[np.ndarray, np.ndarray]:
        return demand_until(self._trace, self._warm_up, self._profile.objects)

    def _routes(self, seeds: tuple[int, ...], orders: np.ndarray) -> np.ndarray:
        """Return each object's link, by object and by each order of prices with each seed."""
        if (key := (seeds, orders.tobytes())) not in self._last_routes:
            objects = self._profile.objects
            routes = np.zeros((objects, len(orders), len(seeds)), np.uint8)
            for at, seed in enumerate(seeds):
                bitmaps = self._profile.availability(seed, np.arange(-(-objects // WORD)))
                for order, links in enumerate(orders):
                    routes[:, order, at] = _cheapest(bitmaps, links, objects)
            self._last_routes = {key: routes.reshape(objects, -1)}
        return self._last_routes[key]


def _cheapest(bitmaps: np.ndarray, order: np.ndarray, objects: int) -> np.ndarray:
    """Return for each object the first link of `order` that reaches it."""
    route = np.zeros(objects, np.uint8)
    for link in order[::-1].tolist():
        reached = np.unpackbits(bitmaps[link].view(np.uint8), count=objects, bitorder="little")
        route += reached * (np.uint8(link) - route)
    return route
