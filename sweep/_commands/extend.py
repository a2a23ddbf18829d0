"""`cachesweep extend`."""

from pathlib import Path
from typing import Any

import click

from . import _options, _sweeping
from ._sweeping import axis, carry_out, cluster_options, collector_paused


@click.command()
@_options.cube
@axis("--gamma", "Price ratios to add.")
@axis("--alpha", "Zipf exponents to add.")
@axis("--c-tot", "Budgets to add.")
@axis("--seeds", "Seeds to add: a count from 0, or A:B.")
@axis("--hit-value", "Values of a hit to add.")
@_sweeping.replay_options
@_options.moved_catalog
@cluster_options
@_sweeping.dry_run
def extend(
    cube: Path, catalog: tuple[str, ...], cluster: dict[str, Any], dry_run: bool, **fields: Any
) -> None:
    """Add values to a cube's axes, and compute only what they add.

    All else is taken from the cube. With no values, it finishes the cube.
    """
    with collector_paused():
        from .._engine import extended_spec
        from .._spec import cluster_settings

    spec = extended_spec(cube, {**fields, "catalog": catalog or None})
    carry_out(spec, cube, cluster_settings(cluster), overwrite=False, dry=dry_run)
