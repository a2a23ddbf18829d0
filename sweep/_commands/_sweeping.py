"""What `run` and `extend` share: the flags of the axes and of the cluster, and the run itself."""

import functools
import gc
from collections.abc import Callable, Generator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...cluster import ClusterError
from ...storage import StorageError

if TYPE_CHECKING:
    from ...cluster import Settings
    from .._spec import Spec

_CLUSTER_FLAGS = {
    "target": click.option(
        "--cluster",
        "target",
        metavar="WHERE",
        help="local, slurm, a scheduler's address or a scheduler file.  [default: local]",
    ),
    "workers": click.option(
        "--workers", metavar="N", type=int, help="Local processes, or SLURM jobs."
    ),
    "threads": click.option("--threads", metavar="N", type=int, help="Threads per worker."),
    "memory_limit": click.option(
        "--memory-limit", metavar="SIZE", help="Per worker, such as 1GiB."
    ),
    "partition": click.option("--partition", metavar="NAME", help="SLURM's partition."),
    "account": click.option("--account", metavar="NAME", help="SLURM's account."),
    "walltime": click.option(
        "--walltime", metavar="HH:MM:SS", help="The time limit of each SLURM job."
    ),
    "dashboard": click.option(
        "--dashboard", is_flag=True, default=None, help="Serve Dask's dashboard on loopback."
    ),
}

dry_run = click.option("--dry-run", is_flag=True, help="Print what the run would take, and stop.")


def axis(flag: str, text: str) -> Callable[[Any], Any]:
    """A flag whose repeats add up, instead of replacing each other in silence."""

    def joined(_context: click.Context, _flag: click.Parameter, lists: tuple[str, ...]) -> Any:
        if flag == "--seeds" and len(lists) > 1 and any(map(str.isdecimal, lists)):
            click.echo(
                f"Repeated --seeds add up to a list, so the seeds are {', '.join(lists)}. "
                "For a count of seeds, give the flag once",
                err=True,
            )
        return ",".join(lists) if lists else None

    return click.option(flag, metavar="LIST", multiple=True, callback=joined, help=text)


def replay_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags that say what to replay."""
    for option in (
        click.option(
            "--trace-length",
            metavar="N",
            help="Requests to draw for a Zipf catalog.  [default: 1e7]",
        ),
        click.option(
            "--warm-up",
            metavar="SHARE|TIME",
            help="The requests that fill a cache uncounted, such as 0.25 or 6h.  [default: 0.5]",
        ),
        axis(
            "--policy",
            "Caches to replay the requests through: all, or any of lru, fifo, sieve, gdsf, "
            "paid_lru, cost_gdsf, coa, coa:Q, plan_min_cost and plan_max_hit.",
        ),
    ):
        command = option(command)
    return command


def cluster_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags that say where to run. `command` gets the given ones as the dict `cluster`."""

    @functools.wraps(command)
    def with_cluster(*args: Any, **flags: Any) -> Any:
        chosen = {key: value for key in _CLUSTER_FLAGS if (value := flags.pop(key)) is not None}
        return command(*args, cluster=chosen, **flags)

    options = reversed(_CLUSTER_FLAGS.values())
    return functools.reduce(lambda inner, option: option(inner), options, with_cluster)


def carry_out(spec: "Spec", out: Path, settings: "Settings", overwrite: bool, dry: bool) -> None:
    """Fill the cube and print its findings, or only say what that would take."""
    with collector_paused():
        from ...storage._cube import CubeMoved
        from .._engine import Progress, fill, rehearse

    if dry:
        click.echo(rehearse(spec, out, settings, overwrite, Progress()))
        return
    try:
        fill(spec, out, settings, overwrite, Progress())
    except CubeMoved:
        raise
    except (KeyboardInterrupt, ClusterError, StorageError) as error:
        cause = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
        again = "the same command" + ", without --overwrite," * overwrite
        raise click.ClickException(
            f"{cause}\nWhat is finished is kept. Run {again} to go on."
        ) from error
    with collector_paused():
        from .._analysis import closing_words

        click.echo(closing_words(out))


@contextmanager
def collector_paused() -> Generator[None]:
    """Keep the garbage collector off the modules that load here, now and at exit.

    Going through them again and again would take a quarter of the default run's time.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
