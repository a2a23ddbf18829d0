"""Open the files of one task as tables, with the small files that look alike joined.

Joining rests on a guess from each file's first line. Whenever the joined rows show that the guess
was wrong, `Misfit` names the files to read apart, and the task starts again. In the end a doubtful
file is read alone, so that it gets its own format, or a message with its own name and line.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._files import InputError
from .._logs import any_in_known_format, open_log_or_table
from .._readers import GivenFile, JoinedFiles, Table, join_alike, open_file
from .._rows import REASONS
from .job import Job
from .parts import LINE_BITS, Starts

#: A join with an unknown fault is cut into so many, until the faulty file is alone.
_PIECES = 8
_LINES_TRIED = 2000
_UNPARSABLE, _NO_REQUEST = REASONS.index("unparsable"), REASONS.index("not a request")


class Misfit(Exception):
    """The files in each of the `batches` may only be joined with each other."""

    def __init__(self, batches: Iterable[Collection[int]]) -> None:
        self.batches = list(batches)

    @classmethod
    def somewhere_in(cls, join: JoinedFiles) -> "Misfit":
        numbers, length = join.numbers, -(-len(join.numbers) // _PIECES)
        return cls(numbers[start : start + length] for start in range(0, len(numbers), length))


class Opened(NamedTuple):
    """A table, and the files that it was made of."""

    table: Table
    starts: Starts
    join: JoinedFiles | None = None

    def with_all_keys(self) -> "Opened":
        search = self.table.with_all_keys
        return self._replace(table=search()) if search else self


def open_files(
    job: Job, files: Mapping[int, GivenFile], batch_of: Mapping[int, object]
) -> list[Opened]:
    """Open the numbered files. Two files are only joined if `batch_of` has the same for both."""
    options = job.plan.options
    open_text = partial(open_log_or_table, job.connection, options, job.plan.known_links or ())
    batches = defaultdict[object, dict[int, GivenFile]](dict)
    for number, file in files.items():
        batches[batch_of.get(number)][number] = file
    joins = [join for batch in batches.values() for join in join_alike(batch, options)]
    join_of = {number: join for join in joins for number in join.numbers}

    opened = []
    for number, file in files.items():
        if not (join := join_of.get(number)):
            tables = open_file(job.connection, file, options, open_text)
            opened += [Opened(table, {number: 0}) for table in tables]
        elif number == join.numbers[0]:
            try:
                tables = open_file(job.connection, join.file, options, open_text)
            except InputError:
                tables = []
            if not (tables and keeps_lines(tables[0], join)):
                raise Misfit.somewhere_in(join)
            starts = dict(zip(join.numbers, join.starts, strict=False))
            opened += [Opened(_described(table, join), starts, join) for table in tables]
    return opened


def require_fitting_rows(job: Job, opened: Sequence[Opened], rows: str) -> None:
    """Raise `Misfit` for the joined files that might be read differently alone."""
    batches: list[Collection[int]] = []
    for source, (table, _, join) in enumerate(opened):
        if join is None:
            continue
        files = job.connection.execute(
            f"SELECT place >> {LINE_BITS}, count(*), count(*) FILTER (reason = {_UNPARSABLE}), "
            f"count(*) FILTER (reason = {_NO_REQUEST}), count(time) "
            f"FROM {rows} WHERE source = {source} GROUP BY 1"
        ).fetchall()
        if not table.is_log and sum(file[1] for file in files) != join.starts[-1]:
            raise Misfit.somewhere_in(join)  # Some row is no line, or a header is none.
        has_clock = 2 * sum(file[4] for file in files) > sum(file[1] for file in files)
        has_strays = any(file[2] for file in files)
        is_mixed = has_strays and _has_other_format(job, opened[source], source, rows)
        for number, lines, unparsable, others, timed in files:
            requests = lines - unparsable - others
            is_unread = requests == 0 or 2 * unparsable > lines or (is_mixed and unparsable)
            if is_unread or (has_clock and 2 * timed <= requests):
                batches.append([number])
    if batches:
        raise Misfit(batches)


def keeps_lines(table: Table, join: JoinedFiles) -> bool:
    """A table that had to be tidied may have lost a total or a title, which only one file had."""
    return not join.has_header if table.is_log else table.carefully is not None


def _described(table: Table, join: JoinedFiles) -> Table:
    format = ", ".join(filter(None, [table.format, join.compression]))
    return table.derived(partial(replace, format=format))


def _has_other_format(job: Job, opened: Opened, source: int, rows: str) -> bool:
    """Tell whether some lines that were passed over are in a format that their file may have."""
    places = job.connection.execute(
        f"SELECT place FROM {rows} WHERE source = {source} AND reason = {_UNPARSABLE} "
        f"ORDER BY place % {1 << LINE_BITS}, place LIMIT {_LINES_TRIED}"
    ).fetchall()
    numbers = [opened.starts[place >> LINE_BITS] + place % (1 << LINE_BITS) for (place,) in places]
    lines = job.connection.execute(
        f"SELECT c0 FROM {opened.table.relation} WHERE line IN (SELECT unnest($1))", [numbers]
    ).fetchall()
    return any_in_known_format(job.connection, [line for (line,) in lines], job.plan.options)
