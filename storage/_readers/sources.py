"""Open whatever `ingest` was given as tables."""

import glob
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from .._files import Connection, InputError, local_path
from .compression import read_start
from .options import TableOptions
from .parquet_and_frames import PARQUET_MARK, open_in_memory, open_parquet
from .table import Table
from .text_formats import open_text_table


def open_tables(
    connection: Connection,
    source: Any,
    options: TableOptions,
    links: Collection[str],
    scratch: Path,
) -> tuple[list[Table], list[str]]:
    """Return the tables that have rows, and the names of the files that have none."""
    if isinstance(source, Iterator | set):
        source = list(source)
    given = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(given, list | tuple) or not all(
        isinstance(item, str | os.PathLike) for item in given
    ):
        if table := open_in_memory(connection, source):
            return [table], []
        raise InputError(f"the {type(source).__name__} has no rows")

    # A file that two patterns match is still read once.
    paths = {path.resolve(): path for pattern in given for path in _files(local_path(pattern))}
    tables, empty = [], []
    for number, path in enumerate(paths.values()):
        if read_start(path, len(PARQUET_MARK)) == PARQUET_MARK and options.format is None:
            table = open_parquet(connection, path, scratch / str(number))
        else:
            table = open_text_table(path, options, links, scratch / str(number))
        if table:
            tables.append(table)
        else:
            empty.append(str(path))
    if not tables:
        raise InputError(f"there are no rows in {', '.join(empty) or 'an empty list'}")
    logs = {table.is_log: table.name for table in tables}
    if len(logs) == 2:
        raise InputError(
            f"{logs[True]} is an access log, but {logs[False]} is not: leave it out, or give "
            "--format log to skip and count its lines"
        )
    return tables, empty


def _files(pattern: str) -> list[Path]:
    """Return the file of that name if there is one, and otherwise the files that match."""
    names = [pattern] if os.path.lexists(pattern) else glob.glob(pattern, recursive=True)  # noqa: PTH207
    if not names:
        raise InputError(f"there is no file {pattern}")
    paths = [Path(name) for name in sorted(names)]
    if names != [pattern]:
        paths = [path for path in paths if not path.is_dir()] or paths
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder: name its files, as in '{path / '*'}'")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device: save its content to a file first")
    return paths
