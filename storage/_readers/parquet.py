"""Open a Parquet file as a table.

The fields of a struct become columns too, as in `request.uri`. So do the keys that a partitioned
data set has in its folders' names.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from .._files import (
    Connection,
    InputError,
    Unreadable,
    can_name,
    first_line,
    literal,
    parquet_sql,
    reading_input,
)
from .compression import compression_of, read_blocks
from .table import GivenFile, Table
from .typed_tables import typed_table, with_flattened

PARQUET_MARK = b"PAR1"


def open_parquet(connection: Connection, file: GivenFile) -> list[Table]:
    """Open a Parquet file. The list is empty if it has no rows."""
    path = plain = file.path  # `plain` is the file that DuckDB can read, which may be a copy.
    compression = compression_of(path)
    if compression or not can_name(path):
        plain = file.scratch.with_suffix(".parquet")
        with plain.open("wb") as copy:
            copy.writelines(read_blocks(path))
    scan = parquet_sql([plain])
    format = f"Parquet, {compression}" if compression else "Parquet"
    try:
        with reading_input():
            whole = connection.sql(f"FROM {scan}")
            places = (f"#{n}" for n in range(1, len(whole.columns) + 1))
            inner = dict(_inner_fields(zip(whole.columns, places, whole.types, strict=True)))
            inner |= {key: sql for key, sql in _partitions(file) if key not in whole.columns}
            scan = f"(SELECT {', '.join(['*', *inner.values()])} FROM {scan})"
            tables = typed_table(connection, file.name, format, scan, [*whole.columns, *inner])
            return [with_flattened(table, len(inner)) for table in tables]
    except Unreadable as error:
        raise InputError(
            f"{path}: the Parquet file is truncated or damaged ({first_line(error)})"
        ) from error


def _inner_fields(columns: Iterable[tuple[str, str, Any]]) -> Iterator[tuple[str, str]]:
    """Yield the name and the SQL of each field inside the structs, at any depth.

    Each column is given as its name, its SQL and its DuckDB type.
    """
    for name, sql, type in columns:
        if type.id != "struct":
            continue
        for key, field_type in type.children:
            field_name, field_sql = f"{name}.{key}", f"struct_extract({sql}, {literal(key)})"
            if field_type.id == "struct":
                yield from _inner_fields([(field_name, field_sql, field_type)])
            else:
                yield field_name, field_sql


def _partitions(file: GivenFile) -> Iterator[tuple[str, str]]:
    """Yield the name and the SQL of each column in a folder's name, as in `host=example.com`."""
    for folder in Path(file.name).parent.parts:
        key, is_pair, value = unquote(folder, errors="backslashreplace").partition("=")
        if is_pair and key.isidentifier() and value.isprintable():
            yield key, literal(value)
