"""The merge: its speed with many seeds, and how close it comes to HiGHS's optimum with sizes.

An argument such as 0.1 scales the work down.
"""

import sys
from collections.abc import Iterator
from itertools import product

import numpy as np
from measure import Targets, median, sweep
from scipy.optimize import Bounds, LinearConstraint, milp

from cachesweep.sweep import solve

PRICES = np.array([0.0, 1, 4])
REPEATS = 3


def many_seeds(targets: Targets, scale: float) -> None:
    seeds, objects = f"--seeds={4000 * scale:.0f}", f"--objects={1e9 * scale:.0f}"
    sweep("")  # This fills the kernels' cache.
    commands = [(f"{seeds} --threads=2", 2), (f"{objects} --threads=2", 2), (seeds, 1)]
    rounds = [[sweep(*command) for command in commands] for _ in range(REPEATS)]
    wide, deep, one_core = (median(list(runs)).seconds for runs in zip(*rounds, strict=True))
    print(f"{seeds}: {wide:.1f} s on two threads, {one_core:.1f} s on one; {objects}: {deep:.1f} s")
    targets.at_most("many seeds over as many object-scenarios of few", wide / deep, 2)


def catalogs(count: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, int]]:
    """Yield demand, sizes, routes and a budget, which a few of the objects come close to."""
    for seed in range(count):
        random = np.random.default_rng(seed)
        objects, giants = random.choice([200, 1000, 5000]), random.integers(2, 30)
        demand = np.ceil(3000 * np.arange(1, objects + 1) ** -random.uniform(0.6, 1.2))
        sizes = np.ceil(random.lognormal(9, random.uniform(0.5, 2), objects))
        budget = int(sizes.sum() * random.uniform(0.05, 0.6))
        sizes[random.choice(objects // 3, giants)] = np.ceil(
            budget * random.uniform(0.2, 1, giants)
        )
        yield demand, sizes, random.integers(0, len(PRICES), objects), budget


def highs(worth: np.ndarray, sizes: np.ndarray, budget: int) -> np.ndarray:
    """Return the best set that HiGHS finds, which it proves to within 10^-5."""
    found = milp(
        -worth / worth.max() * 1e4,
        constraints=LinearConstraint(sizes / budget * 1e6, ub=1e6),
        bounds=Bounds(0, sizes <= budget),
        integrality=1,
        options={"mip_rel_gap": 1e-5, "presolve": False},
    )
    return found.x > 0.5


def against_highs(targets: Targets, scale: float) -> None:
    shortfalls, overclaims, gaps = [], [], []
    for catalog, objective in product(catalogs(round(30 * scale)), ("min_cost", "max_hit")):
        demand, sizes, route, budget = catalog
        plan = solve(demand, np.eye(len(PRICES))[route], PRICES, budget, objective, sizes)
        worth = demand * sizes * (PRICES[route] if objective == "min_cost" else 1)
        own, best = plan["cached"].values, highs(worth, sizes, budget)
        if objective == "min_cost":
            shortfalls.append(1 - (worth @ ~best) / (worth @ ~own))
        else:
            shortfalls.append(1 - (worth @ own) / (worth @ best))
        gaps.append(plan["gap"].item())
        overclaims.append(shortfalls[-1] > gaps[-1] + 1e-12)
    print(f"{len(gaps)} sized designs: the largest gap is {max(gaps):.1e}")
    targets.at_most("the worst shortfall against HiGHS", max(shortfalls), 1e-3)
    targets.at_most("bounds that HiGHS beats", sum(overclaims), 0)


def main() -> int:
    targets, scale = Targets(), float(sys.argv[1]) if sys.argv[1:] else 1
    against_highs(targets, scale)
    many_seeds(targets, scale)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
