from .blocks import CHILDREN, Intervals, blocks_of
from .measured import Field, Measured
from .source import GIGABYTE, Column, Profile, Source, Summary
from .zipf import Zipf

__all__ = [
    "CHILDREN",
    "GIGABYTE",
    "Column",
    "Field",
    "Intervals",
    "Measured",
    "Profile",
    "Source",
    "Summary",
    "Zipf",
    "blocks_of",
]
