"""`cachesweep plot`."""

from pathlib import Path

import click

from . import _options


@click.command()
@_options.cube
@click.option(
    "--out", required=True, metavar="DIR", type=_options.PATH, help="The figures' folder."
)
@click.option(
    "--format", "suffix", type=click.Choice(["png", "svg", "pdf"]), default="png", show_default=True
)
@_options.storage_price
def plot(cube: Path, out: Path, suffix: str, storage_price: float | None) -> None:
    """Draw a cube's figures."""
    from ...storage import open_cube
    from ...storage._files import new_file
    from .._analysis import all_figures, rendered

    for name, figure in all_figures(open_cube(cube), storage_price).items():
        with new_file(path := out / f"{name}.{suffix}") as file:
            file.write_bytes(rendered(figure, suffix))
        click.echo(path)
