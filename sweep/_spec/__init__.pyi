from .axes import Bytes, Share, budgets, number
from .model import Files, Spec, chosen_options
from .notation import PLURALS, is_sized, show_bytes, show_number, show_value
from .prices import DEFAULT_PROBABILITY
from .replaying import policies, show_warm_up
from .selection import position_of, positions_of
from .sweep_file import DEFAULT_OUT, cluster_settings, read_sweep

__all__ = [
    "DEFAULT_OUT",
    "DEFAULT_PROBABILITY",
    "PLURALS",
    "Bytes",
    "Files",
    "Share",
    "Spec",
    "budgets",
    "chosen_options",
    "cluster_settings",
    "is_sized",
    "number",
    "policies",
    "position_of",
    "positions_of",
    "read_sweep",
    "show_bytes",
    "show_number",
    "show_value",
    "show_warm_up",
]
