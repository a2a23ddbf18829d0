"""Turn the rows of all tables into checked objects, and rank those."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .._catalog import DTYPE, ArrayName, Batch
from .._files import Connection, InputError, Unreadable, first_line, one_row, reading_input
from .._limits import CATALOG_BYTES
from .._readers import DecimalMark, Table
from .link_masks import find_links
from .roles import Roles
from .sums import sum_by_object
from .validation import Rows, read_rows

_VECTORS_PER_BATCH = 32


@dataclass(frozen=True)
class Grouping:
    """The rows added up. `relation` is SQL for a table with one row per object."""

    relation: str
    sources: Sequence[Rows]
    link_names: Sequence[str]
    arrays: Sequence[ArrayName]
    objects: int
    rows: int
    unparsable: int
    several_sizes: int
    unknown_sizes: int


def group_objects(
    connection: Connection,
    tables: Sequence[tuple[Table, Roles]],
    decimal: DecimalMark | None,
    known_links: tuple[str, ...] | None,
    memory: int,
    scratch: Path,
) -> Grouping:
    """Add up the rows of all tables by object. Refuse bad rows, with their file and line."""
    linked = {roles.has_links: table.name for table, roles in tables}
    if len(linked) == 2:
        raise InputError(f"{linked[True]} gives its objects' links, but {linked[False]} does not")
    try:
        with reading_input():
            sources = [read_rows(connection, table, roles, decimal) for table, roles in tables]
            return _group(connection, sources, known_links, memory, scratch)
    except Unreadable:
        pass  # Some row is untidy or bad. The careful reading tells which.
    sources = [_checked(connection, table, roles, decimal, known_links) for table, roles in tables]
    return _group(connection, sources, known_links, memory, scratch)


def ranked_batches(connection: Connection, grouping: Grouping) -> Iterator[Batch]:
    """Yield the objects by demand, descending, and then by the bytes of the id."""
    arrays = grouping.arrays
    columns = ", ".join("coalesce(size, 0) AS size" if name == "size" else name for name in arrays)
    result = connection.execute(f"SELECT {columns} FROM {grouping.relation} ORDER BY 2 DESC, 1")
    while len(frame := result.fetch_df_chunk(_VECTORS_PER_BATCH)):
        yield {name: frame[name].to_numpy(DTYPE[name]) for name in arrays}


def _checked(
    connection: Connection,
    table: Table,
    roles: Roles,
    decimal: DecimalMark | None,
    known_links: tuple[str, ...] | None,
) -> Rows:
    """Return a way to read `table` that is known to reach its end, the quick one if that does."""
    try:
        with reading_input():
            rows = read_rows(connection, table, roles, decimal)
            links = find_links(connection, [(rows.table.relation, roles)], known_links)
            if table.carefully:
                one_row(connection, f"SELECT count(object) FROM ({rows.sql(links)})")
            else:
                rows.refuse_first_bad_row(connection, links)
            return rows
    except Unreadable as error:
        if table.carefully is None:
            raise InputError(f"cannot read {table.name}: {first_line(error)}") from error
    return _checked(connection, table.carefully(), roles, decimal, known_links)


def _group(
    connection: Connection,
    sources: Sequence[Rows],
    known_links: tuple[str, ...] | None,
    memory: int,
    scratch: Path,
) -> Grouping:
    links = find_links(connection, [(s.table.relation, s.roles) for s in sources], known_links)
    is_given: dict[ArrayName, bool] = {
        "object": True,
        "demand": any(source.roles.demand for source in sources),
        "size": any(source.roles.size for source in sources),
        "links": bool(links.names),
    }
    given: list[ArrayName] = [name for name in is_given if is_given[name]]
    queries = [source.sql(links) for source in sources]
    most_rows = sum(source.table.most_rows for source in sources)
    sums = sum_by_object(connection, queries, given, most_rows, memory, scratch)

    relation = f"(FROM {sums} WHERE object IS NOT NULL)"
    objects, used, largest, sized, several, total_size = one_row(
        connection,
        "SELECT count(*), sum(rows), max(demand), count(size), count_if(has_several_sizes), "
        f"sum(size) FROM {relation}",
    )
    (unparsable,) = one_row(connection, f"SELECT sum(rows) FROM {sums} WHERE object IS NULL")
    names = ", ".join(source.table.name for source in sources[:3]) + " ..." * (len(sources) > 3)
    if not objects:
        raise InputError(f"no line of {names} is in the common or combined log format")
    if largest == 0:
        raise InputError(f"every demand in {names} is zero")
    if sized and total_size > CATALOG_BYTES.most:
        raise InputError(f"the sizes add up to {total_size:,} bytes; the limit is 2**53 (8 PiB)")

    is_stored: dict[ArrayName, bool] = {**is_given, "demand": True, "size": sized > 0}
    return Grouping(
        relation=relation,
        sources=sources,
        link_names=links.names,
        arrays=[name for name in is_stored if is_stored[name]],
        objects=objects,
        rows=used,
        unparsable=unparsable or 0,
        several_sizes=several or 0,
        unknown_sizes=objects - sized if is_given["size"] else 0,
    )
