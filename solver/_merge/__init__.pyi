from .instance import Solution, solve_instance
from .placing import Placement, placement
from .results import FLIPS, Grid, Results, solve

__all__ = [
    "FLIPS",
    "Grid",
    "Placement",
    "Results",
    "Solution",
    "placement",
    "solve",
    "solve_instance",
]
