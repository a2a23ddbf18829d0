"""Turn users' tables and logs into a stored catalog."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._catalog import open_catalog, write_catalog
from .._files import InputError, can_name, connect, holds, local_path, memory_in_bytes, writing
from .._readers import DEFAULT_MEMORY_LIMIT, DecimalMark, TableOptions, TextFormat, open_tables
from .ranking import group_objects, ranked_batches
from .report import IngestReport, report_on
from .roles import assign_roles


def ingest(
    source: Any,
    out: str | os.PathLike[str],
    *,
    object_column: str | int | Iterable[str | int] | None = None,
    demand_column: str | int | None = None,
    size_column: str | int | None = None,
    ignore_columns: Iterable[str | int] = (),
    requests: bool = False,
    links: Iterable[str] | None = None,
    format: TextFormat | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    log_format: str | None = None,
    ignore_query: bool = False,
    all_requests: bool = False,
    link_map: str | os.PathLike[str] | None = None,
    trace: bool = False,
    memory_limit: int | str = DEFAULT_MEMORY_LIMIT,
    overwrite: bool = False,
) -> IngestReport:
    """Store counts or raw requests as a catalog, ranked by demand.

    Most tables need no options. Where one is ambiguous, the error names the option to give.

    Parameters
    ----------
    source
        A path, a glob or a list of them; a DataFrame or a mapping of column names to arrays; a
        Series or a mapping of ids to demands; or an array of demands, whose ids are the positions.
    out
        The catalog's folder. It appears whole or not at all. Temporary files go beside it.
    object_column, demand_column, size_column
        The columns of the ids, the demands and the sizes in bytes: a name, or a position from 1.
    ignore_columns
        Columns to leave out, whatever their names suggest.
    requests
        Count each row as one request, even if a column looks like a demand.
    links
        The names of the links. Any other link in the table is then an error.
    format
        ``csv``, ``tsv``, ``columns`` (between spaces), ``lines`` (one id each), ``jsonl`` or
        ``log``. Parquet is always recognised.
    header
        Whether the table starts with a row of column names.
    encoding
        The text's encoding, such as ``cp1251``.
    decimal
        The decimal mark: ``point`` or ``comma``.
    memory_limit
        What grouping and sorting may use before they spill to disk, in bytes or as in ``1GiB``.
    overwrite
        Replace a catalog at `out`. Nothing else is ever replaced.

    Returns
    -------
    IngestReport
        Counts of rows and objects. Printed, it says how each file was understood.

    Raises
    ------
    InputError
        If the input is bad or ambiguous. The message has the file and the line.
    StorageError
        If the disk or the memory limit does not suffice.
    """
    options = TableOptions(
        object_column=None if object_column is None else _names(object_column),
        demand_column=_column_name(demand_column),
        size_column=_column_name(size_column),
        ignore_columns=_names(ignore_columns),
        requests=requests,
        format=format,
        header=header,
        encoding=encoding,
        decimal=decimal,
        log_format=log_format,
        ignore_query=ignore_query,
        all_requests=all_requests,
        link_map=None if link_map is None else local_path(link_map),
    )
    known_links = None if links is None else _names(links)
    memory = memory_in_bytes(memory_limit)
    out = Path(local_path(out))
    with writing(out):
        _require_room(out, overwrite)
        target = out.resolve()
        # The nearest folder that exists, so that bad input leaves no new folders behind.
        beside = next(folder for folder in target.parents if folder.exists())
        if not can_name(beside):
            raise InputError(f"cannot work in {str(beside)!a}: give --out a plainer path")
        with tempfile.TemporaryDirectory(prefix=".cachesweep-ingest-", dir=beside) as folder:
            scratch = Path(folder)
            with connect(memory, scratch / "spill") as connection:
                tables, empty = open_tables(connection, source, options, known_links or (), scratch)
                assigned = [(table, assign_roles(table, options, known_links)) for table in tables]
                grouping = group_objects(
                    connection, assigned, decimal, known_links, memory, scratch
                )
                batches = ranked_batches(connection, grouping)
                write_catalog(
                    scratch / "new", batches, grouping.objects, grouping.arrays, grouping.link_names
                )
            _require_room(out, overwrite)
            _move_into_place(scratch / "new", target, scratch / "old")
    return report_on(open_catalog(out), grouping, empty)


def _column_name(column: str | int | None) -> str | None:
    return None if column is None else str(column)


def _names(names: str | int | Iterable[str | int]) -> tuple[str, ...]:
    is_one = isinstance(names, str) or not isinstance(names, Iterable)
    return (str(names),) if is_one else tuple(dict.fromkeys(map(str, names)))


def _require_room(out: Path, overwrite: bool) -> None:
    if holds(out, "catalog"):
        if not overwrite:
            raise InputError(f"there is a catalog at {out} already: give --overwrite to replace it")
    elif out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} exists and is not a catalog, so it is left alone: choose another")
    elif any(parent.is_file() for parent in out.parents):
        raise InputError(f"cannot create {out}: a part of that path is a file")


def _move_into_place(new: Path, target: Path, old: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        if target.exists():
            target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
