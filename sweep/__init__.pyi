from ._analysis import (
    plot_cache_split,
    plot_cost,
    plot_cost_saving,
    plot_frontier,
    plot_hit_ratio_loss,
    report,
    summarize,
)
from ._engine import place, run
from ._spec import Spec

__all__ = [
    "Spec",
    "place",
    "plot_cache_split",
    "plot_cost",
    "plot_cost_saving",
    "plot_frontier",
    "plot_hit_ratio_loss",
    "report",
    "run",
    "summarize",
]
