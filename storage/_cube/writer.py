"""Create, extend and fill a cube. The driver alone does this, under the workspace's lock."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr

from .._files import StorageError, create_array, reading, stamp, writing
from .layout import AXES, Layout, Region
from .reader import read_cube


class CubeWriter:
    """A cube on disk. Its values are exchanged with all their dimensions, absent ones included."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout = path, layout
        self._arrays: dict[str, zarr.Array] = {}

    @classmethod
    def create(cls, path: Path, layout: Layout, attributes: Mapping[str, Any]) -> Self:
        """Write a cube in which no cell is done."""
        group = zarr.create_group(path, zarr_format=2, attributes={**stamp("cube"), **attributes})
        for dimension, values in layout.coordinates.items():
            data = np.array(values)
            options = {"chunks": data.shape, "attributes": layout.describe(dimension)}
            create_array(group, dimension, (dimension,), data=data, fill_value=None, **options)
        cube = cls(path, layout)
        for name, variable in layout.variables.items():
            dimensions = layout.present(variable.dimensions)
            cube._arrays[name] = create_array(
                group,
                name,
                dimensions,
                shape=tuple(map(layout.length, dimensions)),
                chunks=tuple(layout.chunks.get(d, layout.length(d)) for d in dimensions),
                dtype=variable.dtype,
                fill_value=variable.fill_value,
                attributes=variable.attributes,
            )
        cube._arrays["done"][...] = False
        zarr.consolidate_metadata(path, zarr_format=2)
        return cube

    def write(self, region: Region, results: Mapping[str, np.ndarray]) -> None:
        """Store a region's results, and then mark its cells as done."""
        self._store(region, {**results, "done": np.ones(tuple(map(len, region)), bool)})

    def survey(self) -> tuple[np.ndarray, list[str]]:
        """Check every chunk. Return the mask of cells that are done and whole, and the faults."""
        done, faults = np.zeros(self.layout.shape, bool), []
        try:
            read_cube(self.path, names=())
        except StorageError as error:
            faults.append(str(error))
        for region in self.layout.chunk_regions():
            try:
                done[np.ix_(*region)] = self._load(region)["done"]
            except StorageError as error:
                faults.append(str(error))
        return done, faults

    def copy_to(self, wider: "CubeWriter") -> None:
        """Copy the undamaged chunks into a new cube whose axes contain this one's."""
        positions = self.layout.within(wider.layout)
        for region in self.layout.chunk_regions():
            try:
                values = self._load(region)
            except StorageError:
                continue
            if values["done"].any():
                moved = Region(*(new[old] for new, old in zip(positions, region, strict=True)))
                wider._store(moved, values)
        # Checkpoints, an embedded catalog, and whatever the user keeps in the folder.
        for entry in self.path.iterdir():
            if not (target := wider.path / entry.name).exists():
                _duplicate(entry, target)

    def remove_leftovers(self) -> None:
        """Delete the half-written chunks of a killed run."""
        for name in self.layout.variables:
            for partial in (self.path / name).glob("*.partial"):
                partial.unlink()

    def _store(self, region: Region, values: Mapping[str, np.ndarray]) -> None:
        for name, variable in self.layout.variables.items():  # `done` is the last one.
            absent = [d not in self.layout.coordinates for d in variable.dimensions]
            block = values[name].squeeze(tuple(np.flatnonzero(absent)))
            with reading(self.path, name), writing(self.path):
                self._array(name).oindex[self._selection(name, region)] = block

    def _load(self, region: Region) -> dict[str, np.ndarray]:
        values: dict[str, np.ndarray] = {}
        for name, variable in reversed(self.layout.variables.items()):
            with reading(self.path, name):
                block = np.asarray(self._array(name).oindex[self._selection(name, region)])
            absent = [d not in self.layout.coordinates for d in variable.dimensions]
            values[name] = block = np.expand_dims(block, tuple(np.flatnonzero(absent)))
            if name == "done":
                continue
            empty = np.isnan(block) if variable.dtype is np.float64 else block < 0
            others = tuple(i for i, d in enumerate(variable.dimensions) if d not in AXES)
            shape = [len(getattr(region, a)) if a in variable.dimensions else 1 for a in AXES]
            if (empty.any(axis=others).reshape(shape) & values["done"]).any():
                raise StorageError(f"{self.path} is damaged: `{name}` lacks a chunk")
        return values

    def _array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            array = zarr.open_array(self.path / name, mode="r+", zarr_format=2)
            self._arrays[name] = array.with_config({"write_empty_chunks": True})
        return self._arrays[name]

    def _selection(self, name: str, region: Region) -> tuple[Any, ...]:
        dimensions = self.layout.present(self.layout.variables[name].dimensions)
        return tuple(
            _as_slice(getattr(region, d)) if d in AXES else slice(None) for d in dimensions
        )


def _as_slice(positions: np.ndarray) -> slice | np.ndarray:
    """Slices are much faster in zarr, and spare it from reading a chunk that is replaced whole."""
    first, last = int(positions[0]), int(positions[-1])
    return slice(first, last + 1) if last - first + 1 == len(positions) else positions


def _duplicate(source: Path, target: Path) -> None:
    if source.is_dir() and not source.is_symlink():
        shutil.copytree(source, target, symlinks=True)
    else:
        shutil.copy2(source, target, follow_symlinks=False)
