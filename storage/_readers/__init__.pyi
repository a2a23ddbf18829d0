from .encoding import read_text
from .options import DEFAULT_MEMORY_LIMIT, DecimalMark, TableOptions, TextFormat
from .sources import open_tables
from .table import Column, Table
from .vocabulary import (
    INCIDENTAL_NAMES,
    NO,
    NOT_GIVEN,
    SIZE_UNITS,
    TOTAL_LABELS,
    USUAL_NAMES,
    YES,
    kind_of,
)

__all__ = [
    "DEFAULT_MEMORY_LIMIT",
    "INCIDENTAL_NAMES",
    "NO",
    "NOT_GIVEN",
    "SIZE_UNITS",
    "TOTAL_LABELS",
    "USUAL_NAMES",
    "YES",
    "Column",
    "DecimalMark",
    "Table",
    "TableOptions",
    "TextFormat",
    "kind_of",
    "open_tables",
    "read_text",
]
