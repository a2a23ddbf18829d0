"""Read times as logs and traces spell them, as microseconds since 1970.

A time without a zone is in UTC. A column is a clock if it holds times of day or Unix times. A
counter or a date alone is a tick: it puts the requests in order, but gives no rates and no expiry.
"""

from collections.abc import Mapping
from dataclasses import replace

from .._files import literal, literals
from .._readers import Column, Field, TimeUnit

# Unix times from 1989 to 2106, in each unit, are far enough apart to tell the unit.
_EARLIEST, _LATEST = 6 * 10**8, 2**32
_TICKS_A_SECOND: dict[TimeUnit, int] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_COMMON = "%d/%b/%Y:%H:%M:%S %z"
_DAYS = (
    *("%d/%b/%Y:", "%d/%b/%Y ", "%Y-%m-%d ", "%Y-%m-%dT", "%d.%m.%Y ", "%d-%b-%Y ", "%d %b %Y "),
    *("%a, %d %b %Y ", "%b %d, %Y ", "%b %d, %Y @ "),
)
_OTHERS = [f"{day}%H:%M:%S.{end}" for day in _DAYS for end in ("%f", "", "%f %z", " %z")]
# Each names several zones. DuckDB would take British Summer Time for Bangladesh's.
_AMBIGUOUS = (" ART", " AST", " BST", " CST", " IST", " SST")
# Up to the seconds, their fraction and the offset. Go adds the zone's name, as in `+0100 CET`.
_PARTS = r"^\[?(.*:\d\d:\d\d)(?:[.,](\d{1,6})\d*)?(?: ?GMT| ?UTC|( [+-]\d{4})(?: [A-Z]+)?)?\]?$"


def find_time(fields: Mapping[Field, Column]) -> Column | None:
    """Return the column of the time, with its date if that stands apart."""
    date, time = fields.get("date"), fields.get("time")
    if date is None or time is None:
        return time or date
    if not is_clock(time):
        return date if is_clock(date) else time
    # A time that does not start with the hour has its own date.
    if time.plain_name != "time" or any(len(cell.partition(":")[0]) > 2 for cell in time.sample):
        return time
    sample = tuple(map(" ".join, zip(date.sample, time.sample, strict=True)))
    name, text = f"{date.name} {time.name}", f"{date.text} || ' ' || {time.text}"
    return replace(time, name=name, sample=sample, text=text)


def is_clock(column: Column) -> bool:
    """Tell times of day from counters and dates, which only put requests in order."""
    cells = [cell for cell in column.sample if cell]
    clocks = sum(":" in cell or _is_unix_time(cell) for cell in cells)
    return 2 * clocks >= len(cells)


def _is_unix_time(cell: str) -> bool:
    try:
        return any(_EARLIEST <= float(cell) / ticks < _LATEST for ticks in _TICKS_A_SECOND.values())
    except ValueError:
        return False


def time_sql(text: str) -> str:
    """Return SQL for microseconds since 1970, or NULL.

    A failed attempt costs more than a good one, so each sees only the texts that look right.
    """

    def if_like(*patterns: str) -> str:
        return f"if({' OR '.join(f'{text} LIKE {literal(p)}' for p in patterns)}, {text}, NULL)"

    digits = f"if(contains({text}, ':'), NULL, {text})"
    number = f"try_cast({digits} AS DOUBLE)"
    units = " ".join(
        f"WHEN {number} BETWEEN {_EARLIEST * ticks} AND {_LATEST * ticks} "
        f"THEN round({number} * {10**6 / ticks})::BIGINT"
        for ticks in [*_TICKS_A_SECOND.values()][:-1]
    )
    # Nanoseconds have more digits than a double.
    units += f" WHEN {number} >= {_EARLIEST * 10**9} THEN try_cast({digits} AS BIGINT) // 1000"
    tidied = f"regexp_replace({text}, {literal(_PARTS)}, '\\1.\\2\\3')"
    iso = f"if(right({text}, 4) IN {literals(_AMBIGUOUS)}, NULL, {if_like('____-%:%', '____/%:%')})"
    time = (
        f"coalesce(epoch_us(try_strptime({if_like('__/% %')}, {literal(_COMMON)})), "
        f"epoch_us(try_cast({iso} AS TIMESTAMPTZ)), "
        f"CASE {units} END, epoch_us(try_strptime({tidied}, {literals(_OTHERS)})))"
    )
    # A clock that was never set says 1970, or the year 1. The lambda keeps it to one evaluation.
    is_plausible = f"time BETWEEN {_EARLIEST * 10**6} AND {_LATEST * 10**6}"
    return f"list_filter([{time}], lambda time: {is_plausible})[1]"


def elapsed_sql(text: str, unit: TimeUnit) -> str:
    """Return SQL for the microseconds in a number of `unit`, or NULL. Its zero stands for 1970."""
    ticks, number = _TICKS_A_SECOND[unit], f"try_cast({text} AS DOUBLE)"
    microseconds = f"round({number} * {10**6 / ticks})::BIGINT"
    if unit == "ns":
        microseconds = f"try_cast({text} AS BIGINT) // 1000"
    return f"CASE WHEN {number} BETWEEN 0 AND {_LATEST * ticks} THEN {microseconds} END"


def is_elapsed(microseconds: int) -> bool:
    """Tell a time that counts from a trace's start from a Unix time."""
    return microseconds < _EARLIEST * 10**6


def tick_sql(text: str) -> str:
    """Return SQL for a number that grows with a counter or a date."""
    return f"coalesce(try_cast({text} AS DOUBLE), epoch(try_cast({text} AS DATE)))"
