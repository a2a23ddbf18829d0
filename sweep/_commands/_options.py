"""Arguments and flags that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)

cube = click.argument("cube", type=PATH)
confidence = click.option(
    "--confidence", type=float, default=0.95, show_default=True, help="The level of the intervals."
)
storage_price = click.option(
    "--storage-price",
    type=float,
    metavar="PRICE",
    help="Of one object, or one GB if budgets are in bytes, for the period that the demand covers.",
)
