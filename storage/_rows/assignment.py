"""Decide which kind of table this is, and find its columns' roles by the rules for that kind.

A table of counts has a row for each object, with its demand. A plain trace has a row for each
request, and every row counts. A request log also has fields, such as a status, that decide whether
a row counts and how much. `table_roles` reads the first two kinds, and `request_roles` the third.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from .._files import InputError
from .._logs import (
    PLAIN_FIELDS,
    as_known_trace,
    describes_requests,
    find_fields,
    is_request_log,
    request_fields,
    without_query,
)
from .._readers import USUAL_NAMES, Table, TableOptions
from .free_columns import FreeColumns, ask
from .lookalikes import ask_about_link_flags, has_client, look_like_links
from .request_roles import request_roles, require_no_missing_field
from .roles import Roles, ask_for_demand, table_roles
from .samples import ascends

_LOG_LINE = re.compile(r'"[A-Z]+ \S+ HTTP/[\d.]+" \d{3} ')


def roles_of(
    table: Table, options: TableOptions, links: Collection[str] | None
) -> tuple[Table, Roles]:
    """Return the table and its roles, or raise a `Question` at the first doubt.

    A known trace without a header comes back with the names of its columns filled in.
    """
    table, options = as_known_trace(table, options)
    roles = replace(_roles(table, options, links), time_unit=options.time_unit or table.time_unit)
    if options.time_unit and roles.time is None:
        _ask_for_time(table, roles)
    if options.ignore_query:
        roles = replace(roles, object=replace(roles.object, text=without_query(roles.object.text)))
    return table, roles


def _roles(table: Table, options: TableOptions, links: Collection[str] | None) -> Roles:
    log_roles = _roles_of_release_0_1 if options.all_requests else request_roles
    columns = table.flattened or table.columns
    if (table.is_log and options.demand_column is None) or is_request_log(columns, options):
        return log_roles(table, options, links)
    _require_no_log_lines(table, options)
    _require_no_counts_in_log(table, options)
    roles = table_roles(table, options, links)
    if roles.demand:
        _require_no_request_fields(table, roles, options)
        return roles

    # No column holds counts, so each row is a request. Knowing this may show a request log.
    options = replace(options, requests=True)
    if is_request_log(columns, options):
        return log_roles(table, options, links)
    if options.all_requests:
        return roles
    free = FreeColumns(table)
    if describes_requests(request_fields(columns, options), options):
        # The table has a log's fields, but no known name for the target. The ids are the target.
        target = {"target": free.reference(roles.object)}
        return request_roles(table, replace(options, fields=options.field_columns | target), links)
    free.take_all_given(options.ignore_columns, "--ignore-column")
    if links is None and roles.time and not look_like_links(roles.link_flags, roles.object):
        ask_about_link_flags(free, roles.link_flags, are_links=False)
    require_no_missing_field(free, roles, options)
    return roles


def _require_no_log_lines(table: Table, options: TableOptions) -> None:
    """Refuse a log whose whole lines are the cells of a table, as in an export from a log store."""
    has_ids = options.object_columns or "target" in options.field_columns
    if has_ids or options.all_requests or options.format == "lines":
        return
    is_declared_log = options.log_format is not None and len(table.columns) == 1
    for column in table.columns:
        lines = sum(bool(_LOG_LINE.search(cell)) for cell in column.sample)
        if is_declared_log or 2 * lines > len(column.sample):
            raise InputError(
                f"{table.name}: {column} holds the lines of a request log: save them alone, as "
                "text. Or give --object-column, if a column holds the ids"
            )


def _roles_of_release_0_1(
    table: Table, options: TableOptions, links: Collection[str] | None
) -> Roles:
    """Find a log's roles for `--all-requests`, under which every row is one whole request.

    Release 0.1 read a log as a plain trace, so that is tried first. Otherwise the log's fields give
    the ids and the sizes, and no field decides whether a row counts.
    """
    with suppress(InputError):
        if (roles := table_roles(table, options, links)).demand is None:
            # Unlike in release 0.1, a log's 0/1 columns are links only with --link.
            return roles if links else replace(roles, link_flags=())
    roles = request_roles(table, options, links)
    return replace(roles, size=roles.size or roles.sent, sent=None, request=None)


def _require_no_counts_in_log(table: Table, options: TableOptions) -> None:
    """Ask before a column such as `hits` is read as the demand, if the table looks like a log.

    A table looks like a log if it has ids, statuses, times and clients.
    """
    if options.requests or options.demand_column is not None or options.all_requests:
        return
    free = FreeColumns(replace(table, columns=table.flattened or table.columns))
    fields = find_fields(free.columns, options.field_columns)
    has_ids = "target" in fields or options.object_columns
    if has_ids and {"status", "time"} <= fields.keys() and has_client(free.columns):
        free.take_all_given(options.ignore_columns, "--ignore-column")
        if counts := [c for c in free.columns if c.plain_name in USUAL_NAMES["demand"]]:
            ask_for_demand(free, counts[:1], are_requests=True)


def _require_no_request_fields(table: Table, roles: Roles, options: TableOptions) -> None:
    """Refuse a `--field` that would have no effect on a table of counts."""
    fields_of_counts = PLAIN_FIELDS - {"time", "date"}
    if useless := options.field_columns.keys() - fields_of_counts:
        field = min(useless)
        raise InputError(
            f"{table.name} is a table of counts ({roles.demand} is its demand), which has no "
            f"{field}: give --requests if each row is one request, or else leave out that --field. "
            "To join columns into an id, repeat --object-column"
        )


def _ask_for_time(table: Table, roles: Roles) -> None:
    """Stop at a `--time-unit` without times. An unused column that ascends is the likely answer."""
    free = FreeColumns(table)
    doubt = "--time-unit needs the requests' times, and no column is known to hold them"
    if roles.demand:
        raise InputError(f"{table.name} is a table of counts, which has no times for --time-unit")
    if column := next(filter(ascends, roles.unused), None):
        remedy = f"--field {free.shell_word(column, 'time=')}"
        ask(doubt, remedy, free.answer_with("time", column))
    free.refuse(doubt, "--field time=COLUMN")
