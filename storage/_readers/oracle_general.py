"""Open traces in oracleGeneral, the binary format in which libCacheSim's public traces come.

A file has a record of 24 bytes for each request. DuckDB cannot read the records, so they are copied
into Parquet files.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._files import Connection, InputError, parquet_sql, write_parquet
from .compression import compression_of, read_blocks, read_start
from .options import TableOptions
from .table import GivenFile, Table
from .typed_tables import typed_table

#: `time` is in seconds, and `size` in bytes. `next` is the number of the next request for the same
#: object. After the object's last request, it is -1 or the largest int64.
_RECORD = np.dtype([("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next", "<i8")])
_COLUMNS = ["time", "object", "size"]
_RECORDS_AT_ONCE = 2**20


def is_oracle_general(path: Path) -> bool:
    """Recognise the format by its first records, because it has no magic number.

    The times mostly ascend, and the `next` fields are far smaller than eight bytes of text can be.
    """
    start = read_start(path, 1000 * _RECORD.itemsize)
    if not start or len(start) % _RECORD.itemsize:
        return False
    records = np.frombuffer(start, _RECORD)
    following, times = records["next"], records["time"].astype(np.int64)
    is_plausible = ((following >= -1) & (following < 2**40)) | (following == 2**63 - 1)
    ascends = 10 * np.count_nonzero(np.diff(times) < 0) <= len(times)
    return bool(is_plausible.all() and ascends and following.any() and records["size"].any())


def open_oracle_general(
    connection: Connection, file: GivenFile, options: TableOptions
) -> list[Table]:
    """Copy the records into Parquet files, and open the copies.

    Records of size 0 are skipped, as libCacheSim skips them, so that both count the same requests.
    """
    copies, skipped = [], 0
    for number, records in enumerate(_records(file.path)):
        if not options.all_requests:
            skipped += int(np.count_nonzero(records["size"] == 0))
            records = records[records["size"] > 0]
        copies.append(file.scratch.with_suffix(f".{number}.parquet"))
        columns = {name: records[name].copy() for name in _COLUMNS}
        connection.register("records", columns)
        write_parquet(connection, "FROM records", copies[-1], "PRESERVE_ORDER")
        connection.unregister("records")
    format = ", ".join(filter(None, ["oracleGeneral", compression_of(file.path)]))
    if not copies:
        return []
    tables = typed_table(connection, file.name, format, parquet_sql(copies), _COLUMNS)
    complete = partial(replace, time_unit="s", skipped={"of size 0": skipped})
    return [table.derived(complete) for table in tables]


def _records(path: Path) -> Iterator[np.ndarray]:
    """Yield the file's records, `_RECORDS_AT_ONCE` at a time."""
    held, length = bytearray(), _RECORDS_AT_ONCE * _RECORD.itemsize
    for block in read_blocks(path):
        held += block
        if len(held) >= length:
            yield np.frombuffer(held[:length], _RECORD)
            del held[:length]
    if len(held) % _RECORD.itemsize:
        raise InputError(f"{path}: the oracleGeneral trace ends in the middle of a record")
    if held:
        yield np.frombuffer(held, _RECORD)
