"""Count what became of the rows: how many were counted, left out and skipped, and their times.

Each task counts its own rows by table and reason, and the driver joins the counts. They go into
the report and into the catalog's attributes, and show whether a log has been read as it should be.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, Self

from .._files import InputError, one_row
from .._logs import LEFT_OUT, MARKED_UNCACHED, unknown_log
from .._rows import REASONS, Roles, Rows
from .attempt import Attempt
from .opening import Opened
from .parts import LINE_BITS
from .source import Source, file_names

#: The reasons for which a row is no request at all.
PASSED_OVER = ("unparsable", "not a request")
_REQUESTS = ("counted", *LEFT_OUT)
_LINES_LISTED = 3


class Count(NamedTuple):
    """The rows of one source that share a reason."""

    #: The position in `Tally.sources`.
    source: int
    reason: str
    rows: int
    #: In a sampled log the rows stand for more requests, and `bytes` is for all those requests.
    requests: int
    bytes: int | None
    #: The rows that have a time.
    timed: int
    #: The rows that have a counter's value. They are only counted for a trace.
    ticked: int
    #: The earliest and the latest time, in microseconds.
    first: int | None
    last: int | None
    #: For rows that were passed over: the number of the first file that has any, and some lines.
    file: int = 0
    lines: Sequence[int] = ()


@dataclass(frozen=True)
class Tally:
    """Some tables, and the counts of their rows."""

    sources: Sequence[Source]
    counts: Sequence[Count]

    @classmethod
    def joined(cls, tallies: Sequence[Self]) -> Self:
        sources, counts = [], []
        for tally in tallies:
            counts += [count._replace(source=len(sources) + count.source) for count in tally.counts]
            sources += tally.sources
        return cls(sources, counts)

    def of(self, *reasons: str) -> list[Count]:
        return [count for count in self.counts if count.reason in reasons]

    def rows(self, *reasons: str) -> int:
        return sum(count.rows for count in self.of(*reasons))

    @property
    def is_sampled(self) -> bool:
        return any(count.requests > count.rows for count in self.of("counted"))

    @property
    def first(self) -> int | None:
        return min((c.first for c in self.of(*_REQUESTS) if c.first is not None), default=None)

    @property
    def last(self) -> int | None:
        return max((c.last for c in self.of(*_REQUESTS) if c.last is not None), default=None)

    @property
    def has_clock(self) -> bool:
        """Whether most counted requests of each source have a time."""
        return all(2 * count.timed > count.rows for count in self.of("counted"))

    @property
    def has_counter(self) -> bool:
        """Whether most counted requests of each source have a number that gives their turn."""
        return all(2 * count.ticked > count.rows for count in self.of("counted"))

    def log(self, has_link_map: bool) -> dict[str, Any]:
        """Return what a catalog of requests keeps of them."""
        return {
            "first": _iso(self.first),
            "last": _iso(self.last),
            **self._traffic("counted"),
            "left_out": {why: self._traffic(why) for why in LEFT_OUT if self.of(why)},
            "link_map": has_link_map,
        }

    def _traffic(self, reason: str) -> dict[str, int | None]:
        counts = self.of(reason)
        known = [count.bytes for count in counts if count.bytes is not None]
        return {
            "requests": sum(count.requests for count in counts),
            "bytes": sum(known) if len(known) == len(counts) else None,
        }


def count_rows(
    attempt: Attempt,
    sources: Sequence[Rows],
    opened: Sequence[Opened],
    rows: str,
    *,
    may_read_again: bool,
) -> list[Count]:
    """Count one task's rows. Refuse a log of which too little is left, and a sample for a trace.

    To find the lines that were passed over, a file that is not joined has to be read again.
    """
    is_sampled = any("sample_interval" in source.values for source in sources)
    each = "coalesce(sample_interval, 1)::HUGEINT" if is_sampled else "1"
    found = attempt.connection.execute(
        f"SELECT source, reason, count(*), sum({each}), sum(sent * {each}), "
        f"sum(coalesce(sent, size) * {each}), count(time), count(last_tick), min(time), max(time) "
        f"FROM {rows} GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    counts = []
    for source, reason, total, requests, sent, sizes, *times in found:
        bytes = _bytes(sources[source].roles, sent, sizes)
        counts.append(Count(source, REASONS[reason], total, requests, bytes, *times))
    if not (attempt.setup.options.format or attempt.setup.options.all_requests):
        _require_most_lines(attempt, sources, counts)
    for count in counts:
        if attempt.setup.keeps_trace and count.reason == "counted" and count.requests > count.rows:
            raise InputError(
                f"{sources[count.source].table.name} is a sample: its rows stand for several "
                "requests each. A replay would miss the hits of the requests that are not in it. "
                "Give a whole log, or plan from this one without --trace and --policy"
            )
    for reason in PASSED_OVER:
        if first := next((count for count in counts if count.reason == reason), None):
            located = _located(attempt, first, opened[first.source], rows)
            if may_read_again and not opened[first.source].join:
                listed = min(first.rows, _LINES_LISTED)
                lines = sources[first.source].first_lines(attempt.connection, reason, listed)
                located = located._replace(lines=lines)
            counts[counts.index(first)] = located
    return counts


def require_counted_rows(tally: Tally) -> None:
    """Refuse an input in which no row counts, with the likely cause."""
    if tally.rows("counted"):
        return
    names, first = file_names(tally.sources), tally.sources[0]
    if not tally.counts:
        raise InputError(f"there are no rows in {names}")
    if tally.rows(*LEFT_OUT):
        reasons = ", ".join(f"{tally.rows(why):,} {why}" for why in LEFT_OUT if tally.of(why))
        flag = "--count-uncached" if tally.of(MARKED_UNCACHED) else "--all-requests"
        raise InputError(
            f"no request in {names} is cacheable ({reasons}): give {flag} to count them"
        )
    if first.is_log:
        raise InputError(
            f"no line of {names} is a request in a known log format: give --log-format"
        )
    raise InputError(f"no row of {names} is a request with an id in {first.id_column}")


def _located(attempt: Attempt, count: Count, opened: Opened, rows: str) -> Count:
    """Add the first file with such rows, and their lines where the stored rows show them."""
    if not opened.join:
        return count._replace(file=next(iter(opened.starts)))
    (places,) = one_row(
        attempt.connection,
        f"SELECT min(place, {_LINES_LISTED}) FROM {rows} "
        f"WHERE source = {count.source} AND reason = {REASONS.index(count.reason)}",
    )
    found = [divmod(place, 1 << LINE_BITS) for place in places]
    file, above = found[0][0], int(opened.join.has_header)
    return count._replace(file=file, lines=[above + line for its, line in found if its == file])


def _bytes(roles: Roles, sent: int | None, sizes: int | None) -> int | None:
    """Return the bytes of some requests, or None if the log does not tell.

    The objects' sizes stand in for the bytes sent, unless a status may say that fewer were sent.
    """
    if roles.sent:
        return sent or 0
    if roles.request and ("status" in roles.request.fields or not roles.size):
        return None
    return sizes


def _require_most_lines(attempt: Attempt, sources: Sequence[Rows], counts: Sequence[Count]) -> None:
    """Refuse a file most of whose lines do not fit its format."""
    lines, unparsable = Counter[str](), Counter[str]()
    for count in counts:
        lines[sources[count.source].table.name] += count.rows
        if count.reason == "unparsable":
            unparsable[sources[count.source].table.name] += count.rows
    for count in counts:
        source = sources[count.source]
        name = source.table.name
        if count.reason == "unparsable" and 2 * unparsable[name] > lines[name]:
            (line,) = source.first_lines(attempt.connection, "unparsable", 1)
            query = f"SELECT c0 FROM {source.table.relation} WHERE line = {line} LIMIT 1"
            raise unknown_log(name, one_row(attempt.connection, query)[0], attempt.setup.options)


def _iso(microseconds: int | None) -> str | None:
    if microseconds is None:
        return None
    time = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=microseconds)
    return time.isoformat().replace("+00:00", "Z")
