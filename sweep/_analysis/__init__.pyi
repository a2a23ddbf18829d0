from .basis import caveats, has_all_links
from .featuring import featured_scenario
from .first_screen import answer, closing_words
from .flat import as_csv, as_json
from .labels import (
    WORDS,
    design_name,
    hit_ratio_name,
    is_measured,
    loss_name,
    show_percent,
    show_seeds,
    spread,
    within_shares,
)
from .shaping import showable
from .statistics import cache_shares, summarize
from .tabulation import design_tables, replay_tables

__all__ = [
    "WORDS",
    "answer",
    "as_csv",
    "as_json",
    "cache_shares",
    "caveats",
    "closing_words",
    "design_name",
    "design_tables",
    "featured_scenario",
    "has_all_links",
    "hit_ratio_name",
    "is_measured",
    "loss_name",
    "replay_tables",
    "show_percent",
    "show_seeds",
    "showable",
    "spread",
    "summarize",
    "within_shares",
]
