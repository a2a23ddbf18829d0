"""`cachesweep report`."""

from pathlib import Path

import click

from . import _options


@click.command()
@_options.cube
@click.option("--out", required=True, metavar="FILE.html", type=_options.PATH)
@_options.storage_price
def report(cube: Path, out: Path, storage_price: float | None) -> None:
    """Write a cube's findings as one self-contained HTML file."""
    from .. import _analysis

    _analysis.report(cube, out, storage_price=storage_price)
    click.echo(out)
