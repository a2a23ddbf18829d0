"""A user's table as DuckDB sees it, whichever format it came in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from .options import DecimalMark
from .vocabulary import Kind, kind_of_column, plain_name


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `text` and `number` are SQL over the table's relation.

    `name` is empty without a header. `number` is None unless the format stores numbers as such.
    """

    position: int
    name: str
    sample: tuple[str, ...]
    text: str
    number: str | None = None
    is_float: bool = False

    @cached_property
    def kind(self) -> Kind:
        return kind_of_column(self.sample)

    @cached_property
    def plain_name(self) -> str:
        return plain_name(self.name)

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.position}"


@dataclass(frozen=True)
class Table:
    """A source of rows.

    A table is first read the quick way, in which DuckDB sees the user's own file and knows no
    line numbers. If anything is out of the ordinary, `carefully` gives the same table tidied up,
    with a `line` column in its relation.

    Attributes
    ----------
    name, format
        What the report and the messages call it.
    relation
        SQL that can follow FROM.
    most_rows
        A bound on the number of rows.
    carefully
        None once the table is the careful one.
    unit
        What `line` counts.
    decimal
        The format's own decimal mark, assumed where the numbers do not show another.
    is_sheet
        Whether it is text in rows and columns, which people edit: it may have padding and totals.
    is_log
        Whether it is an access log, in which a row without an id is counted and passed over.
    skipped
        The number of rows left out so far, by reason.
    """

    name: str
    format: str
    columns: tuple[Column, ...]
    relation: str
    most_rows: int
    carefully: Callable[[], "Table"] | None
    unit: Literal["line", "row"] = "line"
    decimal: DecimalMark | None = None
    is_sheet: bool = False
    is_log: bool = False
    skipped: Mapping[str, int] = field(default_factory=dict)

    def where(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"
