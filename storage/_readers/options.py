"""What a user can say about a table, where the table itself leaves a doubt."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast, get_args

from .._files import InputError

FileFormat = Literal[
    "csv", "tsv", "columns", "lines", "jsonl", "log", "oraclegeneral", "twitter", "lrb"
]
DecimalMark = Literal["point", "comma"]
TimeUnit = Literal["s", "ms", "us", "ns"]
#: What a column can say about a request.
Field = Literal[
    "target",
    "bytes",
    "time",
    "date",
    "method",
    "host",
    "fallback_host",
    "query",
    "s3_key",
    "status",
    "object_size",
    "content_length",
    "content_range",
    "range",
    "range_start",
    "range_end",
    "origin_address",
    "sample_interval",
    "request_source",
    "from_client",
    "midgress",
    "google_user_agent",
    "cache_status",
    "front_door_cache_status",
    "cacheable",
    "links",
]
#: The report's words for two of the fields.
_SYNONYMS = {"object": "target", "size": "object_size"}

DEFAULT_MEMORY_LIMIT = "2GiB"


@dataclass(frozen=True)
class TableOptions:
    """The options of `ingest` that say how to read a table. Each is a flag of the same name.

    They survive a round trip through `dataclasses.asdict` and JSON.
    """

    #: The column of the ids. Several columns are joined into one id.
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
    #: The columns of a log's fields, kept as sorted texts `NAME=COLUMN`. A mapping is accepted too.
    fields: tuple[str, ...] | Mapping[str, str | int] | str = ()
    time_unit: TimeUnit | None = None
    count_uncached: bool = False

    def __post_init__(self) -> None:
        """Check the options, and bring the different ways to say one thing into a single form."""
        ids, fields = self.object_columns, _parse_fields(self.fields)
        if ids and fields.keys() & {"target", "host", "query"}:
            # Beside these fields, `--object-column` can only be another way to name the target.
            if ids != (fields.setdefault("target", ids[0]),):
                raise InputError("name the id's columns with --object-column or --field, not both")
            ids = ()
        object.__setattr__(self, "object_column", ids if len(ids) > 1 else next(iter(ids), None))
        object.__setattr__(self, "ignore_columns", tuple(self.ignore_columns))
        if demand := fields.pop("demand", None):
            if self.demand_column not in (None, demand):
                raise InputError("give --field demand=COLUMN or --demand-column, not both")
            object.__setattr__(self, "demand_column", demand)
        if "object_size" in fields and self.size_column is not None:
            raise InputError("give --field size=COLUMN or --size-column, not both")
        object.__setattr__(self, "fields", tuple(sorted(map("=".join, fields.items()))))
        if self.requests and self.demand_column is not None:
            raise InputError("give --requests or --demand-column, not both")
        if self.log_format is not None and self.format not in (None, "log"):
            raise InputError(f"give --log-format or --format {self.format}, not both")
        for flag, value, choices in (
            ("--format", self.format, get_args(FileFormat)),
            ("--decimal", self.decimal, get_args(DecimalMark)),
            ("--time-unit", self.time_unit, get_args(TimeUnit)),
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

    @property
    def field_columns(self) -> dict[Field, str]:
        """The name or the position of the column that holds each of the given fields."""
        return cast(dict[Field, str], _parse_fields(self.fields))


def _parse_fields(given: Any) -> dict[str, str]:
    """Return the column of each field, from a mapping or from texts `NAME=COLUMN`."""
    if isinstance(given, Mapping):
        given = [f"{name}={column}" for name, column in given.items()]
    elif isinstance(given, str):
        given = [given]
    known, columns = (*get_args(Field), "demand"), {}
    for text in given:
        name, _, column = str(text).partition("=")
        name = name.strip().lower().replace("-", "_")
        name = _SYNONYMS.get(name, name)
        if not column:
            raise InputError(f"--field takes NAME=COLUMN, as in host=domain, not {text!r}")
        if name not in known:
            raise InputError(f"--field: {name!r} is no field. The fields are {', '.join(known)}")
        if columns.setdefault(name, column) != column:
            raise InputError(f"--field gives the {name} twice: {columns[name]!r} and {column!r}")
    return columns
