"""`cachesweep ingest`, and the flags for reading a table, which `run` shares."""

import functools
from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, get_args

import click

from ...storage._readers import DEFAULT_MEMORY_LIMIT, DecimalMark, TableOptions, TextFormat

_TABLE_FLAGS = (
    click.option("--object-column", metavar="NAME", help="The ids: a name, or a position from 1."),
    click.option("--demand-column", metavar="NAME", help="The counts or weights."),
    click.option("--size-column", metavar="NAME", help="The objects' sizes in bytes."),
    click.option(
        "--ignore-column",
        "ignore_columns",
        metavar="NAME",
        multiple=True,
        help="A column to leave out. Repeatable.",
    ),
    click.option("--requests", is_flag=True, help="Count each row as one request."),
    click.option(
        "--format",
        type=click.Choice(get_args(TextFormat)),
        help="A text file's format. 'columns' are between spaces; 'lines' hold one id each.",
    ),
    click.option("--header/--no-header", default=None, help="Whether the columns have names."),
    click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251."),
    click.option("--decimal", type=click.Choice(get_args(DecimalMark)), help="The decimal mark."),
)


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags that say how to read a table. `command` gets them as `table: TableOptions`."""

    @functools.wraps(command)
    def with_table(*args: Any, **flags: Any) -> Any:
        table = TableOptions(
            **{field.name: flags.pop(field.name) for field in fields(TableOptions)}
        )
        return command(*args, table=table, **flags)

    return functools.reduce(lambda inner, flag: flag(inner), reversed(_TABLE_FLAGS), with_table)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--out",
    required=True,
    metavar="CATALOG",
    type=click.Path(path_type=Path),
    help="The folder to store the catalog in.",
)
@click.option(
    "--link",
    "links",
    metavar="NAME",
    multiple=True,
    help="A link's name. Repeatable; any other link in the table is then an error.",
)
@table_options
@click.option(
    "--memory-limit",
    metavar="SIZE",
    default=DEFAULT_MEMORY_LIMIT,
    show_default=True,
    help="What grouping and sorting may use before they spill to disk, beside the catalog.",
)
@click.option("--overwrite", is_flag=True, help="Replace an existing catalog.")
def ingest(
    files: tuple[str, ...],
    out: Path,
    links: tuple[str, ...],
    table: TableOptions,
    memory_limit: str,
    overwrite: bool,
) -> None:
    """Store request logs or tables of counts as a catalog.

    Reads CSV, TSV, Parquet, JSON Lines, one id a line, 'time id size' columns and Apache or nginx
    access logs, plain or compressed. Most files need no flags: where one is ambiguous, the message
    names the flag to give.
    """
    from ... import storage

    report = storage.ingest(
        files,
        out,
        links=links or None,
        memory_limit=memory_limit,
        overwrite=overwrite,
        **asdict(table),
    )
    click.echo(report)
