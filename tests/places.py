"""Where the tests' files are."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "examples"
_REAL = Path(os.environ.get("CACHESWEEP_REAL_DATA", ROOT / "real-data"))


def real_file(name):
    """Return one of the public files that docs/development.md lists, or skip the test."""
    if not (_REAL / name).exists():
        pytest.skip(f"{name} is not in {_REAL}: set CACHESWEEP_REAL_DATA to its folder")
    return _REAL / name
