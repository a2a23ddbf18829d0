"""Read numbers in SQL as people write them: `1234.5`, `1,234.5`, `1.234,5` or `1 234,5`.

A single cell such as `1,234` is ambiguous. So the decimal mark is settled once for a table: it is
the mark under which more of the table's cells are numbers.
"""

from collections.abc import Sequence

from .._files import Connection, literal, one_row
from .._readers import DecimalMark

_SPACES = "' \u00a0\u2009\u202f\u2019"
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}


def number_sql(text: str, mark: DecimalMark | None) -> str:
    """Return SQL for the value of `text`, which is NULL unless it is a number.

    With no decimal `mark`, only what reads the same under both is a number.
    """
    # The cast reads nearly every cell. Patterns are slow, and see only the cells that it leaves.
    cast = f"try_cast({text} AS DOUBLE)"
    if mark == "point":
        return f"coalesce({cast}, {_written_out(text, mark)})"
    if mark == "comma":
        rest = _written_out(text, mark)
    else:
        rest = f"if(regexp_matches({text}, '[.,]'), NULL, {_written_out(text, 'point')})"
    return f"coalesce(if(contains({text}, '.'), NULL, {cast}), {rest})"


def find_decimal_mark(
    connection: Connection, texts: Sequence[str], relation: str
) -> DecimalMark | None:
    """Return the mark under which more of the cells are numbers, or None if that is neither."""
    point, comma = (
        " + ".join(f"count({number_sql(text, mark)})" for text in texts) for mark in _MARKS
    )
    (lead,) = one_row(connection, f"SELECT ({point}) - ({comma}) FROM {relation}")
    return "point" if lead > 0 else "comma" if lead < 0 else None


def _written_out(text: str, mark: DecimalMark) -> str:
    """Return SQL for the value of a number with separators between its thousands, or NULL."""
    decimal, thousands = _MARKS[mark]
    separator = f"[{thousands}{_SPACES}]"
    # Groups of three, or the Indian 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}({separator}\d{{3}})+|[1-9]\d?({separator}\d\d)+{separator}\d{{3}}"
    pattern = rf"\s*[-+]?(\d*|{grouped})([{decimal}]\d*)?([eE][-+]?\d+)?\s*"
    digits = f"replace(regexp_replace({text}, {literal(separator)}, '', 'g'), '{decimal}', '.')"
    return f"if(regexp_full_match({text}, {literal(pattern)}), try_cast({digits} AS DOUBLE), NULL)"
