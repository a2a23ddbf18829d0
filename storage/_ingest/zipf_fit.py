"""The maximum-likelihood Zipf exponent of a catalog."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from .._catalog import SHARD, Catalog

_EXACT_RANKS = 2**14
_STEEPEST = 64.0


def fit_zipf(catalog: Catalog) -> float | None:
    """Return the alpha under which ``rank ** -alpha`` makes the measured demand most likely.

    The law ranges over the requested objects, at their measured ranks. The likelihood peaks where
    its mean log rank equals the measured one. None if one object has all the demand.
    """
    measured = 0.0
    for start in range(0, catalog.requested, SHARD):
        share = catalog.read("demand", start, start + SHARD) / catalog.total_demand
        measured += float((share * np.log(np.arange(1, len(share) + 1) + start)).sum())
    log_rank, log_weight = _log_ranks(catalog.requested)

    def excess(alpha: float) -> float:
        return float((softmax(log_weight - alpha * log_rank) * log_rank).sum()) - measured

    if excess(_STEEPEST) >= 0:
        return None
    return 0.0 if excess(0) <= 0 else float(brentq(excess, 0, _STEEPEST))  # pyright: ignore[reportArgumentType]


def _log_ranks(objects: int) -> tuple[np.ndarray, np.ndarray]:
    """Return log ranks and log weights that stand for all ranks from 1 to `objects`.

    The first ranks are taken one by one. Beyond them a sum over ranks is as good as an integral,
    which Gauss-Legendre nodes in log rank give.
    """
    head = np.log(np.arange(1, min(objects, _EXACT_RANKS) + 1))
    if objects <= _EXACT_RANKS:
        return head, np.zeros_like(head)
    nodes, weights = np.polynomial.legendre.leggauss(64)
    low, high = np.log(_EXACT_RANKS + 0.5), np.log(objects + 0.5)
    tail = low + (high - low) * (nodes + 1) / 2
    tail_weight = tail + np.log(weights * (high - low) / 2)
    return np.concatenate([head, tail]), np.concatenate([np.zeros_like(head), tail_weight])
