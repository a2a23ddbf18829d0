"""The part of an object that a request asked for, in SQL.

A log may give it as the response's `Content-Range`, as the request's `Range`, or as two numbers.
"""

from collections.abc import Mapping

from .._readers import Column, Field

_HEADERS: tuple[Field, ...] = ("content_range", "range")
_ENDS: tuple[Field, Field] = ("range_start", "range_end")
#: An SQL literal that captures the first and the last byte. It does not match a list of ranges.
_ONE_RANGE = r"'^[^0-9,-]*(\d{0,15})-(\d{0,15})(?:/.*|[^0-9,]*)$'"


def has_range_sql(fields: Mapping[Field, Column]) -> str:
    """Return SQL for whether a row gives a range. It is empty if the log has no such field."""
    headers = [fields[field].text for field in _HEADERS if field in fields]
    signs = [rf"regexp_matches({text}, '\d-|-\d')" for text in headers]
    signs += [f"{_offset(fields[field].text)} IS NOT NULL" for field in _ENDS if field in fields]
    return " OR ".join(signs)


def range_bytes_sql(fields: Mapping[Field, Column], size: str) -> str:
    """Return SQL for the bytes in a row's range. `size` is SQL for the object's bytes, or NULL."""
    bounds = [
        [f"regexp_extract({fields[field].text}, {_ONE_RANGE}, {group})" for group in (1, 2)]
        for field in _HEADERS
        if field in fields
    ]
    bounds.append([fields[field].text if field in fields else "NULL" for field in _ENDS])
    lengths = [_length(_offset(first), _offset(last), size) for first, last in bounds]
    return f"coalesce({', '.join(lengths)})"


def _offset(text: str) -> str:
    """Return SQL for a byte offset, or NULL. Meta's traces have -1 for a missing offset."""
    return f"if(try_cast({text} AS BIGINT) BETWEEN 0 AND 1e15, try_cast({text} AS BIGINT), NULL)"


def _length(first: str, last: str, size: str) -> str:
    """Return SQL for the number of bytes from `first` to `last`, either of which may be NULL.

    The range `100-` reaches to the object's end, and `-100` is the object's last 100 bytes.
    """
    end = f"least({last}, {size} - 1)"
    return (
        f"CASE WHEN {first} <= {end} THEN {end} - {first} + 1 "
        f"WHEN {first} IS NULL AND {last} > 0 THEN least({last}, {size}) END"
    )
