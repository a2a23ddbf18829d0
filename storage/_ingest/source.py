"""Describe a table that a task has read, so that the driver can check it and report on it.

A table itself holds SQL and paths that mean nothing outside its task. So a task sends back only
plain facts: the files' names, the format, and the columns' roles.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._files import InputError
from .._rows import Rows
from .attempt import Setup

_HTTP_FIELD = re.compile("(method|status|status_?code)$")


@dataclass(frozen=True)
class Source:
    """One table, or several small files that were read as one. Columns are named as in messages."""

    #: The names of its files, by their numbers.
    files: Mapping[int, str]
    #: What its positions count: lines or rows.
    unit: str
    #: The report's lines on how it was read.
    format: str
    columns: str
    notes: Sequence[str]
    #: The lines that were left out before they became rows, by reason.
    skipped: Mapping[str, int]
    id_column: str
    #: None unless it is a table of counts.
    demand_column: str | None
    #: A column of numbers that only puts the requests in order.
    counter_column: str | None
    #: An unused column of a plain table that may hold a method or a status.
    http_column: str | None
    is_log: bool
    is_list_of_ids: bool
    describes_requests: bool
    has_links: bool
    has_times: bool

    @property
    def name(self) -> str:
        return next(iter(self.files.values()))


def source_of(rows: Rows, files: Mapping[int, str]) -> Source:
    table, roles = rows.table, rows.roles
    is_counter = "tick" in rows.values and roles.time and roles.time.kind == "number"
    unused = () if roles.request or roles.demand else roles.unused
    return Source(
        files=files,
        unit=table.unit,
        format=table.format,
        columns=_describe_columns(rows),
        notes=table.notes,
        skipped=dict(table.skipped),
        id_column=str(roles.object),
        demand_column=str(roles.demand) if roles.demand else None,
        counter_column=str(roles.time) if is_counter else None,
        http_column=next((str(c) for c in unused if _HTTP_FIELD.search(c.plain_name)), None),
        is_log=table.is_log,
        is_list_of_ids=not table.is_log and len(table.columns) == 1 and not table.columns[0].name,
        describes_requests=roles.request is not None,
        has_links=roles.has_links,
        has_times="time" in rows.values,
    )


def require_fitting_sources(setup: Setup, sources: Sequence[Source]) -> None:
    """Refuse tables that do not go with each other, or with what was asked."""
    # The name of one table with links, under True, and of one without, under False.
    linked = {source.has_links: source.name for source in sources}
    if len(linked) == 2:
        raise InputError(f"{linked[True]} gives its objects' links, but {linked[False]} does not")
    if True in linked and setup.options.link_map:
        raise InputError(
            f"{linked[True]} gives its objects' links, and so does --link-map: leave out the map, "
            "or the table's links with --ignore-column"
        )
    log = next((source.name for source in sources if source.is_log), None)
    for source in sources:
        if log and source.is_list_of_ids:
            raise InputError(
                f"{log} is an access log, but {source.name} is not: leave it out, or give "
                "--format log to skip and count its lines"
            )
        if setup.keeps_trace and source.demand_column:
            raise InputError(
                f"{source.name} is a table of counts ({source.demand_column} is its demand), and "
                "a replay needs the requests one by one: leave it out, give the log that it was "
                "counted from, or give --requests if each row is one request"
            )


def file_names(sources: Sequence[Source]) -> str:
    """List the sources' first files, for a message or the report."""
    files = {number: name for source in sources for number, name in source.files.items()}
    return list_some([files[number] for number in sorted(files)], 3, "files")


def list_some(names: Sequence[str], most: int, things: str) -> str:
    more = len(names) - most
    return ", ".join(names) if more < 2 else f"{', '.join(names[:most])} and {more:,} more {things}"


def _describe_columns(rows: Rows) -> str:
    roles, request = rows.roles, rows.roles.request
    weight = f"{roles.sent} over the object's size" if roles.sent else "one request a row"
    fields = request.fields if request else {}
    others = {
        "size": roles.size,
        "time": roles.time,
        **{field: fields.get(field) for field in ("method", "status", "origin_address")},
    }
    # In a request log, a field that goes by its own name needs no mention.
    names_suffice = request and not rows.table.is_known_trace
    parts = [f"object = {roles.object}", f"demand = {roles.demand or weight}"]
    for role, column in others.items():
        if column and not (names_suffice and column.name in (role, "object_size")):
            parts.append(f"{role} = {column}")
    if roles.has_links:
        parts.append(f"links = {roles.links or ', '.join(map(str, roles.link_flags))}")
    if roles.unused:
        parts.append(f"not used: {list_some([*map(str, roles.unused)], 8, 'columns')}")
    numbers = [c for c in (roles.demand, roles.size, roles.sent) if c and not c.number]
    if rows.decimal == "comma" or any("," in "".join(column.sample) for column in numbers):
        parts.append(f"numbers with a decimal {rows.decimal}")
    return "; ".join(parts)
