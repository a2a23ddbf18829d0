"""Judge a column by its sample, which is its cells in the table's first rows.

A column may have no name, or a misleading one. These tests tell whether its values look like
times, row numbers or 0/1 marks. They see only the sample, so each gives a hint and no proof.
"""

from collections.abc import Sequence
from itertools import pairwise

from .._readers import NO, YES, Column


def repeats(column: Column) -> bool:
    """Whether any value occurs twice."""
    return len(set(column.sample)) < len(column.sample)


def follows_object(column: Column, object: Column) -> bool:
    """Whether a column has the same value wherever an object recurs."""
    return len(set(zip(object.sample, column.sample, strict=True))) == len(set(object.sample))


def is_binary(column: Column) -> bool:
    """Whether a column says yes or no in each row, as with 1 and 0, or with `x` and a blank.

    A few bad values are allowed here, so that the check of the rows can refuse them by their line.
    """
    rows = column.sample
    if len(rows) > 2 and any(rows[:-1]):
        rows = rows[:-1]  # The last row may be a spreadsheet's total.
    cells = [cell.lower() for cell in rows if cell]
    return sum(cell in YES + NO for cell in cells) > 0.9 * len(cells)


def is_row_number(column: Column) -> bool:
    """Whether the numbers count up in steps of 1."""
    numbers = _numbers(column)
    return len(numbers) > 2 and all(after == before + 1 for before, after in pairwise(numbers))


def ascends(column: Column, *, reverse: bool = False) -> bool:
    """Whether the numbers vary and never fall, or with `reverse` never rise."""
    numbers = _numbers(column)
    return len(set(numbers)) > 1 and numbers == sorted(numbers, reverse=reverse)


def is_epoch(column: Column) -> bool:
    """Whether the numbers are Unix times, in any unit from seconds to nanoseconds.

    Times from 1989 (6e8 s) to mid-1998 (9e8 s) could as well be sizes or counts. They are accepted
    only in a column without a name, which ascends, or else comes first and does not descend.
    """
    numbers = _numbers(column)
    is_first = column.position == 1 and not ascends(column, reverse=True)
    earliest = 6e8 if not column.name and (is_first or ascends(column)) else 9e8
    return bool(numbers) and any(
        earliest * unit <= min(numbers) and max(numbers) <= 4e9 * unit
        for unit in (1, 1e3, 1e6, 1e9)
    )


def only_possible_time(columns: Sequence[Column]) -> Column | None:
    """Return the column that looks like times, if exactly one does."""
    times = [column for column in columns if column.kind == "time" or is_epoch(column)]
    return times[0] if len(times) == 1 else None


def _numbers(column: Column) -> list[float]:
    """Return the plain numbers, such as `12` or `1.5`, in a column that holds mostly numbers."""
    if column.kind != "number":
        return []
    return [float(cell) for cell in column.sample if cell.replace(".", "", 1).isdecimal()]
