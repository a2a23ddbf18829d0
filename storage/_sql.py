"""Talk to DuckDB: a bounded, offline connection, and users' text as SQL literals."""

import glob
from collections.abc import Generator, Iterable
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
from dask.system import CPU_COUNT
from dask.utils import format_bytes, parse_bytes

from ._errors import InputError, StorageError

Connection = duckdb.DuckDBPyConnection

# What one thread needs to group and sort without running out; fewer threads get by with less.
_THREAD_MEMORY = 2**28
_LEAST_MEMORY = 10**8


def memory_in_bytes(limit: int | str) -> int:
    """Read a limit such as ``1GiB``."""
    try:
        memory = parse_bytes(limit)
    except (ValueError, OverflowError):
        raise InputError(f"--memory-limit: {limit!r} is not a size such as 1GiB") from None
    if memory < _LEAST_MEMORY:
        raise InputError(f"--memory-limit: {limit} is too little; reading a table takes 100MB")
    return memory


@contextmanager
def connect(memory: int, spill: Path) -> Generator[Connection]:
    """Open a database that keeps to `memory` bytes, and puts the rest in the folder `spill`."""
    settings: dict[str, Any] = {
        "memory_limit": f"{memory}B",
        "threads": max(1, min(CPU_COUNT, memory // _THREAD_MEMORY)),
        "temp_directory": str(spill),
        "preserve_insertion_order": False,
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "python_enable_replacements": False,
    }
    try:
        with duckdb.connect(config=settings) as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection
    except duckdb.OutOfMemoryException as error:
        raise StorageError(
            f"out of room with {format_bytes(memory)} of memory: raise --memory-limit, or free "
            f"disk space ({first_line(error)})"
        ) from error
    except duckdb.IOException as error:
        raise StorageError(first_line(error)) from error
    except RuntimeError as error:
        # This is how DuckDB passes on whatever a signal handler raised during a query.
        if error.__cause__ is not None and not isinstance(error.__cause__, Exception):
            raise error.__cause__ from None
        raise


def one_row(connection: Connection, query: str) -> tuple[Any, ...]:
    """Return the row of a query that always has exactly one."""
    (row,) = connection.execute(query).fetchall()
    return row


def literal(text: str) -> str:
    """Quote any text."""
    quoted = "'" + text.replace("'", "''") + "'"
    return "(" + quoted.replace("\0", "' || chr(0) || '") + ")" if "\0" in text else quoted


def literals(texts: Iterable[str]) -> str:
    """Quote several texts as a list."""
    return f"[{', '.join(map(literal, texts))}]::VARCHAR[]"


def file_literal(path: Path) -> str:
    """Quote a path, which DuckDB would otherwise take for a pattern or an address."""
    return literal(glob.escape(str(path.absolute())))


def first_line(error: duckdb.Error) -> str:
    """Return DuckDB's message without its advice, which is about SQL."""
    return str(error).partition("\n")[0]
