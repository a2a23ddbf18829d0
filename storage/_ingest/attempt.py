"""What a task of an ingest works with, and how it hands files on to later tasks.

A task may be killed and run again, on any worker. So each attempt at a task has a database and a
temporary folder of its own, and moves a file to the shared folder only when the file is whole.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._files import THREAD_MEMORY, Connection, Location, Url, download, move_files, transfer
from .._readers import TableOptions


class Resources(NamedTuple):
    """The threads that one worker has, and the bytes that all its queries together may use."""

    threads: int
    memory: int

    @property
    def tasks_at_once(self) -> int:
        return max(1, min(self.threads, self.memory // THREAD_MEMORY))

    def share(self, tasks: int) -> "Resources":
        """Return what each of a stage's `tasks` gets. A few tasks share out the idle threads."""
        at_once = min(self.tasks_at_once, tasks)
        return Resources(self.threads // at_once, self.memory // at_once)


@dataclass(frozen=True)
class Setup:
    """What all tasks of one ingest share."""

    options: TableOptions
    #: The links that the user has named. Any other link in a table is then an error.
    known_links: tuple[str, ...] | None
    keeps_trace: bool
    #: Where tasks leave files for each other. Every worker can reach it.
    folder: Location
    #: Where tasks put the catalog's files.
    catalog: Location


@dataclass(frozen=True)
class Attempt:
    """One attempt at a task."""

    setup: Setup
    connection: Connection
    #: What the connection may use.
    share: Resources
    #: What the whole worker has.
    worker: Resources
    #: A folder on this machine, which is removed when the task ends.
    scratch: Path

    def new_path(self) -> Path:
        """Return a name in `scratch` that no other attempt at any task has."""
        return self.scratch / uuid.uuid4().hex

    def new_folder(self) -> Path:
        folder = self.new_path()
        folder.mkdir()
        return folder

    def fetch(self, files: Sequence[Location]) -> list[Path]:
        """Return a path for each file. A file on a store is downloaded, under its own name."""
        copies = {file: self.new_path() / file.name for file in files if isinstance(file, Url)}
        download(copies)
        return [copies[file] if isinstance(file, Url) else file for file in files]

    def keep(self, path: Path) -> Location:
        """Move a file or a folder from `new_path` to where later tasks can fetch it.

        Only the task's result says where that is. So what a killed attempt left is never read.
        """
        kept = self.setup.folder / path.name
        if isinstance(kept, Path):
            path.rename(kept)
        elif path.is_dir():
            move_files(path, kept)
        else:
            transfer("put", [path], [kept])
        return kept
