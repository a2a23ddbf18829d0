from ._figures import (
    plot_cache_split,
    plot_cost,
    plot_cost_saving,
    plot_frontier,
    plot_hit_ratio_loss,
)
from ._place import place
from ._report import report
from ._run import run
from ._spec import Spec
from ._statistics import summarize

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
