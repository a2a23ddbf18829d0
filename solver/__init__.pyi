from ._merge import Grid, Placement, Results, placement, solve
from ._scan import GIGABYTE, Field, Intervals, Measured, Profile, Source, Summary, Zipf, blocks_of
from ._scenarios import GENERATOR, Routes

__all__ = [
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
    "Source",
    "Summary",
    "Zipf",
    "blocks_of",
    "placement",
    "solve",
]
