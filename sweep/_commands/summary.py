"""`cachesweep summary`."""

from pathlib import Path

import click

from . import _options


@click.command()
@_options.cube
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
)
@_options.confidence
@_options.storage_price
def summary(cube: Path, form: str, confidence: float, storage_price: float | None) -> None:
    """Print means over the seeds, with confidence intervals."""
    from ...storage import open_cube
    from .._analysis import as_csv, as_json, caveats, cheapest_budget, finding, summarize, tables

    cells = open_cube(cube)
    means = summarize(cells, confidence, storage_price=storage_price)
    if form == "table":
        budget = [] if storage_price is None else [cheapest_budget(means)]
        click.echo("\n\n".join(map(str, tables(means))) + "\n")
        click.echo("\n".join([finding(means), *budget, *caveats(cells)]))
        return
    click.echo(as_csv(means) if form == "csv" else as_json(means), nl=False)
    for caveat in caveats(cells):
        click.echo(caveat, err=True)
