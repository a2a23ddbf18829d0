"""Every policy and every figure against plain Python, on traces that are cut anywhere."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachesweep import solver
from tests import oracle
from tests.solver.harness import ArrayTable
from tests.solver.replay import twins

PRICES = np.array([[0, 1, 0.5], [0, 1, 4], [2, 1, 4]])
PROBABILITIES, SEEDS = (0.5, 0.3, 0.5), (0, 7)


@dataclass
class Case:
    """A catalog with its trace. It is a `solver` trace too."""

    size: list
    sized: bool
    rank: list
    weight: list
    second: list
    warm_up: int
    budgets: tuple
    chunk_size: int
    fields: tuple

    @property
    def requests(self):
        return len(self.rank)

    def chunk(self, field, index):
        values = {
            "rank": np.array(self.rank, np.uint32),
            "weight": np.array(self.weight, float),
            "time": np.array(self.second) * 10**6,
        }[field]
        return values[index * self.chunk_size :][: self.chunk_size]

    def given(self):
        fields = {"demand": np.ones(len(self.size)), "size": np.array(self.size)}
        source = solver.Measured(ArrayTable(fields), PROBABILITIES, (), 0 if self.sized else None)
        return source, SEEDS, solver.Workload(self.requests, self.warm_up, self)

    def replay(self, policy):
        return solver.replay(*self.given(), solver.Grid(PRICES, self.budgets), policy)

    def scenarios(self):
        """Yield the positions of a price list and a seed, the seed, and each object's route."""
        for (gamma, prices), (at, seed) in product(enumerate(PRICES), enumerate(SEEDS)):
            reach = (oracle.links_of(seed, PROBABILITIES, o) for o in range(len(self.size)))
            yield gamma, at, seed, [min(links, key=prices.__getitem__) for links in reach]

    def figures(self, outcomes, route, prices):
        counted = slice(self.warm_up, None)
        hit, paid = np.array(list(outcomes))[counted].T
        rank, weight = np.array(self.rank)[counted], np.array(self.weight)[counted]
        size, link = np.array(self.size)[rank], np.array(route)[rank]
        sent = [paid * size * (link == each) for each in range(len(prices))]
        figures = {
            "traffic": np.sum(sent, axis=1),
            "cost": np.sum(sent, axis=1) @ prices / (1e9 if self.sized else 1),
            "hit_ratio": hit @ weight / weight.sum(),
        }
        if self.sized:
            figures["byte_hit_ratio"] = hit @ (weight * size) / (weight @ size or 1)
        if self.sized and "time" in self.fields:
            figures["rate_95"] = [twins.rate_95(self.second[counted], each) for each in sent]
        return figures


@st.composite
def cases(draw, most_objects=70):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    objects, requests = draw(st.integers(1, most_objects)), int(random.integers(1, 300))
    sized, weighted, timed = random.random(3) < 0.6
    sizes = draw(st.sampled_from([[0, 1, 2, 3, 5, 8, 30], [4], [2, 3, 7]])) if sized else [1]
    popularity = random.permutation(objects) + 1.0
    popularity **= -random.choice([0, 1, 2.5])
    return Case(
        size=random.choice(sizes, objects).tolist(),
        sized=sized,
        rank=random.choice(objects, requests, p=popularity / popularity.sum()).tolist(),
        weight=random.choice([1, 1, 0.25, 0.125] if weighted else [1], requests).tolist(),
        second=np.sort(random.integers(0, random.choice([200, 20_000, 10**6]), requests)).tolist(),
        warm_up=int(random.integers(requests)),
        budgets=(draw(st.integers(0, 4)), draw(st.integers(5, 40))),
        chunk_size=draw(st.integers(3, 300)),
        fields=("rank", *["weight"] * int(weighted), *["time"] * int(timed)),
    )


def assert_figures(results, cell, expected):
    assert {name.removeprefix("replay_") for name in results} == expected.keys()
    for name, value in expected.items():
        np.testing.assert_allclose(results[f"replay_{name}"][cell], value, rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("policy", twins.TWINS)
@settings(max_examples=30)
@given(cases())
def test_a_policy_equals_its_twin(policy, case):
    results = case.replay(policy)
    for (gamma, at, seed, route), c_tot in product(case.scenarios(), range(2)):
        price = PRICES[gamma][route].tolist()
        cache = twins.TWINS[policy](case.budgets[c_tot], case.size, price, seed)
        outcomes = twins.outcomes(cache, case.rank, case.weight)
        assert_figures(
            results, (0, gamma, 0, c_tot, at), case.figures(outcomes, route, PRICES[gamma])
        )


@pytest.mark.parametrize("objective", ["min_cost", "max_hit"])
@settings(max_examples=15)
@given(cases(most_objects=7))
def test_a_plan_holds_a_best_design_for_the_warm_up(objective, case):
    results = case.replay(f"plan_{objective}")
    demand = twins.demand_of(case.rank[: case.warm_up], case.weight[: case.warm_up])
    subsets = [held for n in range(len(demand) + 1) for held in combinations(demand, n)]
    for (gamma, at, _, route), c_tot in product(case.scenarios(), range(2)):
        price = PRICES[gamma][route] if objective == "min_cost" else np.ones(len(route))
        worth = {
            held: sum(demand[o] * case.size[o] * price[o] for o in held)
            for held in subsets
            if sum(case.size[o] for o in held) <= case.budgets[c_tot]
        }
        found = results["replay_traffic"][0, gamma, 0, c_tot, at]
        assert any(
            np.allclose(found, case.figures(outcomes, route, PRICES[gamma])["traffic"], rtol=1e-12)
            for held in worth
            if worth[held] == max(worth.values())
            for outcomes in [twins.outcomes(twins.Fixed(held), case.rank, case.weight)]
        )


def test_a_plan_does_not_break_ties_by_what_comes_later():
    """Rank 0 is the most requested only because of what follows the warm-up."""
    case = Case([1, 1], False, [1, 0, 0, 0], [1] * 4, [0] * 4, 2, (1,), 4, ("rank",))
    source, _, requests = case.given()
    one_link = solver.Measured(source.table, (1.0,))
    results = solver.replay(
        one_link, [0], requests, solver.Grid(np.ones((1, 1)), (1,)), "plan_max_hit"
    )
    assert results["replay_hit_ratio"].item() == 0


@settings(max_examples=30)
@given(cases())
def test_the_baselines(case):
    results = solver.baselines(*case.given(), PRICES)
    for gamma, at, _, route in case.scenarios():
        uncached = case.figures([(False, weight) for weight in case.weight], route, PRICES[gamma])
        firsts = [
            weight * (o not in case.rank[:n])
            for n, (o, weight) in enumerate(zip(case.rank, case.weight, strict=True))
        ]
        floor = case.figures([(False, paid) for paid in firsts], route, PRICES[gamma])
        expected = {"cost_no_cache": uncached["cost"], "cost_floor": floor["cost"]}
        if "rate_95" in uncached:
            expected["rate_95_no_cache"] = uncached["rate_95"]
        assert_figures(results, (gamma, 0, at), expected)


def test_fifo_stores_more_bytes_than_an_integer_counts():
    size, rank = [2**51] * 3, [0, 1, 0, 2, 1, 0] * 2000
    case = Case(size, True, rank, [1] * len(rank), [], 0, (2**52,), 5000, ("rank",))
    hits = [hit for hit, _ in twins.outcomes(twins.Twin(2**52, size, [], 0), rank, case.weight)]
    assert (len(rank) - sum(hits)) * 2**51 > 2**63
    assert case.replay("fifo")["replay_hit_ratio"].flat[0] == sum(hits) / len(rank)
