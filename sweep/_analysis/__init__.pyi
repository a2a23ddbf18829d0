from .canvas import rendered
from .closing import closing_words
from .figures import (
    all_figures,
    plot_cache_split,
    plot_cost,
    plot_cost_saving,
    plot_frontier,
    plot_hit_ratio_loss,
)
from .findings import caveats, cheapest_budget, finding
from .flat import as_csv, as_json
from .page import report
from .statistics import summarize
from .tabulation import brief, highlights, tables

__all__ = [
    "all_figures",
    "as_csv",
    "as_json",
    "brief",
    "caveats",
    "cheapest_budget",
    "closing_words",
    "finding",
    "highlights",
    "plot_cache_split",
    "plot_cost",
    "plot_cost_saving",
    "plot_frontier",
    "plot_hit_ratio_loss",
    "rendered",
    "report",
    "summarize",
    "tables",
]
