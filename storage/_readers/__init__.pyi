from .dialect import UnclearHeader
from .encoding import read_text
from .json_lines import is_json_lines, json_columns
from .options import DEFAULT_MEMORY_LIMIT, DecimalMark, FileFormat, TableOptions
from .sources import open_tables
from .table import Column, GivenFile, Table, rows_of
from .text_file import first_lines
from .text_formats import all_lines, open_lines, open_text_table
from .vocabulary import (
    INCIDENTAL_NAMES,
    NO,
    NOT_GIVEN,
    SIZE_UNITS,
    TOTAL_LABELS,
    USUAL_NAMES,
    YES,
    kind_of,
    plain_name,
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
    "FileFormat",
    "GivenFile",
    "Table",
    "TableOptions",
    "UnclearHeader",
    "all_lines",
    "first_lines",
    "is_json_lines",
    "json_columns",
    "kind_of",
    "open_lines",
    "open_tables",
    "open_text_table",
    "plain_name",
    "read_text",
    "rows_of",
]
