"""Tell a table with a row for each request from a table of counts, which may have the same fields.

A status makes a request log. So does any other field that decides whether a request counts, or
how much: a method, a range, the bytes of the response, or a CDN's mark.
"""

import re
from collections.abc import Mapping, Sequence

from .._readers import INCIDENTAL_NAMES, USUAL_NAMES, Column, Field, TableOptions, columns_called
from .fields import METHODS, find_fields, is_request_length
from .names import squashed

#: The fields that do not make a request log: a table of counts or a plain trace has them too.
PLAIN_FIELDS: frozenset[Field] = frozenset({"target", "object_size", "time", "date", "links"})

#: The fields that decide whether a request counts, or how much.
_DECIDING_FIELDS: set[Field] = {
    *("status", "method", "content_range", "range", "range_start", "range_end", "sample_interval"),
    *("request_source", "from_client", "midgress", "cache_status"),
}
_SIZE_NAMES = ("bytes", "totalbytes", "size", "sizebytes")
_RANGE = re.compile(r"bytes=\d*-\d*")


def request_fields(columns: Sequence[Column], options: TableOptions) -> dict[Field, Column]:
    """Find the fields among the columns that the user has not left out.

    A table without a status may not be about HTTP. So there a name such as `method` counts only
    if the column's values are HTTP's.
    """
    given, ignored = options.field_columns, _called(options.ignore_columns, columns)
    usable = [column for column in columns if column not in ignored]
    if "status" in find_fields(columns, given) or options.all_requests:
        return find_fields(usable, given)
    sizes = _called([options.size_column] if options.size_column else [], columns)
    fields = find_fields([column for column in usable if column not in sizes], given)
    for field in fields.keys() - given.keys():
        if not _is_about_http(field, fields[field]):
            del fields[field]
    # Without a status, a column `size` is the object's size, and not the bytes of a response.
    is_size = "bytes" in fields and squashed(fields["bytes"].name) in ("size", "sizebytes")
    if is_size and "bytes" not in given and "object_size" not in fields and not sizes:
        fields["object_size"] = fields.pop("bytes")
    return fields


def describes_requests(fields: Mapping[Field, Column], options: TableOptions) -> bool:
    """Whether any field decides if a row counts, or how much."""
    if fields.keys() & _DECIDING_FIELDS or options.field_columns.keys() - PLAIN_FIELDS:
        return True
    if "target" in fields and has_request_lines(fields["target"]):
        return True
    if "bytes" not in fields:
        return False
    # A lone column `bytes` is the object's size.
    return "object_size" in fields or squashed(fields["bytes"].name) not in _SIZE_NAMES


def is_request_log(columns: Sequence[Column], options: TableOptions) -> bool:
    """Whether the names and the flags alone show a request log."""
    given = options.field_columns
    fields = find_fields(columns, given)
    if "status" not in fields:
        fields = request_fields(columns, options)
        if options.all_requests or not describes_requests(fields, options):
            return False
    if not ("target" in fields or options.object_columns) or options.demand_column is not None:
        return False
    # Traefik's log, known by `DownstreamStatus`, has a `RequestCount` that only numbers the rows.
    if options.requests or any(c.plain_name == "downstreamstatus" for c in fields.values()):
        return True
    ignored = _called(options.ignore_columns, columns)
    ignored += [column for column in columns if is_request_length(column, columns)]
    others = [c for c in columns if c not in fields.values() and c not in ignored]
    if any(column.plain_name in USUAL_NAMES["demand"] for column in others):
        return False
    if len(fields.keys() & {"status", "time", "method"}) > 1 or given.keys() - PLAIN_FIELDS:
        return True
    # Any other number may be a count. So may the bytes, if they stand alone beside the ids.
    numbers = [c for c in others if c.kind == "number" and c.plain_name not in INCIDENTAL_NAMES]
    return not numbers and bool(fields.keys() - {"target", "bytes"})


def has_request_lines(target: Column) -> bool:
    """Whether the targets are request lines, such as `GET /a HTTP/1.1`."""
    return any(re.match(r"[A-Z]+ \S.* HTTP/", cell) for cell in target.sample)


def _called(names: Sequence[str], columns: Sequence[Column]) -> list[Column]:
    return [column for name in names for column in columns_called(name, columns)]


def _is_about_http(field: Field, column: Column) -> bool:
    """Check a field's values: a `method` may be a way to pay, and a `range` a range of prices."""
    if field == "method" and column.sample:
        return any(cell.upper() in METHODS for cell in column.sample)
    if field == "range" and column.plain_name == "range" and column.sample:
        return any(map(_RANGE.match, column.sample))
    return True
