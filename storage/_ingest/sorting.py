"""Sort the rows of many files in many tasks.

Each file comes with a sample of its sort keys. The samples cut the keys into ranges with about as
many rows each. One stage deals every file into those ranges, and the next sorts each range. The
sorted ranges, one after the other, are the same rows in the same order wherever the cuts fell.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .._files import Location, interval_sql, parquet_sql, write_parquet
from .attempt import Attempt
from .exchange import MOST_PARTS, Dealer, Dealt, all_parts, part_count
from .tasks import Tasks

#: The number of keys in all samples together.
_SAMPLED_KEYS = 2**13

#: Columns, each with its direction, as in `("demand", "DESC NULLS LAST")`.
Order = Sequence[tuple[str, str]]


class Unsorted(NamedTuple):
    """A Parquet file, and some of its rows' keys, which compare as the rows do."""

    file: Location
    rows: int
    keys: Sequence[bytes]


class SortedRun(NamedTuple):
    """A Parquet file with the sorted rows from position `start` up to `stop`."""

    file: Location
    start: int
    stop: int


def keep_unsorted(attempt: Attempt, path: Path, rows: int, order: Order, files: int) -> Unsorted:
    """Hand on a file of so many `rows`, one of the `files` that are to be sorted together."""
    keys = []
    if files > 1:
        step = max(1, rows * files // _SAMPLED_KEYS)
        sample = (
            f"SELECT {_key(order)} FROM {parquet_sql([path])} WHERE file_row_number % {step} = 0"
        )
        keys = [key for (key,) in attempt.connection.execute(sample).fetchall()]
    return Unsorted(attempt.keep(path), rows, keys)


def sort_rows(
    tasks: Tasks, what: str, files: Sequence[Unsorted], order: Order, columns: str
) -> list[SortedRun]:
    """Sort the rows, and keep the SQL `columns`. `what` names the rows in the progress."""
    keys = sorted(key for file in files for key in file.keys)
    count = min(len(files), MOST_PARTS)
    if not tasks.has_cluster:
        # One task can use all of this machine's threads, so only the rows' number calls for more.
        count = min(count, part_count(sum(file.rows for file in files), tasks.attempt.worker))
    ranges = [[file.file for file in files]]
    if keys and count > 1:
        cuts = [keys[len(keys) * number // count] for number in range(1, count)]
        dealt = tasks.each(f"Dealing out the {what}", _deal, ranges[0], order, columns, cuts)
        ranges = [[file for d in dealt for file in d.files_of(part)] for part in all_parts(count)]
        ranges = [its_files for its_files in ranges if its_files]
    runs, start = [], 0
    for file, rows in tasks.each(f"Sorting the {what}", _sort, ranges, order, columns):
        runs.append(SortedRun(file, start, start + rows))
        start += rows
    return runs


def _key(order: Order) -> str:
    """Return SQL for bytes that compare as the rows do."""
    arguments = ", ".join(f"{name}, '{direction}'" for name, direction in order)
    return f"create_sort_key({arguments})"


def _deal(
    attempt: Attempt, file: Location, order: Order, columns: str, cuts: Sequence[bytes]
) -> Dealt:
    numbers = [str(number) for number in range(len(cuts) + 1)]
    key_range = interval_sql("sort_key", [f"from_hex('{cut.hex()}')" for cut in cuts], numbers)
    keyed = f"SELECT *, {_key(order)} AS sort_key FROM {parquet_sql(attempt.fetch([file]))}"
    dealer = Dealer(attempt, len(numbers))
    dealer.add(f"SELECT {columns}, {key_range} AS key_range FROM ({keyed})", "key_range")
    return dealer.keep()


def _sort(
    attempt: Attempt, files: Sequence[Location], order: Order, columns: str
) -> tuple[Location, int]:
    path = attempt.new_path()
    query = f"SELECT {columns} FROM {parquet_sql(attempt.fetch(files))} ORDER BY {_key(order)}"
    rows = write_parquet(attempt.connection, query, path, "PRESERVE_ORDER")
    return attempt.keep(path), rows
