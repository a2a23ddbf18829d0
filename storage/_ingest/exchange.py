"""Deal rows into numbered parts, so that each task of the next stage reads one part from all.

DuckDB spills a grouping's rows, but not its bookkeeping, which also grows with their number. So the
rows go into parts by a hash of the id, so many that a part is grouped in memory. No task knows how
many rows the others have. Numbers of parts are therefore powers of two: a part is then either the
union of some finer parts, or a share of one coarser part.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._files import Location, write_parquet
from .attempt import Attempt, Resources

#: A task writes no more parts, as each takes a buffer and a file.
MOST_PARTS = 64
#: The memory that a grouping takes for each row, at most.
_BYTES_PER_ROW = 100
#: So many rows are worth a task of their own, even if more would fit into memory.
_ROWS_PER_TASK = 2**21


class Part(NamedTuple):
    """One part of the rows."""

    number: int
    #: The number of all parts.
    of: int

    @property
    def condition(self) -> str:
        return f"hash(object) % {self.of} = {self.number}"


@dataclass(frozen=True)
class Dealt:
    """One task's rows. Part i is in `files[i]` Parquet files in the `folder`."""

    folder: Location
    files: tuple[int, ...]

    def files_of(self, part: Part) -> list[Location]:
        """Return the files with a part's rows. If `is_coarser`, they have other rows too."""
        step = min(part.of, len(self.files))
        numbers = range(part.number % step, len(self.files), step)
        return [self.folder / f"{n}-{i}" for n in numbers for i in range(self.files[n])]

    def is_coarser(self, part: Part) -> bool:
        """Tell whether these rows were dealt into fewer parts than are being read."""
        return len(self.files) < part.of


def part_count(rows: int, worker: Resources) -> int:
    """Return enough parts for each to fit into a busy worker's memory, and to share the work."""
    for_memory = rows * _BYTES_PER_ROW * worker.tasks_at_once / worker.memory
    for_sharing = min(rows / _ROWS_PER_TASK, MOST_PARTS)
    return 2 ** math.ceil(math.log2(max(for_memory, for_sharing, 1)))


def all_parts(count: int) -> list[Part]:
    return [Part(number, count) for number in range(count)]


class Dealer:
    """Writes the rows of one task."""

    def __init__(self, attempt: Attempt, parts: int) -> None:
        self._attempt = attempt
        self._folder = attempt.new_folder()
        #: The number of files that each part has so far.
        self._files = [0] * min(parts, MOST_PARTS)

    def add(self, query: str, part: str | None = None) -> None:
        """Add rows to the parts that the SQL `part` gives, or else by the hash of their id."""
        attempt, count = self._attempt, len(self._files)
        if count == 1:
            write_parquet(attempt.connection, query, self._folder / f"0-{self._files[0]}")
            self._files[0] += 1
            return
        written = attempt.new_path()
        query = f"SELECT *, {part or f'hash(object) % {count}'} AS part FROM ({query})"
        write_parquet(attempt.connection, query, written, "PARTITION_BY part")
        for file in written.glob("*/*"):
            number = int(file.parent.name.removeprefix("part="))
            file.rename(self._folder / f"{number}-{self._files[number]}")
            self._files[number] += 1

    @property
    def written(self) -> list[Location]:
        """The files so far, for this task to read."""
        return sorted(self._folder.iterdir())

    def keep(self) -> Dealt:
        return Dealt(self._attempt.keep(self._folder), tuple(self._files))
