"""Write a box of values into a zarr array, chunk by chunk."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

#: The suffix of a chunk that is being written, here and in zarr.
PARTIAL = ".partial"


def write_box(
    array: zarr.Array, folder: Path, at: Sequence[np.ndarray], values: np.ndarray
) -> None:
    """Store `values` at the ascending positions `at`, by dimension. `folder` is the array's.

    A whole chunk is not left to zarr, which hands it from thread to thread. Beside busy workers,
    each of those waits for the GIL, and that would take a sixth of a wide sweep's time.
    """
    for spans in product(*map(_by_chunk, at, array.chunks)):
        part = values[spans]
        positions = [along[span] for along, span in zip(at, spans, strict=True)]
        if part.shape != array.chunks:
            array.oindex[selection(positions)] = part
            continue
        key = ".".join(str(along[0] // len(along)) for along in positions) or "0"
        codec: Any = array.compressors[0]
        partial = folder / f"{key}{PARTIAL}"
        partial.write_bytes(codec.encode(np.ascontiguousarray(part, array.dtype)))
        partial.replace(folder / key)


def selection(at: Sequence[np.ndarray]) -> tuple[Any, ...]:
    """Turn positions into slices where that can be done: zarr takes those much faster."""
    return tuple(
        slice(int(along[0]), int(along[-1]) + 1) if np.ptp(along) < len(along) else along
        for along in at
    )


def _by_chunk(positions: np.ndarray, length: int) -> Iterator[slice]:
    firsts = np.flatnonzero(np.diff(positions // length, prepend=-1)).tolist()
    return (slice(*span) for span in pairwise([*firsts, len(positions)]))
