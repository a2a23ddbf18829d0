"""`cachesweep plot`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import _options
from ._selection import selected_cube

if TYPE_CHECKING:
    import xarray as xr


@click.command()
@click.option(
    "--out", required=True, metavar="DIR", type=_options.PATH, help="The figures' folder."
)
@click.option(
    "--format", "suffix", type=click.Choice(["png", "svg", "pdf"]), default="png", show_default=True
)
@_options.storage_price
@selected_cube
def plot(cube: "xr.Dataset", out: Path, suffix: str, storage_price: float | str | None) -> None:
    """Draw a cube's figures."""
    from ...storage._files import new_file
    from .._figures import all_figures, rendered

    for name, captioned in all_figures(cube, storage_price).items():
        with new_file(path := out / f"{name}.{suffix}") as file:
            file.write_bytes(rendered(captioned.figure, suffix))
        click.echo(path)
