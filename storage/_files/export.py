"""Write results to users' files: whole or not at all, and tables a batch of rows at a time."""

import shutil
import sys
import tempfile
from collections.abc import Generator, Iterable, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from .errors import InputError
from .sql import Connection, connect, literal
from .zarr_group import writing

STANDARD_OUTPUT = Path("-")

_MEMORY = 2**29
#: Text that gets an apostrophe before it: text that a spreadsheet may run as a formula, and text
#: that starts with an apostrophe already.
_NEEDS_MARK = r"^(\s*[=+\-@]|['\t\r])"


@contextmanager
def new_file(path: Path) -> Generator[Path]:
    """Yield a path in a private folder. The file written there then takes the place of `path`."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder: name a file")
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".cachesweep-", dir=path.resolve().parent)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    with writing(path), scratch as folder:
        yield Path(folder, path.name)
        Path(folder, path.name).replace(path.resolve())


def check_table_name(path: Path) -> None:
    if path != STANDARD_OUTPUT and path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path} should end in .csv or .parquet, or be - for standard output")


def write_table(path: Path, batches: Iterable[Mapping[str, np.ndarray]]) -> None:
    """Write a table as Parquet or CSV, by the ending of `path`. The path `-` prints CSV.

    There must be at least one batch of rows. Each maps the columns' names to arrays of one length,
    and an array of dtype `object` holds text.
    """
    with (
        nullcontext() if path == STANDARD_OUTPUT else new_file(path) as file,
        tempfile.TemporaryDirectory(dir=file.parent if file else None) as folder,
        connect(_MEMORY, Path(folder, "spill")) as connection,
    ):
        connection.execute("SET preserve_insertion_order = true")
        if file and file.suffix.lower() == ".parquet":
            _write_parquet(connection, batches, file)
            return
        with file.open("wb") if file else nullcontext(sys.stdout.buffer) as output:
            part = Path(folder, "part.csv")
            for number, batch in enumerate(batches):
                rows = _select(connection, batch, for_spreadsheets=True)
                connection.execute(f"COPY ({rows}) TO {literal(str(part))} (HEADER {number == 0})")
                with part.open("rb") as written:
                    shutil.copyfileobj(written, output)


def _write_parquet(
    connection: Connection, batches: Iterable[Mapping[str, np.ndarray]], file: Path
) -> None:
    """DuckDB cannot append to a Parquet file, so the rows wait in a table, which spills to disk."""
    for number, batch in enumerate(batches):
        rows = _select(connection, batch, for_spreadsheets=False)
        if number == 0:
            connection.execute(f"CREATE TABLE rows AS {rows}")
        else:
            connection.execute(f"INSERT INTO rows {rows}")
    connection.execute(f"COPY rows TO {literal(str(file))} (FORMAT parquet, COMPRESSION zstd)")


def _select(
    connection: Connection, batch: Mapping[str, np.ndarray], *, for_spreadsheets: bool
) -> str:
    """Return a query for a batch's rows. For spreadsheets, formulas are marked as plain text."""
    frame = pd.DataFrame({name: pd.Series(data, dtype=data.dtype) for name, data in batch.items()})
    connection.register("batch", frame)
    columns = []
    for name, data in batch.items():
        value = f'"{name}"::VARCHAR' if data.dtype == object else f'"{name}"'
        if data.dtype == object and for_spreadsheets:
            value = f"if(regexp_matches({value}, {literal(_NEEDS_MARK)}), '''' || {value}, {value})"
        columns.append(f'{value} AS "{name}"')
    return f"SELECT {', '.join(columns)} FROM batch"
