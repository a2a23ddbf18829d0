"""Write sorted rows as the chunks of a catalog's arrays.

The sorted runs end anywhere, but a stored chunk has a fixed number of rows. So each task takes some
consecutive chunks, and reads their rows from the few runs that hold them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._files import keeping_order, move_files, parquet_sql
from .attempt import Attempt
from .sorting import SortedRun
from .tasks import Tasks

Name = TypeVar("Name", bound=str)
T = TypeVar("T")


@dataclass(frozen=True)
class ChunkWriter(Generic[Name, T]):
    """How to turn sorted rows into chunks."""

    #: The number of rows in a chunk.
    length: int
    #: SQL for the values of each array, over the runs' columns.
    columns: Mapping[Name, str]
    #: Takes a folder, a chunk's index and its values by array, and writes the chunk's files.
    write: Callable[[Path, int, dict[Name, np.ndarray]], T]

    def write_all(self, tasks: Tasks, stage: str, runs: Sequence[SortedRun]) -> list[T]:
        """Write all chunks into the catalog. Return what `write` gives for each, in their order."""
        indexes = range(math.ceil(runs[-1].stop / self.length))
        step = math.ceil(len(indexes) / max(len(runs), tasks.attempt.worker.tasks_at_once))
        chunk_tasks = []
        for first in indexes[::step]:
            start, stop = first * self.length, (first + step) * self.length
            its_runs = _overlapping(runs, start, stop)
            chunk_tasks.append(_ChunkTask(indexes[first : first + step], its_runs))
        return list(chain.from_iterable(tasks.each(stage, self._write_chunks, chunk_tasks)))

    def _write_chunks(self, attempt: Attempt, task: "_ChunkTask") -> list[T]:
        paths = attempt.fetch([run.file for run in task.runs])
        runs = [run._replace(file=path) for run, path in zip(task.runs, paths, strict=True)]
        folder = attempt.new_folder()
        written = [self.write(folder, i, self._read(attempt, runs, i)) for i in task.indexes]
        move_files(folder, attempt.setup.catalog)
        return written

    def _read(
        self, attempt: Attempt, runs: Sequence[SortedRun], index: int
    ) -> dict[Name, np.ndarray]:
        """Return one chunk's values by array."""
        start, stop = index * self.length, (index + 1) * self.length
        selected = ", ".join(f"{sql} AS {name}" for name, sql in self.columns.items())
        with keeping_order(attempt.connection):
            pieces = [
                attempt.connection.execute(
                    f"SELECT {selected} FROM {parquet_sql(attempt.fetch([run.file]))} "
                    f"WHERE file_row_number BETWEEN {start - run.start} AND {stop - run.start - 1}"
                ).fetchnumpy()
                for run in _overlapping(runs, start, stop)
            ]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in self.columns}


class _ChunkTask(NamedTuple):
    """One task's chunks, and the runs that hold their rows."""

    indexes: range
    runs: Sequence[SortedRun]


def _overlapping(runs: Sequence[SortedRun], start: int, stop: int) -> list[SortedRun]:
    return [run for run in runs if run.start < stop and run.stop > start]
