from ._blocks import Intervals, blocks_of
from ._generator import GENERATOR
from ._measured import Field, Measured
from ._placement import Placement, placement
from ._routes import Routes
from ._solve import Grid, Results, solve
from ._source import GIGABYTE, Profile, Source, Summary
from ._zipf import Zipf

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
