"""`cachesweep run`."""

import gc
import shlex
from collections.abc import Callable, Generator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ...cluster import ClusterError
from ...storage import InputError, StorageError
from ...storage._readers import TableOptions
from ._options import PATH
from .ingest import table_options

_CLUSTER_FLAGS = (
    "target",
    "workers",
    "threads",
    "memory_limit",
    "partition",
    "account",
    "walltime",
    "dashboard",
)


def _axis(flag: str, text: str) -> Callable[[Any], Any]:
    """A flag whose repeats add up, instead of replacing each other in silence."""

    def joined(_context: click.Context, _flag: click.Parameter, lists: tuple[str, ...]) -> Any:
        return ",".join(lists) if lists else None

    return click.option(flag, metavar="LIST", multiple=True, callback=joined, help=text)


@click.command()
@click.argument("files", metavar="[SWEEP.toml]", nargs=-1, type=PATH)
@click.option(
    "--out", metavar="CUBE", type=PATH, help="The cube's folder.  [default: results.zarr]"
)
@_axis("--gamma", "Price ratios.  [default: 1:10]")
@_axis("--alpha", "Zipf exponents.  [default: 0.8,1.2]")
@_axis("--c-tot", "Budgets: objects, or sizes such as 500GB.  [default: 1e2,1e3,1e4]")
@_axis("--seeds", "A count of seeds from 0, or A:B.  [default: 40]")
@_axis("--hit-value", "Values of a hit. Each adds a design between the two objectives.")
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
@click.option(
    "--cluster",
    "target",
    metavar="WHERE",
    help="local, slurm, a scheduler's address or a scheduler file.  [default: local]",
)
@click.option("--workers", metavar="N", type=int, help="Local processes, or SLURM jobs.")
@click.option("--threads", metavar="N", type=int, help="Threads per worker.")
@click.option("--memory-limit", metavar="SIZE", help="Per worker, such as 1GiB.")
@click.option("--partition", metavar="NAME", help="SLURM's partition.")
@click.option("--account", metavar="NAME", help="SLURM's account.")
@click.option("--walltime", metavar="HH:MM:SS", help="The time limit of each SLURM job.")
@click.option("--dashboard", is_flag=True, default=None, help="Serve Dask's dashboard on loopback.")
@click.option("--shard-size", metavar="N", help="Objects per scan task. It changes no result.")
@click.option("--dry-run", is_flag=True, help="Print what the run would take, and stop.")
@click.option("--overwrite", is_flag=True, help="Replace the cube, instead of going on with it.")
@table_options
def run(
    files: tuple[Path, ...], dry_run: bool, overwrite: bool, table: TableOptions, **flags: Any
) -> None:
    """Run a sweep into a cube, or resume or extend one.

    Flags override the sweep file. With neither, it runs the paper's experiment. A LIST has values
    and ranges between commas: A:B and A:B:STEP include both ends, and A:B:logN has N log-spaced
    values.
    """
    from .._spec import chosen_options, read_sweep

    file, *extra = files or [None]
    if extra or (file and flags["catalog"] and file.suffix.lower() != ".toml"):
        raise InputError("too many files: give one sweep file, and quote a --catalog glob")
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    cluster = {key: given.pop(key) for key in _CLUSTER_FLAGS if key in given}
    spec, out, settings = read_sweep(
        file, {**given, "cluster": cluster, "table": chosen_options(table)}
    )

    with _collector_paused():
        from .._engine import Progress, fill, rehearse

    if dry_run:
        click.echo(rehearse(spec, out, settings, overwrite, Progress()))
        return
    try:
        fill(spec, out, settings, overwrite, Progress())
    except (KeyboardInterrupt, ClusterError, StorageError) as error:
        cause = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
        again = "the same command" + ", without --overwrite," * overwrite
        raise click.ClickException(
            f"{cause}\nWhat is finished is kept. Run {again} to go on."
        ) from error
    with _collector_paused():
        _print_result(out)


@contextmanager
def _collector_paused() -> Generator[None]:
    """Keep the garbage collector off the modules that load here, now and at exit.

    Going through them again and again would take a quarter of the default run's time.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _print_result(out: Path) -> None:
    from ...storage._cube import read_cube
    from .._analysis import brief, caveats, finding, highlights, summarize

    # The variables by link are most of a cube, so they are read for a few cells only.
    savings = ["cost_saving", "hit_ratio_loss", "gap"]
    summary = summarize(cube := read_cube(out, savings))
    few = summarize(read_cube(out, [*savings, "cache_size"], highlights(summary)))
    click.echo(f"{brief(few, summary['seeds'].size)}\n")
    click.echo("\n".join([finding(summary), *caveats(cube)]))
    click.echo(
        f"The cube is in {out}. See all of it with: cachesweep summary {shlex.quote(str(out))}"
    )
