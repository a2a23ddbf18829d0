"""Index several arrays as one.

The merge handles thousands of designs at a time. A Python object for each would be slow, so each
attribute is an array with a row for each design. This base class selects and joins such rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Arrays:
    """A dataclass of arrays that share their first axes, and are indexed along them as one."""

    def __iter__(self) -> Iterator[np.ndarray]:
        return (getattr(self, field.name) for field in fields(self))

    def __getitem__(self, index: Any) -> Self:
        if isinstance(index, np.ndarray) and index.dtype.kind == "i":
            # For an array of positions, `take` is several times faster than indexing.
            return type(self)(*(array.take(index, axis=0) for array in self))
        return type(self)(*(array[index] for array in self))

    def __setitem__(self, index: Any, other: Self) -> None:
        for array, values in zip(self, other, strict=True):
            array[index] = values

    @classmethod
    def joined(cls, parts: Sequence[Self], axis: int = 0) -> Self:
        """Concatenate the parts' arrays along an axis that they all share."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate(arrays, axis) for arrays in zip(*parts, strict=True)))
