from ._merge import FLIPS, Grid, Placement, Results, Solution, placement, solve, solve_instance
from ._scan import GIGABYTE, Field, Intervals, Measured, Profile, Source, Summary, Zipf, blocks_of
from ._scenarios import GENERATOR, Routes

__all__ = [
    "FLIPS",
    "GENERATOR",
    "GIGABYTE",
    "Field",
    "Grid",
    "Intervals",
    "Measured",
    "Placement",
    "Profile",
    "Results",
    "Routes",
    "Solution",
    "Source",
    "Summary",
    "Zipf",
    "blocks_of",
    "placement",
    "solve",
    "solve_instance",
]
