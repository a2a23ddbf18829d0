"""Decide which column of a request log holds what: by flags and names, and never by values."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from .._files import InputError
from .._logs import (
    Field,
    Request,
    find_fields,
    find_time,
    is_request_log,
    require_known_host,
    without_query,
)
from .._readers import Column, Table, TableOptions
from .free_columns import FreeColumns, joined
from .roles import Roles, table_roles

_LOG_LINE = re.compile(r'"[A-Z]+ \S+ HTTP/[\d.]+" \d{3} ')
_ID: tuple[Field, ...] = ("host", "target", "query")


def assign_roles(table: Table, options: TableOptions, links: Collection[str] | None) -> Roles:
    """Find what the columns of any table mean, a request log or not."""
    roles = _roles(table, options, links)
    if options.ignore_query:
        return replace(roles, object=replace(roles.object, text=without_query(roles.object.text)))
    return roles


def _roles(table: Table, options: TableOptions, links: Collection[str] | None) -> Roles:
    is_log = table.is_log and options.demand_column is None
    columns = table.flattened or table.columns
    if not (is_log or is_request_log(table.name, columns, options)):
        _require_no_log_lines(table, options)
        roles = table_roles(table, options, links)
        # It is a log after all if the numbers that might have been counts are none.
        as_requests = None if roles.demand else replace(options, requests=True)
        if not (as_requests and is_request_log(table.name, columns, as_requests)):
            return roles
    return (_all_requests if options.all_requests else _request_roles)(table, options, links)


def _require_no_log_lines(table: Table, options: TableOptions) -> None:
    """Refuse a log whose whole lines are the cells of a table, as in an export from a log store."""
    if options.object_columns or options.all_requests or options.format == "lines":
        return
    is_meant = options.log_format is not None and len(table.columns) == 1
    for column in table.columns:
        lines = sum(bool(_LOG_LINE.search(cell)) for cell in column.sample)
        if is_meant or 2 * lines > len(column.sample):
            raise InputError(
                f"{table.name}: {column} holds the lines of a request log: save them alone, as "
                "text. Or give --object-column, if a column holds the ids"
            )


def _all_requests(table: Table, options: TableOptions, links: Collection[str] | None) -> Roles:
    """Read a log as release 0.1 did, as a table like any other. Where that fails, do the like."""
    with suppress(InputError):
        if (roles := table_roles(table, options, links)).demand is None:
            # Without --link, it took any two columns of 0 and 1 for links.
            return roles if links else replace(roles, link_flags=())
    roles = _request_roles(table, options, links)
    return replace(roles, size=roles.size or roles.sent, sent=None, request=None)


def _request_roles(table: Table, options: TableOptions, links: Collection[str] | None) -> Roles:
    table = replace(table, columns=table.flattened or table.columns)
    free = FreeColumns(table)
    ignored = free.take_all_given(options.ignore_columns, "--ignore-column")
    ids = free.take_all_given(options.object_columns, "--object-column")
    size = free.take_given(options.size_column, "--size-column")
    free.require_bytes(size)
    link_list = free.take_named("links", "--ignore-column")
    flags = [] if link_list else free.take_named_after(links or ())

    columns = [column for column in table.columns if column not in ignored]
    fields = find_fields(columns)
    if not ids and "target" not in fields:
        free.refuse("cannot tell which column holds the requests' targets", "--object-column")
    if not ids and not options.all_requests:
        require_known_host(table.name, table.columns, fields)
    parts: dict[Field, Column] = {field: fields[field] for field in _ID if field in fields}
    if ids:
        parts = {field: column for field, column in parts.items() if column in ids}
    elif options.all_requests:
        parts.pop("host", None)
    object = joined(ids, options.ignore_query)
    if object is None or ("target" in parts and len(parts) == len(ids)):
        # A log's line may have a host even though none of the first lines had.
        seen = [column.name for column in parts.values() if not column.is_blank]
        name = " + ".join(seen) or parts["target"].name
        object = replace(parts["target"], name=name, text=_request(table, parts).id)

    size, sent, time = size or fields.get("object_size"), fields.get("bytes"), find_time(columns)
    used = (*ids, *(field for name, field in fields.items() if name in parts or name not in _ID))
    unused = tuple(column for column in free.columns if column not in used)
    request = _request(table, fields)
    return Roles(object, None, size, link_list, tuple(flags), unused, time, sent, request)


def _request(table: Table, fields: Mapping[Field, Column]) -> Request:
    if table.is_sheet:
        return Request({name: replace(c, text=f"trim({c.text})") for name, c in fields.items()})
    return Request(fields)
