from .designs import Grid
from .figures import Results
from .flips import FLIPS
from .instance import Solution, solve_instance
from .placing import Placement, placement
from .results import solve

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
