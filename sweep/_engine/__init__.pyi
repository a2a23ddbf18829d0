from .inspection import describe_progress
from .instance import solve
from .placement import place
from .progress import Progress
from .provenance import Provenance
from .running import extend, extended_spec, fill, rehearse, run

__all__ = [
    "Progress",
    "Provenance",
    "describe_progress",
    "extend",
    "extended_spec",
    "fill",
    "place",
    "rehearse",
    "run",
    "solve",
]
