"""Group rows by object and rank the objects, out of core."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import duckdb

from ._catalog import DTYPE, ArrayName
from ._catalog_writer import Batch
from ._columns import Roles
from ._errors import InputError
from ._links import Links, find_links
from ._rows import MAX_BYTES, Rows, read_rows
from ._sql import Connection, first_line, one_row
from ._table import Table
from ._table_options import DecimalMark

_VECTORS_PER_BATCH = 32


@dataclass(frozen=True)
class Grouping:
    """What is known once the connection holds the table `objects`, with one row per object."""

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
) -> Grouping:
    """Add up the rows of all tables by object. Refuse bad rows, with their file and line."""
    linked = {roles.has_links: table.name for table, roles in tables}
    if len(linked) == 2:
        raise InputError(f"{linked[True]} gives its objects' links, but {linked[False]} does not")

    def links_of(sources: Sequence[Rows]) -> Links:
        return find_links(connection, ((s.table.relation, s.roles) for s in sources), known_links)

    try:
        sources = [read_rows(connection, table, roles, decimal) for table, roles in tables]
        return _group(connection, sources, links_of(sources))
    except (duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    except duckdb.Error:
        pass  # Some row is untidy or bad. The careful reading tells which.

    sources = []
    for quick, roles in tables:
        table = quick.carefully() if quick.carefully else quick
        try:
            rows = read_rows(connection, table, roles, decimal)
            rows.refuse_first_bad_row(connection, links_of([rows]))
        except (duckdb.OutOfMemoryException, duckdb.InterruptException):
            raise
        except duckdb.Error as error:
            raise InputError(f"cannot read {table.name}: {first_line(error)}") from error
        sources.append(rows)
    return _group(connection, sources, links_of(sources))


def ranked_batches(connection: Connection, arrays: Sequence[ArrayName]) -> Iterator[Batch]:
    """Yield the table `objects` by demand, descending, and then by the bytes of the id."""
    columns = ", ".join("coalesce(size, 0) AS size" if name == "size" else name for name in arrays)
    result = connection.execute(
        f"SELECT {columns} FROM objects WHERE object IS NOT NULL ORDER BY demand DESC, object"
    )
    while len(frame := result.fetch_df_chunk(_VECTORS_PER_BATCH)):
        yield {name: frame[name].to_numpy(DTYPE[name]) for name in arrays}


def _group(connection: Connection, sources: Sequence[Rows], links: Links) -> Grouping:
    rows = f"({' UNION ALL '.join(source.sql(links) for source in sources)})"
    has_demand = any(source.roles.demand for source in sources)
    has_size = any(source.roles.size for source in sources)
    # A column that is not needed stays a constant, which takes no room while grouping.
    columns = {
        "n": "count(*)",
        "demand": "abs(sum(demand))" if has_demand else "count(*)::DOUBLE",
        "is_rounded": (
            f"count(*) > 2 AND (bool_or(demand <> floor(demand)) OR sum(demand) >= {2**53})"
            if has_demand
            else "false"
        ),
        "size": "max(size)" if has_size else "NULL::TINYINT",
        "has_several_sizes": "min(size) < max(size)" if has_size else "false",
        "links": "bit_or(links)" if links.names else "NULL::TINYINT",
    }
    selected = ", ".join(f"{sql} AS {name}" for name, sql in columns.items())
    connection.execute(f"CREATE TABLE objects AS SELECT object, {selected} FROM {rows} GROUP BY 1")

    objects, used, largest, rounded, sized, several, total_size = one_row(
        connection,
        "SELECT count(*), sum(n), max(demand), bool_or(is_rounded), count(size), "
        "count_if(has_several_sizes), sum(size) FROM objects WHERE object IS NOT NULL",
    )
    (unparsable,) = one_row(connection, "SELECT sum(n) FROM objects WHERE object IS NULL")
    names = ", ".join(source.table.name for source in sources[:3]) + " ..." * (len(sources) > 3)
    if not objects:
        raise InputError(f"no line of {names} is in the common or combined log format")
    if largest == 0:
        raise InputError(f"every demand in {names} is zero")
    if sized and total_size >= MAX_BYTES:
        raise InputError(f"the sizes add up to {total_size:,} bytes; the limit is 2**53 (8 PiB)")
    if rounded:
        _add_exactly(connection, rows)

    given: dict[ArrayName, bool] = {"size": sized > 0, "links": bool(links.names)}
    return Grouping(
        sources=sources,
        link_names=links.names,
        arrays=["object", "demand", *(name for name in given if given[name])],
        objects=objects,
        rows=used,
        unparsable=unparsable or 0,
        several_sizes=several or 0,
        unknown_sizes=objects - sized if has_size else 0,
    )


def _add_exactly(connection: Connection, rows: str) -> None:
    """Redo the sums that depend on the order of their terms, and so on threads and row order.

    Each demand becomes a 128-bit integer, in units of 2**-80 of its object's largest demand.
    Integers add up to the same sum in any order.
    """
    connection.execute(
        f"""
        CREATE TABLE scales AS
        SELECT object, pow(2, least(floor(log2(max(demand))), 1023)) AS scale
        FROM {rows} SEMI JOIN (FROM objects WHERE is_rounded) USING (object) GROUP BY object;

        CREATE TABLE sums AS
        SELECT object,
            sum((demand / scale * pow(2, 80))::HUGEINT)::DOUBLE / pow(2, 80) * scale AS exact
        FROM {rows} JOIN scales USING (object) GROUP BY object, scale;

        CREATE OR REPLACE TABLE objects AS
        SELECT objects.* REPLACE (coalesce(exact, demand) AS demand)
        FROM objects LEFT JOIN sums USING (object);

        DROP TABLE scales;
        DROP TABLE sums;
        """
    )
