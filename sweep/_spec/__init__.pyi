from .axes import Bytes, budgets, number, reals, seeds
from .model import Files, Spec, chosen_options
from .notation import is_sized, show_bytes, show_number, show_value
from .prices import DEFAULT_PROBABILITY
from .sweep_file import DEFAULT_OUT, cluster_settings, read_sweep

__all__ = [
    "DEFAULT_OUT",
    "DEFAULT_PROBABILITY",
    "Bytes",
    "Files",
    "Spec",
    "budgets",
    "chosen_options",
    "cluster_settings",
    "is_sized",
    "number",
    "read_sweep",
    "reals",
    "seeds",
    "show_bytes",
    "show_number",
    "show_value",
]
