"""What `run` and `extend` print at the end."""

import shlex
from functools import partial
from pathlib import Path

from ...storage._cube import read_cube
from .answer import OVERVIEW, answer

#: The variables behind the cells that are shown.
_SHOWN = (
    *("cost", "cost_no_cache", "cost_saving", "hit_ratio_loss", "cache_size"),
    *("traffic", "hit_ratio", "byte_hit_ratio", "replay_cost", "replay_cost_no_cache"),
)


def closing_words(path: Path) -> str:
    """Say in short what the cube at `path` holds. Little of a large cube is read for it."""
    cube = read_cube(path, OVERVIEW.__contains__)
    found = answer(cube, read=partial(read_cube, path, _SHOWN.__contains__))
    quoted = shlex.quote(str(path))
    return (
        f"{found.text(with_tables=True)}\n\nThe cube is in {path}. See all of it with:\n"
        f"  cachesweep summary {quoted}\n  cachesweep report {quoted} --out report.html"
    )
