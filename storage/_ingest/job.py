"""What all steps of one ingest share."""

from dataclasses import dataclass
from pathlib import Path

from .._files import Connection
from .._readers import TableOptions


@dataclass(frozen=True)
class Job:
    """`memory` is the connection's limit in bytes, and `scratch` a folder that is removed later."""

    connection: Connection
    memory: int
    scratch: Path
    options: TableOptions
    known_links: tuple[str, ...] | None
    keeps_trace: bool
