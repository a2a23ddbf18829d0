"""Open a DataFrame, a Series, a mapping or an array as a table.

Each is first made a DataFrame with the ids in a column, which DuckDB then reads in place.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._files import (
    Connection,
    InputError,
)
from .table import Table
from .typed_tables import SAMPLE_ROWS, typed_table, with_flattened
from .vocabulary import USUAL_NAMES, plain_name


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
    return [with_flattened(table, len(inner)) for table in tables]


def _inner_columns(frame: pd.DataFrame) -> Iterator[tuple[Any, pd.Series]]:
    """Yield the name and the values of each key of the dicts in a frame's columns."""
    for name, column in frame.items():
        if column.dtype == object and any(isinstance(cell, dict) for cell in column[:SAMPLE_ROWS]):
            records = [cell if isinstance(cell, dict) else {} for cell in column]
            yield from pd.json_normalize(records).add_prefix(f"{name}.").items()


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
