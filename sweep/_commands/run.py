"""`cachesweep run`."""

from pathlib import Path
from typing import Any

import click

from ...storage import InputError
from ...storage._readers import TableOptions
from . import _options, _sweeping
from ._options import PATH
from ._sweeping import carry_out, cluster_options, collector_paused
from .ingest import table_options


@click.command()
@click.argument("files", metavar="[SWEEP.toml]", nargs=-1, type=PATH)
@click.option(
    "--out", metavar="CUBE", type=PATH, help="The cube's folder.  [default: results.zarr]"
)
@_sweeping.sweep_options(extending=False)
@_options.storage_price
@cluster_options
@_sweeping.dry_run
@click.option("--overwrite", is_flag=True, help="Replace the cube, instead of going on with it.")
@table_options
def run(
    files: tuple[Path, ...],
    storage_price: str | None,
    dry_run: bool,
    overwrite: bool,
    table: TableOptions,
    cluster: dict[str, Any],
    **flags: Any,
) -> None:
    """Run a sweep into a cube, or resume or extend one.

    Flags override the sweep file. With neither, it runs the paper's experiment. A LIST has values
    and ranges between commas: A:B and A:B:STEP include both ends, and A:B:logN has N log-spaced
    values.
    """
    with collector_paused():
        from .._spec import chosen_options, read_sweep

    file = files[0] if files else None
    # The shell expands an unquoted glob after --catalog, and its further matches arrive as `files`.
    if len(files) > 1 or (file and flags["catalog"] and file.suffix.lower() != ".toml"):
        raise InputError("too many files: give one sweep file, and quote a --catalog glob")
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    spec, out, settings = read_sweep(
        file, {**given, "cluster": cluster, "table": chosen_options(table)}
    )
    carry_out(spec, out, settings, overwrite=overwrite, dry=dry_run, storage_price=storage_price)
