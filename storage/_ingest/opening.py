"""Open the files of one task as tables, with the small files that look alike joined.

Joining rests on a guess from each file's first line. Whenever the joined rows show that the guess
was wrong, `Misfit` names the files to read apart, and the task starts again. In the end a doubtful
file is read alone, so that it gets its own format, or a message with its own name and line.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._files import InputError
from .._logs import any_in_known_format, open_log_or_table
from .._readers import GivenFile, JoinedFiles, Table, join_alike, open_file
from .._rows import REASONS
from .attempt import Attempt
from .parts import LINE_BITS, Starts

#: A join with an unknown fault is cut into this many joins, until the faulty file is alone.
_PIECES = 8
_LINES_TRIED = 2000
_UNPARSABLE, _NO_REQUEST = REASONS.index("unparsable"), REASONS.index("not a request")


class Misfit(Exception):
    """The files in each of the `subsets` may only be joined with each other."""

    def __init__(self, subsets: Iterable[Collection[int]]) -> None:
        self.subsets = list(subsets)

    @classmethod
    def somewhere_in(cls, join: JoinedFiles) -> "Misfit":
        """Cut a join in which it is not known which file is at fault."""
        numbers = join.numbers
        length = math.ceil(len(numbers) / _PIECES)
        return cls(numbers[start : start + length] for start in range(0, len(numbers), length))


class Opened(NamedTuple):
    """A table, and the files that it was made of."""

    table: Table
    starts: Starts
    join: JoinedFiles | None = None

    def with_all_keys(self) -> "Opened":
        """Search a JSON log for the keys that its first lines lack. Other tables stay the same."""
        search = self.table.with_all_keys
        return self._replace(table=search()) if search else self


class _FileCounts(NamedTuple):
    """The rows of one file in a join."""

    number: int
    rows: int
    unparsable: int
    #: The rows that are no requests, such as a server's notices.
    other_entries: int
    #: The rows that have a time.
    timed: int


def open_files(
    attempt: Attempt, files: Mapping[int, GivenFile], subset_of: Mapping[int, object]
) -> list[Opened]:
    """Open the numbered files. Two files are only joined if `subset_of` has the same for both."""
    options = attempt.setup.options
    open_text = partial(
        open_log_or_table, attempt.connection, options, attempt.setup.known_links or ()
    )
    subsets = defaultdict[object, dict[int, GivenFile]](dict)
    for number, file in files.items():
        subsets[subset_of.get(number)][number] = file
    joins = [join for subset in subsets.values() for join in join_alike(subset, options)]
    join_of = {number: join for join in joins for number in join.numbers}

    opened = []
    for number, file in files.items():
        if not (join := join_of.get(number)):
            tables = open_file(attempt.connection, file, options, open_text)
            opened += [Opened(table, {number: 0}) for table in tables]
        elif number == join.numbers[0]:
            try:
                tables = open_file(attempt.connection, join.file, options, open_text)
            except InputError:
                tables = []
            if not (tables and keeps_lines(tables[0], join)):
                raise Misfit.somewhere_in(join)
            starts = dict(zip(join.numbers, join.starts, strict=False))
            opened += [Opened(_described(table, join), starts, join) for table in tables]
    return opened


def require_fitting_rows(attempt: Attempt, opened: Sequence[Opened], rows: str) -> None:
    """Raise `Misfit` for the joined files that might be read differently alone."""
    subsets: list[Collection[int]] = []
    for source, (table, _, join) in enumerate(opened):
        if join is None:
            continue
        found = attempt.connection.execute(
            f"SELECT place >> {LINE_BITS}, count(*), count(*) FILTER (reason = {_UNPARSABLE}), "
            f"count(*) FILTER (reason = {_NO_REQUEST}), count(time) "
            f"FROM {rows} WHERE source = {source} GROUP BY 1"
        ).fetchall()
        files = [_FileCounts(*row) for row in found]
        all_rows = sum(file.rows for file in files)
        if not table.is_log and all_rows != join.starts[-1]:
            # A quoted cell spans lines, or a first line was wrongly taken for a header.
            raise Misfit.somewhere_in(join)
        has_clock = 2 * sum(file.timed for file in files) > all_rows
        has_strays = any(file.unparsable for file in files)
        is_mixed = has_strays and _has_other_format(attempt, opened[source], source, rows)
        for file in files:
            requests = file.rows - file.unparsable - file.other_entries
            is_unread = requests == 0 or 2 * file.unparsable > file.rows
            may_have_other_format = is_mixed and file.unparsable > 0
            lacks_times = has_clock and 2 * file.timed <= requests
            if is_unread or may_have_other_format or lacks_times:
                subsets.append([file.number])
    if subsets:
        raise Misfit(subsets)


def keeps_lines(table: Table, join: JoinedFiles) -> bool:
    """Tell whether the table has a row for each line that the join has counted."""
    if table.is_log:
        return not join.has_header
    # A table that had to be tidied may have lost a total or a title, which only one file had.
    return table.carefully is not None


def _described(table: Table, join: JoinedFiles) -> Table:
    format = ", ".join(filter(None, [table.format, join.compression]))
    return table.derived(partial(replace, format=format))


def _has_other_format(attempt: Attempt, opened: Opened, source: int, rows: str) -> bool:
    """Tell whether some lines that were passed over are in a format that their file may have."""
    places = attempt.connection.execute(
        f"SELECT place FROM {rows} WHERE source = {source} AND reason = {_UNPARSABLE} "
        f"ORDER BY place % {1 << LINE_BITS}, place LIMIT {_LINES_TRIED}"
    ).fetchall()
    numbers = [opened.starts[place >> LINE_BITS] + place % (1 << LINE_BITS) for (place,) in places]
    lines = attempt.connection.execute(
        f"SELECT c0 FROM {opened.table.relation} WHERE line IN (SELECT unnest($1))", [numbers]
    ).fetchall()
    return any_in_known_format(
        attempt.connection, [line for (line,) in lines], attempt.setup.options
    )
