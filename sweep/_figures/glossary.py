"""The policies, designs and axes in plain words."""

import xarray as xr

from .._analysis import WORDS

_DESIGNS = {
    "MIN-COST": "The fixed contents that make the traffic on the external links cost least.",
    "MAX-HIT": "The fixed contents that serve the most demand from the cache.",
}
_AXES = {
    "c_tot": "The size of the whole cache (c_tot).",
    "gamma": "The number that some links' prices are multiples of (gamma).",
    "alpha": "The larger it is, the more demand goes to the most popular objects (alpha).",
}
_POLICIES = {
    "lru": "Drops what was used least recently. Most caches do this.",
    "fifo": "Drops what was stored first.",
    "sieve": "Like fifo, but spares what was requested again.",
    "gdsf": "Keeps small objects that are requested often.",
    "paid_lru": "LRU that never stores what comes over a free link. Any proxy can be set up so.",
    "cost_gdsf": "Keeps what is requested often and comes over a dear link.",
    "coa": "LRU that stores a miss by chance, and more often over a dear link.",
    "plan_min_cost": "MIN-COST for the warm-up's requests, loaded once and never changed.",
    "plan_max_hit": "MAX-HIT for the warm-up's requests, loaded once and never changed.",
}


def glossary(cube: xr.Dataset) -> dict[str, str]:
    """Explain the names that a cube's tables and figures use."""
    policies = cube["policy"].values.tolist() if "policy" in cube.dims else []
    kinds = {policy: policy.partition(":")[0] for policy in policies}
    return {
        **{name: _POLICIES[kind] for name, kind in kinds.items() if kind in _POLICIES},
        **_DESIGNS,
        **{WORDS[axis]: meaning for axis, meaning in _AXES.items() if axis in cube.dims},
    }
