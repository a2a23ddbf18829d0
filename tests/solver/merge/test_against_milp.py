import numpy as np
import pytest

from tests.solver.harness import measured, one_design, solve
from tests.solver.milp import Model


def instance(seed):
    random = np.random.default_rng(seed)
    objects, count = random.integers(3, 12), random.integers(1, 5)
    demand = sorted(random.choice([1, 2, 3, 4, 6, 12], objects).tolist(), reverse=True)
    reach = random.random((objects, count)) < 0.5
    links = [set(np.flatnonzero(row).tolist()) or {int(random.integers(count))} for row in reach]
    prices = random.choice([0, 0, 1, 2, 3, 6], count).tolist()
    return random, demand, links, prices, random.choice([0.25, 0.5, 1], (objects, 2))


@pytest.mark.parametrize("seed", range(40))
def test_the_greedy_result_is_the_lexicographic_optimum(seed):
    random, demand, links, prices, seen_inside = instance(seed)
    budget = int(random.integers(0, len(demand) + 2))
    results = solve(measured(demand, links, len(prices)), prices, [budget])
    model = Model(demand, links, prices, budget, seen_inside)
    optima = (
        model.minimise(model.cost, model.misses),
        model.minimise(model.misses, model.cost)[::-1],
    )
    for goal, (cost, misses) in enumerate(optima):
        found = one_design(results, goal)
        assert found["cost"] == cost
        assert found["hit_ratio"] == pytest.approx(1 - misses / sum(demand), abs=1e-14)


@pytest.mark.parametrize("seed", range(40))
def test_with_sizes_the_optimum_lies_between_the_result_and_its_bound(seed):
    random, demand, links, prices, seen_inside = instance(seed)
    sizes = random.choice([0, 1, 2, 3, 5, 8, 40], len(demand), p=[0.04] + [0.16] * 6)
    sizes[0] += 1
    budget = int(random.integers(0, 30))
    source = measured(demand, links, len(prices), sizes * 10**9, size_limit=budget * 10**9)
    results = solve(source, prices, [budget * 10**9])
    traffic = demand * sizes
    model = Model(traffic, links, prices, budget, seen_inside, sizes)
    (least_cost,), (misses,) = model.minimise(model.cost), model.minimise(model.misses)
    best_ratio = 1 - misses / traffic.sum()

    cost, cost_bound = results["cost"][0].item(), results["cost_bound"].item()
    ratio, ratio_bound = results["byte_hit_ratio"][1].item(), results["byte_hit_ratio_bound"].item()
    assert cost_bound - 1e-9 <= least_cost <= cost + 1e-9
    assert ratio - 1e-12 <= best_ratio <= ratio_bound + 1e-12
    assert (results["cache_size"].sum(axis=-1) <= budget * 10**9).all()
    gaps = [1 - cost_bound / cost if cost else 0, 1 - ratio / ratio_bound if ratio_bound else 0]
    assert results["gap"].ravel() == pytest.approx(gaps, abs=1e-12)
