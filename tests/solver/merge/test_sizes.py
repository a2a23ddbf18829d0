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


def walk(order, route, sizes, budget):
    """Return the stored objects, and the share of each in the fractional optimum."""
    stored, closed, room = set(), set(), budget
    for o in order:
        if route[o] in closed:
            continue
        if sizes[o] <= room:
            stored.add(o)
            room -= sizes[o]
        elif room > budget / 1000:
            closed.add(route[o])
        else:
            break
    shares, room = [Fraction(0)] * len(sizes), budget
    for o in order:
        shares[o], room = min(Fraction(room, sizes[o]), 1), max(room - sizes[o], 0)
    return stored, shares


@settings(max_examples=80)
@given(seed=st.integers(0, 999), objects=st.integers(1, 3000), budget=st.integers(0, 10**5))
def test_against_a_plain_greedy_walk(seed, objects, budget):
    random, demand, links = catalog(seed, objects)
    sizes = (random.lognormal(3, 2.5, objects).astype(int) + 1).tolist()
    results = solve(measured(demand, links, 3, sizes, budget), PRICES, [budget])
    route = [min(reach) for reach in links]
    price = [PRICES[link] for link in route]
    fitting = [o for o in range(objects) if sizes[o] <= budget]
    keys = (lambda o: (-demand[o] * price[o], -demand[o]), lambda o: (-demand[o], -price[o]))
    walks = [walk(sorted(fitting, key=key), route, sizes, budget) for key in keys]
    traffic = [d * size for d, size in zip(demand, sizes, strict=True)]
    bill = [t * p for t, p in zip(traffic, price, strict=True)]
    for goal, worth in enumerate([bill, traffic]):
        candidates = walks[goal][0], walks[1 - goal][0]
        stored = max(candidates, key=lambda kept, worth=worth: sum(worth[o] for o in kept))
        found = one_design(results, goal)
        assert found["cache_size"].sum() == sum(sizes[o] for o in stored) <= budget
        assert found["hit_ratio"] == pytest.approx(sum(demand[o] for o in stored) / sum(demand))
        assert found["cost"] * 1e9 == pytest.approx(sum(bill) - sum(bill[o] for o in stored))
    relaxed = [
        float(sum(part * share for part, share in zip(worth, shares, strict=True)))
        for worth, (_, shares) in zip([bill, traffic], walks, strict=True)
    ]
    assert results["cost_bound"].item() * 1e9 == pytest.approx(sum(bill) - relaxed[0], abs=1e-6)
    assert results["byte_hit_ratio_bound"].item() == pytest.approx(relaxed[1] / sum(traffic))
    assert min(results["cost_saving"].item(), results["hit_ratio_loss"].item()) >= 0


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


def test_an_object_that_does_not_fit_closes_its_own_link_only():
    source = measured([9, 8, 2, 1], [{0}, {0}, {1}, {1}], 2, [1, 10, 4, 5], size_limit=10)
    results = solve(source, [2, 1], [10])
    assert results["cache_size"].reshape(2, 2).tolist() == [[1, 9]] * 2
