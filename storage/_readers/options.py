"""What a user can say about a table, where the table itself leaves a doubt."""

import codecs
from dataclasses import dataclass
from typing import Literal, get_args

from .._files import InputError

FileFormat = Literal["csv", "tsv", "columns", "lines", "jsonl", "log", "oraclegeneral"]
DecimalMark = Literal["point", "comma"]

DEFAULT_MEMORY_LIMIT = "2GiB"


@dataclass(frozen=True)
class TableOptions:
    """The options of `ingest` that say how to read a table. Each is a flag of the same name.

    They survive a round trip through `dataclasses.asdict` and JSON.
    """

    #: Several are joined into one id.
    object_column: str | tuple[str, ...] | None = None
    demand_column: str | None = None
    size_column: str | None = None
    ignore_columns: tuple[str, ...] = ()
    requests: bool = False
    format: FileFormat | None = None
    header: bool | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    log_format: str | None = None
    ignore_query: bool = False
    all_requests: bool = False
    link_map: str | None = None

    def __post_init__(self) -> None:
        ids = self.object_columns
        object.__setattr__(self, "object_column", ids if len(ids) > 1 else next(iter(ids), None))
        object.__setattr__(self, "ignore_columns", tuple(self.ignore_columns))
        if self.requests and self.demand_column is not None:
            raise InputError("give --requests or --demand-column, not both")
        if self.log_format is not None and self.format not in (None, "log"):
            raise InputError(f"give --log-format or --format {self.format}, not both")
        for flag, value, choices in (
            ("--format", self.format, get_args(FileFormat)),
            ("--decimal", self.decimal, get_args(DecimalMark)),
        ):
            if value is not None and value not in choices:
                raise InputError(f"{flag} is one of {', '.join(choices)}, not {value!r}")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except LookupError:
                raise InputError(f"--encoding: {self.encoding!r} is no text encoding") from None

    @property
    def object_columns(self) -> tuple[str, ...]:
        given = self.object_column
        return (given,) if isinstance(given, str) else tuple(given or ())
