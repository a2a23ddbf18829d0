"""Add up rows by object, in bounded memory and to the same bits in any order of the rows."""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path

from .._catalog import ArrayName
from .._files import Connection, one_row, parquet_sql, write_parquet

# DuckDB spills a grouping's rows, but not its bookkeeping, which also grows with their number.
# Rows are therefore dealt into parts by object, so many that a part is grouped in memory.
_BYTES_PER_ROW = 100
_MOST_PARTS = 64
# Each file in a union keeps its read buffers until the whole query ends.
_BYTES_PER_FILE = 2**26
_MOST_FILES = 32


def sum_by_object(
    connection: Connection,
    queries: Sequence[str],
    given: Sequence[ArrayName],
    most_rows: int,
    memory: int,
    scratch: Path,
) -> str:
    """Group the rows of `queries`, of which the columns `given` hold something.

    Returns SQL for a table of `object, rows, demand, size, has_several_sizes, links`.
    """
    parts = min(math.ceil(most_rows * _BYTES_PER_ROW / memory), _MOST_PARTS)
    at_once = min(memory // _BYTES_PER_FILE, _MOST_FILES)
    unions = [
        f"({' UNION ALL '.join(queries[start : start + at_once])})"
        for start in range(0, len(queries), at_once)
    ]
    relations = unions
    if parts > 1 or len(unions) > 1:
        folders = _deal(connection, unions, given, parts, scratch / "parts")
        relations = [parquet_sql(sorted(folder.iterdir())) for folder in folders]
    sums = [
        _sum_part(connection, rows, given, scratch / f"sums-{part}")
        for part, rows in enumerate(relations)
    ]
    shutil.rmtree(scratch / "parts", ignore_errors=True)
    return parquet_sql(sums)


def _deal(
    connection: Connection,
    relations: Sequence[str],
    given: Sequence[ArrayName],
    parts: int,
    folder: Path,
) -> list[Path]:
    """Copy the rows into a folder per part, so that all rows of an object share one."""
    shutil.rmtree(folder, ignore_errors=True)
    for rows in relations:
        query = f"SELECT {', '.join(given)}, hash(object) % {parts} AS part FROM {rows}"
        write_parquet(connection, query, folder, "PARTITION_BY part", "APPEND")
    return sorted(folder.iterdir())


def _sum_part(connection: Connection, rows: str, given: Sequence[ArrayName], path: Path) -> Path:
    has_demand, has_size = "demand" in given, "size" in given
    is_rounded = f"count(*) > 2 AND (bool_or(demand <> floor(demand)) OR sum(demand) >= {2**53})"
    scale = f"if({is_rounded}, pow(2, least(floor(log2(max(demand))), 1023)), NULL)"
    # A column that is not needed stays a constant, which takes no room while grouping.
    columns = {
        "rows": "count(*)",
        "demand": "abs(sum(demand))" if has_demand else "count(*)::DOUBLE",
        "scale": scale if has_demand else "NULL::DOUBLE",
        "size": "max(size)" if has_size else "NULL::BIGINT",
        "has_several_sizes": "min(size) < max(size)" if has_size else "false",
        "links": "bit_or(links)" if "links" in given else "NULL::UBIGINT",
    }
    selected = ", ".join(f"{sql} AS {name}" for name, sql in columns.items())
    write_parquet(connection, f"SELECT object, {selected} FROM {rows} GROUP BY 1", path)
    (rounded,) = one_row(connection, f"SELECT count(scale) FROM {parquet_sql([path])}")
    return _sum_exactly(connection, rows, path) if rounded else path


def _sum_exactly(connection: Connection, rows: str, path: Path) -> Path:
    """Redo the sums that depend on the order of their terms, and so on threads and row order.

    Those have a `scale`, near their largest term. Each term becomes a 128-bit integer, in units
    of 2**-80 of the scale, and integers add up to the same sum in any order.
    """
    sums, terms, exact = parquet_sql([path]), path.with_suffix(".terms"), path.with_suffix(".exact")
    write_parquet(
        connection,
        "SELECT object, sum((demand / scale * pow(2, 80))::HUGEINT)::DOUBLE / pow(2, 80) * scale "
        f"AS total FROM {rows} JOIN (SELECT object, scale FROM {sums} WHERE scale IS NOT NULL) "
        "USING (object) GROUP BY object, scale",
        terms,
    )
    write_parquet(
        connection,
        "SELECT sums.* REPLACE (coalesce(total, demand) AS demand) "
        f"FROM {sums} AS sums LEFT JOIN {parquet_sql([terms])} USING (object)",
        exact,
    )
    return exact
