"""Split a budget between the links' border caches, so that the warm-up's bill is least.

Each link's bill is known at every size of its cache, and no link's cache affects another's. The
bills need not fall steadily: behind a commit or a tier they do not. So the split is found by
dynamic programming, link by link, over the steps of the budget.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from .._billing import Tariff
from .link_curves import STEPS, LinkCurves, step_ends

#: Bills that differ by less than this share of the bill without a cache differ only by rounding.
_TIE = 1e-9


def split_budgets(
    curves: dict[int, LinkCurves], tariffs: Sequence[Tariff], budgets: Sequence[int]
) -> np.ndarray:
    """Return the sizes of the border caches, by budget and link. A link without curves gets 0."""
    sizes, paid = np.zeros((len(budgets), len(tariffs)), np.int64), list(curves)
    if not paid:
        return sizes
    # `bills` has the part of the bill that a cache can remove, by paid link, budget and steps.
    bills = np.array([tariffs[n].bill(curves[n].usage) - tariffs[n].least_bill for n in paid])
    requested = np.array([curves[link].requested_size for link in paid])
    has_commit = np.array([tariffs[n].commit_mbps > tariffs[n].other_mbps for n in paid])
    for at, budget in enumerate(budgets):
        tolerance = _TIE * bills[:, at, 0].sum()
        steps = _cheapest_steps(bills[:, at, : min(budget, STEPS) + 1], tolerance)
        useful = step_ends(budget)[steps]
        still_pays = bills[np.arange(len(paid)), at, steps] > tolerance
        is_below_commit = has_commit & (bills[:, at, 0] <= tolerance)
        sizes[at, paid] = _with_the_rest(budget, useful, requested, still_pays, is_below_commit)
    return sizes


def _cheapest_steps(bills: np.ndarray, tolerance: float) -> np.ndarray:
    """Given bills by link and steps, return the fewest steps for each link that cost least."""
    all_steps, link_steps = np.ogrid[: bills.shape[1], : bills.shape[1]]
    # `least[n]` is the least bill of the links so far, if they have n steps between them.
    least, choices = bills[0], []
    for link_bills in bills[1:]:
        together = least[all_steps - link_steps] + link_bills[link_steps]
        candidates = np.where(link_steps <= all_steps, together, np.inf)
        choices.append(candidates.argmin(axis=1))
        least = candidates.min(axis=1)
    # Take the fewest steps in all that reach the least bill, and trace the links' choices back.
    left = int(np.argmax(least <= least.min() + tolerance))
    steps = []
    for choice in reversed(choices):
        steps.append(int(choice[left]))
        left -= steps[-1]
    return np.array([left, *reversed(steps)])


def _with_the_rest(
    budget: int,
    sizes: np.ndarray,
    requested: np.ndarray,
    still_pays: np.ndarray,
    is_below_commit: np.ndarray,
) -> np.ndarray:
    """Add to the caches' sizes the part of the budget that the warm-up had no use for.

    The counted period will see objects that the warm-up did not. So a link that still pays for its
    traffic first grows to twice the size of what the warm-up asked it for. What is then left is
    shared in proportion to the requested sizes, which gives a margin to a link that a cache has
    brought down to its commit. A link that is below its commit without a cache gets a part only if
    no other link can use any. The four arrays have an entry for each paid link.
    """
    growth = np.where(still_pays, np.maximum(2 * requested - sizes, 0), 0)
    if growth.any():
        sizes = sizes + _shared_out(min(budget - int(sizes.sum()), sum(growth.tolist())), growth)
    weights = np.where(is_below_commit, 0, requested)
    if not weights.any():
        weights = requested if requested.any() else np.ones_like(requested)
    return sizes + _shared_out(budget - int(sizes.sum()), weights)


def _shared_out(amount: int, weights: np.ndarray) -> np.ndarray:
    """Cut a whole amount into whole parts, in proportion to the weights."""
    totals = [0, *accumulate(weights.tolist())]  # Python's integers do not overflow.
    return np.diff([amount * total // totals[-1] for total in totals])
