from .dialect import UnclearHeader
from .encoding import read_text
from .in_memory import open_in_memory
from .joining import JoinedFiles, join_alike
from .json_lines import is_json_lines, json_columns, require_no_json_document
from .options import DEFAULT_MEMORY_LIMIT, DecimalMark, Field, FileFormat, TableOptions, TimeUnit
from .question import Answer, Question
from .sources import FoundFile, find_files, named_paths, open_file
from .table import Column, GivenFile, Table, columns_called, rows_of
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
    "Answer",
    "Column",
    "DecimalMark",
    "Field",
    "FileFormat",
    "FoundFile",
    "GivenFile",
    "JoinedFiles",
    "Question",
    "Table",
    "TableOptions",
    "TimeUnit",
    "UnclearHeader",
    "all_lines",
    "columns_called",
    "find_files",
    "first_lines",
    "is_json_lines",
    "join_alike",
    "json_columns",
    "kind_of",
    "named_paths",
    "open_file",
    "open_in_memory",
    "open_lines",
    "open_text_table",
    "plain_name",
    "read_text",
    "require_no_json_document",
    "rows_of",
]
