"""What `run` and `extend` print at the end."""

import shlex
from pathlib import Path

from ...storage._cube import read_cube
from .findings import caveats, finding
from .statistics import summarize
from .tabulation import brief, highlights


def closing_words(path: Path) -> str:
    """Say in short what the cube at `path` holds."""
    # The variables by link are most of a cube, so they are read for a few cells only.
    savings = ["cost_saving", "hit_ratio_loss", "gap"]
    summary = summarize(cube := read_cube(path, savings.__contains__))
    few = summarize(read_cube(path, [*savings, "cache_size"].__contains__, highlights(summary)))
    more = f"The cube is in {path}. See all of it with: cachesweep summary {shlex.quote(str(path))}"
    return "\n".join(
        [f"{brief(few, summary['seeds'].size)}\n", finding(summary), *caveats(cube), more]
    )
