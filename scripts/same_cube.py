"""Exit with 0 if two cubes are finished and identical: ``same_cube.py FIRST SECOND``."""

import sys

from cachesweep import storage

first, second = map(storage.open_cube, sys.argv[1:])
if not (first["done"].all() and first.identical(second)):
    sys.exit("FAILED: the cubes differ, or are unfinished")
print(f"OK: all {first['done'].size} cells are identical")
