"""Export one cell's placement, object by object."""

import glob
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ... import solver
from ...storage import InputError
from ...storage._catalog import SHARD
from ...storage._cube import AXES, OBJECTIVES, cube_path, read_cube
from ...storage._files import check_table_name, write_table
from .._spec import Files, Spec, budgets, is_sized, reals, seeds, show_value
from .experiment import Experiment, find_catalog
from .provenance import Provenance


def place(
    cube: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    objective: str | None = None,
    hit_value: float | str | None = None,
    gamma: float | str | None = None,
    alpha: float | str | None = None,
    c_tot: int | str | None = None,
    seed: int | str | None = None,
    all_objects: bool = False,
    catalog: Any = None,
) -> None:
    """Write which objects one design stores, and on which link.

    Parameters
    ----------
    cube
        The cube's folder.
    out
        A ``.csv`` or ``.parquet`` file. Its columns are ``object``, ``demand``, ``links``,
        ``route`` and ``cached``, and ``size`` if the budgets are in bytes.
    objective, hit_value
        The design: ``min_cost`` (the default), ``max_hit``, or one of the cube's hit values.
    gamma, alpha, c_tot, seed
        The cell. An axis with a single value may be left out.
    all_objects
        List every object, not only the stored ones.
    catalog
        Where the measured demand is now, if it has moved since the run.

    Raises
    ------
    storage.InputError
        If the cube lacks that cell, or the catalog has changed since the run.
    """
    path, out = cube_path(cube), Path(out)
    check_table_name(out)
    provenance = Provenance.read(path)
    if provenance.attributes.get("generator") != solver.GENERATOR:
        raise InputError(f"{path} was made with another generator than {solver.GENERATOR}")
    cell = {"gamma": gamma, "alpha": alpha, "c_tot": c_tot, "seed": seed}
    if hit_value is None:
        if objective not in (None, *OBJECTIVES):
            raise InputError(f"the objective is min_cost or max_hit, not {objective!r}")
        name, at = "cutoff_rank", {"objective": OBJECTIVES.index(objective or "min_cost")}
    elif objective is None:
        name, at, cell = "frontier_cutoff_rank", {}, {**cell, "hit_value": hit_value}
    else:
        raise InputError("give --objective or --hit-value, not both")
    at |= _positions(read_cube(path, names=()), cell)
    design = read_cube(path, [name], at)
    if not design["done"]:
        raise InputError(f"that cell of {path} is not finished: the same `cachesweep run` goes on")

    with tempfile.TemporaryDirectory(prefix="cachesweep-") as scratch:
        experiment = _experiment_of(provenance, catalog, out, Path(scratch))
        positions = {axis: np.array([at.get(axis, 0)]) for axis in AXES}
        cutoffs = design[name].values.astype(np.int64)
        write_table(out, _rows(experiment, positions, cutoffs, all_objects))


def _positions(cube: xr.Dataset, cell: Mapping[str, Any]) -> dict[str, int]:
    for axis, given in cell.items():
        if given is not None and axis not in cube.dims:
            raise InputError(f"the cube has no {axis} axis: leave out --{axis.replace('_', '-')}")
    return {axis: _position(cube, axis, given) for axis, given in cell.items() if axis in cube.dims}


def _position(cube: xr.Dataset, axis: str, given: Any) -> int:
    """Find a value on an axis: exactly, or as the tables print it."""
    flag, values = "--" + axis.replace("_", "-"), cube[axis].values
    read = {"c_tot": budgets, "seed": seeds}.get(axis, reals)
    labels = [show_value(cube, axis, value).replace(",", "").replace(" ", "") for value in values]
    if given is None:
        if len(values) == 1:
            return 0
        choices = labels if len(labels) <= 12 else [*labels[:9], "...", *labels[-2:]]
        raise InputError(f"choose the cell with {flag}: the cube has {', '.join(choices)}")
    try:
        chosen, *more = read([given])
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if more:
        raise InputError(f"{flag} takes one value, not {given}")
    matches = np.flatnonzero(values == chosen).tolist() or [
        at for at, label in enumerate(labels) if read([label]) == (chosen,)
    ]
    if len(matches) == 1:
        return matches[0]
    unit = "B" if axis == "c_tot" and is_sized(cube) else ""
    nearest = np.sort(values[np.argsort(abs(values - chosen))[:2]])
    shown = " and ".join(str(value).removesuffix(".0") + unit for value in nearest)
    raise InputError(f"{flag} {given} is not in the cube, whose nearest values are {shown}")


def _experiment_of(provenance: Provenance, catalog: Any, out: Path, scratch: Path) -> Experiment:
    """Find the cube's catalog again, and make sure that it is the same."""
    if catalog is not None and not provenance.catalog_hash:
        raise InputError(f"{provenance.path} has Zipf demand: leave out --catalog")
    spec = provenance.spec if catalog is None else Spec(**{**provenance.keys, "catalog": catalog})
    for pattern in spec.catalog if isinstance(spec.catalog, Files) else ():
        files = [pattern] if Path(pattern).exists() else glob.glob(pattern, recursive=True)  # noqa: PTH207
        if not files and catalog is None:
            raise InputError(f"the catalog {pattern} is gone: say where it is now with --catalog")
        if out.exists() and any(map(out.samefile, files)):
            raise InputError(f"{out} is the cube's catalog: choose another --out")
    found = find_catalog(spec, scratch, notify=lambda _: None)
    if found and found.content_hash != provenance.catalog_hash:
        name = ", ".join(spec.catalog) if isinstance(spec.catalog, Files) else "given"
        raise InputError(
            f"the catalog {name} has changed since the run, so the cube's cut-offs do not fit it: "
            "give the old one with --catalog, or run the sweep again"
        )
    return Experiment(spec, found)


def _rows(
    experiment: Experiment, cell: Mapping[str, np.ndarray], cutoffs: np.ndarray, all_objects: bool
) -> Iterator[dict[str, np.ndarray]]:
    alphas, (budget,), (seed,) = (experiment.values(axis, cell[axis]) for axis in AXES[1:])
    (profile,) = experiment.source(alphas, experiment.size_limit(budget)).profiles()
    (prices,), catalog = experiment.prices[cell["gamma"]], experiment.catalog
    names = np.array([link.name for link in experiment.spec.links], object)
    objects = catalog.objects if catalog else experiment.objects
    stop = objects if all_objects else max(1, int(cutoffs.max()))
    for first in range(0, stop, SHARD):
        last = min(first + SHARD, stop)
        placed = solver.placement(profile, seed, prices, cutoffs, range(first, last))
        columns = {
            "object": catalog.read("object", first, last)
            if catalog
            else np.arange(first, last) + 1,
            "demand": placed.demand,
            "links": _joined(names, placed.reached),
            "route": names[placed.route],
            "cached": placed.cached.astype(np.int8),
        }
        if catalog and experiment.sized:
            columns["size"] = catalog.read("size", first, last)
        yield (
            columns if all_objects else {k: values[placed.cached] for k, values in columns.items()}
        )


def _joined(names: np.ndarray, reached: np.ndarray) -> np.ndarray:
    """Spell each object's links as in a demand table."""
    masks = (reached << np.arange(len(names), dtype=np.uint64)[:, None]).sum(axis=0)
    _, examples, index = np.unique(masks, return_index=True, return_inverse=True)
    return np.array(["|".join(names[reached[:, one]]) for one in examples], object)[index]
