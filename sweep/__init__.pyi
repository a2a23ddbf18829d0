from ._analysis import summarize
from ._engine import extend, place, run, solve
from ._figures import (
    plot_bill,
    plot_billed_rate,
    plot_cache_split,
    plot_cost,
    plot_cost_saving,
    plot_frontier,
    plot_hit_ratio_loss,
    report,
)
from ._spec import Spec

__all__ = [
    "Spec",
    "extend",
    "place",
    "plot_bill",
    "plot_billed_rate",
    "plot_cache_split",
    "plot_cost",
    "plot_cost_saving",
    "plot_frontier",
    "plot_hit_ratio_loss",
    "report",
    "run",
    "solve",
    "summarize",
]
