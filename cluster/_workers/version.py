"""Name the release and the source code that this process has loaded.

A worker goes on running old code after the files beneath it are upgraded, and must go on reporting
the old code. So all source files are hashed when this module is imported, and not on request.
"""

import functools
import hashlib
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

VERSION = version("cachesweep")

_PACKAGES = [f"cachesweep.{name}" for name in ("cluster", "solver", "storage", "sweep")]


def _source_files() -> dict[str, Path]:
    """Return the file of each of cachesweep's modules by its name, and import no module."""
    files = {}
    for spec in filter(None, map(find_spec, _PACKAGES)):
        for folder in spec.submodule_search_locations or ():
            for file in Path(folder).rglob("[!.]*.py"):
                name = ".".join([spec.name, *file.relative_to(folder).with_suffix("").parts])
                files[name.removesuffix(".__init__")] = file
    return files


def _hash(file: Path) -> str | None:
    try:
        return hashlib.sha256(file.read_bytes()).hexdigest()
    except OSError:
        return None


_FILES = _source_files()
#: The hash of each module's file when this module was imported.
_AT_IMPORT = {name: _hash(file) for name, file in _FILES.items()}
#: The hash of each loaded module's file when the module was first seen to be loaded.
_loaded = {name: _AT_IMPORT[name] for name in _FILES if name in sys.modules}


def code_digest() -> str:
    """Return a digest of all of cachesweep's source, whatever its path and its version number.

    Most modules load on first use, perhaps after an edit. So a module's file is hashed once more
    when the module is first seen to be loaded.
    """
    return _digest(tuple(name for name in _FILES if name in sys.modules))


@functools.lru_cache(maxsize=1)
def _digest(loaded: tuple[str, ...]) -> str:
    _loaded.update({name: _hash(_FILES[name]) for name in loaded if name not in _loaded})
    hashes = sorted((_AT_IMPORT | _loaded).items())
    return hashlib.sha256(repr(hashes).encode()).hexdigest()[:12]
