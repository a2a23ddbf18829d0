"""`cachesweep run`."""

from pathlib import Path
from typing import Any

import click

from ...storage import InputError
from ...storage._readers import TableOptions
from . import _sweeping
from ._options import PATH
from ._sweeping import axis, carry_out, cluster_options, collector_paused
from .ingest import table_options


@click.command()
@click.argument("files", metavar="[SWEEP.toml]", nargs=-1, type=PATH)
@click.option(
    "--out", metavar="CUBE", type=PATH, help="The cube's folder.  [default: results.zarr]"
)
@axis("--gamma", "Price ratios.  [default: 1:10]")
@axis("--alpha", "Zipf exponents.  [default: 0.8,1.2]")
@axis("--c-tot", "Budgets: objects, sizes (500GB) or shares (1%).  [default: 1e2,1e3,1e4]")
@axis("--seeds", "A count of seeds from 0, or A:B.  [default: 40]")
@axis("--hit-value", "Values of a hit. Each adds a design between the two objectives.")
@click.option("--objects", metavar="N", help="The size of the Zipf catalog.  [default: 1e7]")
@click.option(
    "--link",
    "links",
    metavar="NAME=PRICE[@P]",
    multiple=True,
    help="Once for each link. PRICE is a number, gamma or NUMBER*gamma. P is the probability that "
    "it reaches an object (0.5).  [default: peering=0 cheap=1 expensive=gamma]",
)
@click.option(
    "--catalog",
    metavar="FILE",
    multiple=True,
    help="Measured demand: the output of ingest, or tables and logs.",
)
@_sweeping.replay_options
@cluster_options
@click.option("--shard-size", metavar="N", help="Objects per scan task. It changes no result.")
@_sweeping.dry_run
@click.option("--overwrite", is_flag=True, help="Replace the cube, instead of going on with it.")
@table_options
def run(
    files: tuple[Path, ...],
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

    file, *extra = files or [None]
    if extra or (file and flags["catalog"] and file.suffix.lower() != ".toml"):
        raise InputError("too many files: give one sweep file, and quote a --catalog glob")
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    spec, out, settings = read_sweep(
        file, {**given, "cluster": cluster, "table": chosen_options(table)}
    )
    carry_out(spec, out, settings, overwrite, dry_run)
