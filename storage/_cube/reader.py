"""Read a cube, and check what was read."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._files import InputError, StorageError, read_attributes, reading
from .workspace import current


def open_cube(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a cube into memory, checking every chunk.

    Parameters
    ----------
    path
        The folder that `sweep.run` wrote, or is writing.

    Returns
    -------
    xarray.Dataset
        The variables of docs/cube.md. Where `done` is false they are NaN. A later run on the same
        folder does not change it. For a cube beyond your memory, use `xarray.open_zarr`.

    Raises
    ------
    InputError
        If `path` is not a cube, or has a newer format.
    StorageError
        If a chunk is damaged or missing.
    """
    return read_cube(cube_path(path))


def cube_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a cube that is already open where its folder is asked for."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a cube's folder, not a {type(path).__name__}")
    return Path(path)


def read_cube(
    path: Path, names: Collection[str] | None = None, cell: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Do `open_cube` for those of `names` that the cube has, and for the given positions only."""
    while True:
        folder = current(path)
        before = _identity(folder)
        try:
            cube = _read(folder, names, cell or {})
        except (StorageError, ValueError):
            if _identity(folder) == before:
                raise
        else:
            # If an extension took its place meanwhile, parts of two cubes were read.
            if _identity(folder) == before:
                return cube


def _identity(folder: Path) -> int | None:
    try:
        return folder.stat().st_ino
    except OSError:
        return None


def _read(path: Path, names: Collection[str] | None, cell: Mapping[str, Any]) -> xr.Dataset:
    read_attributes(path, "cube")
    with reading(path, "its metadata or axes"):
        cube = xr.open_zarr(path, chunks=None, consolidated=True, zarr_format=2)
        for axis in cube.indexes:  # These have no fill value, so a lost chunk would read as zeros.
            (path / str(axis) / "0").stat()
    cube = cube.isel(cell)
    if names is not None:
        cube = cube.drop_vars(set(cube.data_vars) - {"done", *names})
    # The marks are written last, so they are read first: a marked cell is then whole.
    with reading(path, "done"):
        done = cube["done"].load()
    for name in [str(name) for name in cube.data_vars if name != "done"]:
        with reading(path, name):
            variable = cube[name].load()
        finished = done.any([axis for axis in done.dims if axis not in variable.dims])
        if (np.isnan(variable) & finished).any():
            raise StorageError(f"{path} is damaged: `{name}` lacks a chunk of finished cells")
        if not finished.all():
            cube[name] = variable.where(finished)
    cube.close()
    return cube
