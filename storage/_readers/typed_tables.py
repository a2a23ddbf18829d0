"""Open a source whose columns have types: a Parquet file, a DataFrame or a binary trace.

The rules that find the columns' roles look at text. So each column gets SQL for its values as
text, as if it came from a CSV file, and a column of numbers also keeps its exact values.
"""

from dataclasses import replace

from .._files import (
    Connection,
    one_row,
)
from .table import Column, Table

SAMPLE_ROWS = 2000


def typed_table(
    connection: Connection, name: str, format: str, scan: str, names: list[str]
) -> list[Table]:
    """Open the SQL `scan`, whose columns have these `names`. The list is empty without rows."""
    relation = f"(FROM {scan} AS t({', '.join(f'c{i}' for i in range(len(names)))}))"
    types = [type.id for type in connection.sql(f"FROM {relation}").types]
    texts = [_text_sql(f"c{i}", type) for i, type in enumerate(types)]
    rows = connection.sql(f"SELECT {', '.join(texts)} FROM {relation} LIMIT {SAMPLE_ROWS}")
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


def with_flattened(table: Table, inner: int) -> Table:
    """Move the last `inner` columns, which are fields of records, to `Table.flattened`."""
    if not inner:
        return table
    outer, fields = table.columns[:-inner], table.columns[-inner:]
    plain = [c for c in outer if not any(field.name.startswith(f"{c.name}.") for field in fields)]
    return table.derived(lambda t: replace(t, columns=outer, flattened=(*plain, *fields)))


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
