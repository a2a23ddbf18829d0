"""Find the values that a user names on a cube's axes."""

from typing import Any

import numpy as np
import xarray as xr

from ...storage import InputError
from .axes import budgets, reals, seeds
from .notation import is_sized, show_value


def position_of(cube: xr.Dataset, axis: str, given: Any) -> int:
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
