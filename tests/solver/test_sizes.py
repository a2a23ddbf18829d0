from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.solver.harness import measured, one_design, solve

PRICES = [0, 1, 4]


def catalog(seed, objects):
    random = np.random.default_rng(seed)
    demand = sorted(random.zipf(1.6, objects).clip(max=10**4).tolist(), reverse=True)
    return random, demand, [{link} for link in random.integers(0, 3, objects).tolist()]


@settings(max_examples=40)
@given(seed=st.integers(0, 999), objects=st.integers(1, 3000), budget=st.integers(0, 10**5))
def test_against_a_plain_greedy_walk(seed, objects, budget):
    random, demand, links = catalog(seed, objects)
    sizes = (random.lognormal(3, 2.5, objects).astype(int) + 1).tolist()
    results = solve(measured(demand, links, 3, sizes, budget), PRICES, [budget])
    price = [PRICES[min(reach)] for reach in links]
    keys = (lambda o: (-demand[o] * price[o], -demand[o]), lambda o: (-demand[o], -price[o]))
    for goal, key in enumerate(keys):
        share, room = [Fraction(0)] * objects, budget
        for o in sorted((o for o in range(objects) if sizes[o] <= budget), key=key):
            share[o], room = min(Fraction(room, sizes[o]), 1), max(room - sizes[o], 0)
        stored = [o for o in range(objects) if share[o] == 1]
        bill = [d * size * p / 1e9 for d, size, p in zip(demand, sizes, price, strict=True)]
        found = one_design(results, goal)
        assert found["cache_size"].sum() == sum(sizes[o] for o in stored) <= budget
        assert found["hit_ratio"] == pytest.approx(sum(demand[o] for o in stored) / sum(demand))
        assert found["cost"] == pytest.approx(sum(bill) - sum(bill[o] for o in stored))
        if goal == 0:
            relaxed = sum(part * (1 - kept) for part, kept in zip(bill, share, strict=True))
            assert results["cost_bound"].item() == pytest.approx(relaxed)


def test_equal_sizes_give_the_unsized_result():
    _, demand, links = catalog(0, 5000)
    size, budgets = 250_000_000, [1, 7, 1000, 4999, 6000]
    plain = solve(measured(demand, links, 3), PRICES, budgets)
    sized = solve(
        measured(demand, links, 3, [size] * 5000, size), PRICES, np.multiply(budgets, size)
    )
    np.testing.assert_array_equal(sized["cutoff_rank"], plain["cutoff_rank"])
    np.testing.assert_array_equal(sized["cache_size"], plain["cache_size"] * size)
    np.testing.assert_allclose(sized["cost"], plain["cost"] / 4, rtol=1e-12)
    for name in ("hit_ratio", "byte_hit_ratio"):
        np.testing.assert_allclose(sized[name], plain["hit_ratio"], rtol=1e-12)
    assert (sized["gap"] == 0).all()


def test_an_object_larger_than_the_budget_does_not_empty_the_cache():
    results = solve(measured([9, 2, 1], [{0}] * 3, 1, [100, 4, 6], size_limit=10), [1], [10])
    assert results["cache_size"].ravel().tolist() == [10, 10]
    assert results["hit_ratio"].ravel().tolist() == [3 / 12] * 2
    assert results["byte_hit_ratio"].ravel().tolist() == [14 / 914] * 2
