from .drawing import CHUNKS_KEPT
from .policies import FLOOR, NO_CACHE, POLICIES, Policy, policy_named
from .requests import Workload, time_at
from .simulation import baselines, replay

__all__ = [
    "CHUNKS_KEPT",
    "FLOOR",
    "NO_CACHE",
    "POLICIES",
    "Policy",
    "Workload",
    "baselines",
    "policy_named",
    "replay",
    "time_at",
]
