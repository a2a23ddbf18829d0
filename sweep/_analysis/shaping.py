"""Bring whatever a user selected of a cube into the shape that tables and figures expect."""

from collections.abc import Callable

import xarray as xr

from ...storage import InputError
from ...storage._cube import AXES, OBJECTIVES, Cube, as_dataset, mark_of
from .labels import CELL_AXES

#: The dimensions that only some variables have, and which those are.
_HAS: dict[str, Callable[[str], bool]] = {
    "hit_value": lambda name: mark_of(name) == "frontier_done",
    "policy": lambda name: mark_of(name) == "replay_done",
    "link": lambda name: any(part in name for part in ("cache_size", "traffic", "rate_95")),
}


def showable(cube: Cube, *names: str) -> xr.Dataset:
    """Refuse what cannot be shown, and give an axis of one selected value its dimension back."""
    cube = as_dataset(cube)
    if lacking := [name for name in (*names, "done") if name not in cube]:
        raise InputError(f"this needs the cube's variable `{lacking[0]}`")
    if cube.sizes.get("objective") != len(OBJECTIVES):
        raise InputError("this needs both objectives: select along the other axes only")
    if foreign := set(cube.dims) - {*AXES, *_HAS, "objective", "flip"}:
        raise InputError(f"`{foreign.pop()}` is no axis of a cube: select one of its values")
    selected = {str(axis) for axis in cube.coords if axis not in cube.dims}
    for axis in selected & _HAS.keys():
        owners = filter(_HAS[axis], map(str, cube.data_vars))
        widened = {name: cube[name].variable.set_dims([axis, *cube[name].dims]) for name in owners}
        cube = cube.assign_coords({axis: [cube[axis].item()]}).assign(widened)
    cube = cube.expand_dims([axis for axis in CELL_AXES if axis in selected])
    axes = [axis for axis in CELL_AXES if axis in cube.dims]
    unsorted = [axis for axis in axes if not cube.indexes[axis].is_monotonic_increasing]
    return cube.sortby(unsorted) if unsorted else cube
