"""Request logs in JSON Lines. Unlike in a table, a line that is no JSON is only passed over."""

from collections.abc import Sequence
from dataclasses import replace

from .._files import literals
from .._readers import Column, Table
from .fields import find_fields


def json_table(columns: Sequence[Column], lines: Table) -> Table:
    """Split a table of whole lines into `columns`, parsing a line once for all known fields."""
    pointers = {
        column: column.pointer for column in find_fields(columns).values() if column.pointer
    }
    texts = {column: f"cells[{i}]" for i, column in enumerate(pointers, 1)}
    cells = f"try(json_extract_string(c0, {literals([*pointers.values(), '/'])}))"
    return replace(
        lines,
        format=f"JSON Lines, {lines.format}",
        columns=tuple(replace(c, text=texts.get(c, f"try({c.text})")) for c in columns),
        relation=f"(SELECT *, {cells} AS cells FROM {lines.relation})",
        unparsable="cells IS NULL",
    )
