"""Open the tables whose columns have types: Parquet files, DataFrames and arrays.

DuckDB reads them without any parsing. Each column is also offered as text, so that the rules for
text files find the roles here too. A request log may keep its fields inside structs or dicts. Such
inner fields become further columns, with names such as `request.uri`.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from .._files import (
    Connection,
    InputError,
    Unreadable,
    can_name,
    first_line,
    literal,
    one_row,
    parquet_sql,
    reading_input,
)
from .compression import compression_of, read_blocks
from .table import Column, GivenFile, Table
from .vocabulary import USUAL_NAMES, plain_name

PARQUET_MARK = b"PAR1"

_SAMPLE_ROWS = 2000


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
            return [_with_flattened(table, len(inner)) for table in tables]
    except Unreadable as error:
        raise InputError(
            f"{path}: the Parquet file is truncated or damaged ({first_line(error)})"
        ) from error


def open_in_memory(connection: Connection, source: Any) -> list[Table]:
    """Open a DataFrame, a Series, a mapping or an array. The list is empty if it has no rows."""
    frame = _as_frame(source)
    if frame.empty:
        return []
    inner = list(_inner_columns(frame))
    names, columns = zip(*frame.items(), *inner, strict=True)
    given = {f"c{i}": _for_duckdb(column) for i, column in enumerate(columns)}
    connection.register("given", pd.DataFrame(given, copy=False))
    name = f"the {type(source).__name__}"
    tables = typed_table(connection, name, "in memory", "given", list(map(str, names)))
    return [_with_flattened(table, len(inner)) for table in tables]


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


def _inner_columns(frame: pd.DataFrame) -> Iterator[tuple[Any, pd.Series]]:
    """Yield the name and the values of each key of the dicts in a frame's columns."""
    for name, column in frame.items():
        if column.dtype == object and any(isinstance(cell, dict) for cell in column[:_SAMPLE_ROWS]):
            records = [cell if isinstance(cell, dict) else {} for cell in column]
            yield from pd.json_normalize(records).add_prefix(f"{name}.").items()


def _with_flattened(table: Table, inner: int) -> Table:
    """Move the last `inner` columns, which are fields of records, to `Table.flattened`."""
    if not inner:
        return table
    outer, fields = table.columns[:-inner], table.columns[-inner:]
    plain = [c for c in outer if not any(field.name.startswith(f"{c.name}.") for field in fields)]
    return table.derived(lambda t: replace(t, columns=outer, flattened=(*plain, *fields)))


def _as_frame(source: Any) -> pd.DataFrame:
    """Return `source` as a frame with the ids in a column."""
    try:
        if isinstance(source, Mapping) and not all(map(np.isscalar, source.values())):
            source = pd.DataFrame(dict(source))
        elif isinstance(source, np.ndarray) and source.dtype.names:
            source = pd.DataFrame(source)
        elif not isinstance(source, pd.DataFrame):
            if not isinstance(source, Mapping) and np.ndim(source) != 1:
                raise ValueError("it is not a path, a table or a one-dimensional array")
            source = pd.Series(source).to_frame("demand")
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot read the {type(source).__name__}: {error}") from error

    # If all columns have other roles, the ids are in the index. Otherwise the index becomes a
    # column too, unless it only numbers the rows.
    index = source.index
    others = USUAL_NAMES["demand"] | USUAL_NAMES["size"] | USUAL_NAMES["links"]
    if all(plain_name(str(name)) in others for name in source.columns) and index.nlevels == 1:
        return source.rename_axis("object").reset_index()
    is_row_count = index.name is None and pd.api.types.is_integer_dtype(index)
    return source.reset_index(drop=is_row_count, allow_duplicates=True)


def _for_duckdb(column: pd.Series) -> pd.Series:
    """Return a column as numbers that DuckDB can read, or else as text.

    DuckDB would guess the type of Python objects from a sample. It reads neither float16 (`e`) nor
    long doubles (`g`), and only the machine's byte order.
    """
    if column.dtype.kind in "biuf":
        if isinstance(column.dtype, np.dtype):
            native = column.dtype.newbyteorder("=")
            return column.astype({"e": "float32", "g": "float64"}.get(native.char, native))
        return column
    if column.dtype.kind == "M":
        column = column.astype(str)
    return pd.Series([_as_text(value) for value in column], dtype=object)


def _as_text(value: Any) -> str | None:
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="backslashreplace").decode()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return "|".join(map(str, value))
    return None if pd.isna(value) else str(value)


def typed_table(
    connection: Connection, name: str, format: str, scan: str, names: list[str]
) -> list[Table]:
    """Open the SQL `scan`, whose columns have these `names`. The list is empty without rows."""
    relation = f"(FROM {scan} AS t({', '.join(f'c{i}' for i in range(len(names)))}))"
    types = [type.id for type in connection.sql(f"FROM {relation}").types]
    texts = [_text_sql(f"c{i}", type) for i, type in enumerate(types)]
    rows = connection.sql(f"SELECT {', '.join(texts)} FROM {relation} LIMIT {_SAMPLE_ROWS}")
    samples = list(zip(*rows.fetchall(), strict=True))
    if not samples:
        return []
    columns = tuple(
        Column(
            position=i + 1,
            name=names[i].strip(),
            sample=tuple(cell or "" for cell in samples[i]),
            text=texts[i],
            number=_number_sql(f"c{i}", type),
            is_float=type in ("float", "double"),
        )
        for i, type in enumerate(types)
    )
    numbered = f"(SELECT row_number() OVER () AS line, * FROM {relation})"
    (count,) = one_row(connection, f"SELECT count(*) FROM {relation}")
    careful = Table(name, format, columns, numbered, count, None, unit="row", decimal="point")
    # There is nothing to tidy, but only the careful reading names a bad row.
    return [replace(careful, carefully=lambda: careful)]


def _number_sql(column: str, type: str) -> str | None:
    """Return SQL for a column's values as doubles, or None if its type is not a number's."""
    if type in ("float", "decimal"):
        # By way of its digits, 0.1 becomes the double that it would be in a text file.
        return f"{column}::VARCHAR::DOUBLE"
    return f"{column}::DOUBLE" if type == "double" or type.endswith(("int", "integer")) else None


def _text_sql(column: str, type: str) -> str:
    if type == "list":
        return f"array_to_string({column}, '|')"
    if type == "blob":
        return f"coalesce(try(decode({column})), {column}::VARCHAR)"
    return f"{column}::VARCHAR"
