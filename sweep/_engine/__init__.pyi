from .inspection import describe_progress
from .placement import place
from .progress import Progress
from .provenance import Provenance
from .running import fill, rehearse, run

__all__ = ["Progress", "Provenance", "describe_progress", "fill", "place", "rehearse", "run"]
