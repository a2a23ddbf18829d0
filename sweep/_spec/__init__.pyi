from .axes import Bytes, Share, budgets, number
from .catalogs import (
    files_matching,
    find_catalog,
    lasting_sources,
    require_sources,
    stored_catalog,
    without_shares,
)
from .experiment import FIELD_OF, Experiment
from .model import Files, Spec, chosen_options
from .notation import PLURALS, is_sized, show_bytes, show_number, show_value
from .replaying import policies, show_warm_up
from .selection import position_of, positions_of
from .sweep_file import DEFAULT_OUT, cluster_settings, read_sweep

__all__ = [
    "DEFAULT_OUT",
    "FIELD_OF",
    "PLURALS",
    "Bytes",
    "Experiment",
    "Files",
    "Share",
    "Spec",
    "budgets",
    "chosen_options",
    "cluster_settings",
    "files_matching",
    "find_catalog",
    "is_sized",
    "lasting_sources",
    "number",
    "policies",
    "position_of",
    "positions_of",
    "read_sweep",
    "require_sources",
    "show_bytes",
    "show_number",
    "show_value",
    "show_warm_up",
    "stored_catalog",
    "without_shares",
]
