from .answer import answer, featured_scenario
from .basis import caveats
from .closing import closing_words
from .flat import as_csv, as_json
from .glossary import glossary
from .labels import (
    WORDS,
    design_name,
    hit_ratio_name,
    is_measured,
    loss_name,
    show_percent,
    show_seeds,
    showable,
    spread,
    within_shares,
)
from .statistics import summarize
from .tabulation import design_tables, replay_tables

__all__ = [
    "WORDS",
    "answer",
    "as_csv",
    "as_json",
    "caveats",
    "closing_words",
    "design_name",
    "design_tables",
    "featured_scenario",
    "glossary",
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
