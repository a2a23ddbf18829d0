from .placing import Placement, placement
from .results import Grid, Results, solve

__all__ = ["Grid", "Placement", "Results", "placement", "solve"]
