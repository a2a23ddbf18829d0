import numpy as np
import pytest

from cachesweep import solver
from tests import oracle
from tests.solver.harness import one_design, solve

FAIR = (0.5,) * 3
PRICES = [[0, 1, 0.5], [0, 1, 10]]
HIT_VALUES = [0, 0.01, 0.1, 0.5, 1, 3, 10, 100, 1e12]


@pytest.fixture(scope="module")
def results():
    source = solver.Zipf(50_000, (0.8, 1.2), FAIR)
    return solve(source, PRICES, [1, 100, 30_000], range(4), HIT_VALUES)


@pytest.mark.parametrize("name", ["cost", "hit_ratio", "cache_size", "traffic", "cutoff_rank"])
def test_a_worthless_hit_is_min_cost(results, name):
    np.testing.assert_array_equal(results[f"frontier_{name}"][0], results[name][0])


def test_a_precious_hit_reaches_max_hit(results):
    np.testing.assert_array_equal(results["frontier_hit_ratio"][-1], results["hit_ratio"][1])


@pytest.mark.parametrize("name", ["frontier_cost", "frontier_hit_ratio"])
def test_the_frontier_is_monotone(results, name):
    steps = np.diff(results[name], axis=0)
    assert (steps >= 0).all()
    assert (steps[:, 1, :, 1] > 0).sum(axis=0).min() >= 4


def test_the_value_ranks_and_the_true_price_is_paid():
    results = solve(solver.Zipf(500, (0.8,), FAIR), PRICES[1], [60], [2], HIT_VALUES)
    demand = oracle.zipf_demand(500, 0.8)
    links = [oracle.links_of(2, FAIR, index) for index in range(500)]
    for goal, value in enumerate(HIT_VALUES):
        expected = oracle.design(demand, links, PRICES[1], 60, "min_cost", value)
        oracle.assert_design(one_design(results, goal, prefix="frontier_"), expected)


def test_a_hit_value_does_not_depend_on_the_others(results):
    source = solver.Zipf(50_000, (0.8, 1.2), FAIR)
    for goal, value in enumerate(HIT_VALUES):
        for name, cells in solve(source, PRICES, [1, 100, 30_000], range(4), [value]).items():
            own = results[name][goal : goal + 1] if name.startswith("frontier") else results[name]
            np.testing.assert_array_equal(cells, own, err_msg=name)
