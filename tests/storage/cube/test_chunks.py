"""A box that is written chunk by chunk leaves the files that zarr itself would."""

import tempfile
from pathlib import Path

import numpy as np
import zarr
from hypothesis import given
from hypothesis import strategies as st

from cachesweep.storage._cube.chunks import write_box
from cachesweep.storage._files import create_array


@st.composite
def dimensions(draw):
    length = draw(st.integers(1, 6))
    positions = draw(st.just(range(length)) | st.sets(st.integers(0, length - 1), min_size=1))
    return length, draw(st.integers(1, length)), np.array(sorted(positions))


@given(
    st.lists(dimensions(), max_size=3), st.sampled_from([bool, np.int64, np.float64]), st.booleans()
)
def test_the_files_are_those_of_zarr(axes, dtype, is_written):
    shape, chunks, at = (tuple(axis[part] for axis in axes) for part in range(3))
    values = np.random.default_rng(0).integers(0, 5, [len(along) for along in at][::-1]).T
    with tempfile.TemporaryDirectory() as folder:
        group = zarr.create_group(folder, zarr_format=2)
        own, theirs = (
            create_array(group, name, (), shape=shape, chunks=chunks, dtype=dtype, fill_value=1)
            for name in ("own", "theirs")
        )
        if is_written:
            own[...] = theirs[...] = 7
        write_box(own, Path(folder, "own"), at, values)
        theirs.oindex[at] = values
        files = [
            {file.name: file.read_bytes() for file in Path(folder, name).iterdir()}
            for name in ("own", "theirs")
        ]
    assert files[0] == files[1]
