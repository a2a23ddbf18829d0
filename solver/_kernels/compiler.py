"""Compile kernels once, and keep the machine code wherever that is possible.

Numba's own cache lies beside the source. It fails on a read-only install, races on a shared file
system, and overlooks a change in a function that a kernel calls. So the code is kept in a folder of
the user's, which is named after the processor and all of the solver's source.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_known(**options: bool) -> dict[str, Any]:
    """Keep the undocumented options that this Numba still has. They only save time."""
    known = getattr(getattr(numba.njit(lambda: None), "targetdescr", None), "options", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


_OPTIONS = {"nogil": True, "error_model": "numpy", **_if_known(no_cfunc_wrapper=True)}
_INLINED = {**_OPTIONS, **_if_known(forceinline=True, no_cpython_wrapper=True, _nrt=False)}
_CONFIG: Any = cast(Any, numba).config


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL."""
    folder = _cache_folder()
    # Numba reads the setting while it decorates, and the user's own functions must not see it.
    users_folder = _CONFIG.CACHE_DIR
    _CONFIG.CACHE_DIR = "" if folder is None else str(folder)
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        _CONFIG.CACHE_DIR = users_folder


def inlined(function: Function) -> Function:
    """Compile a function into the kernels that call it. It may not allocate."""
    return cast(Function, numba.njit(**_INLINED)(function))


def checked(function: Function) -> Function:
    """Compile a user's function into the kernels that call it. It raises where Python would."""
    options = _if_known(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, numba.njit(boundscheck=True, **options)(function))


@cache
def _cache_folder() -> Path | None:
    """Return a private folder for the machine code, or None if no folder can be written."""
    bases = [
        _CONFIG.CACHE_DIR,
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),  # noqa: PTH111 - Path raises if the user has no home
    ]
    with suppress(OSError):
        bases.append(tempfile.gettempdir())
    for base in bases:
        if base and Path(base).is_absolute():
            with suppress(OSError):
                return _private_folder(Path(base, f"cachesweep-{os.getuid()}"), _fingerprint())
    return None


def _private_folder(parent: Path, name: str) -> Path:
    parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if parent.lstat().st_uid != os.getuid():  # Code that someone else planted must not be loaded.
        raise PermissionError(parent)
    (parent / name).mkdir(exist_ok=True)
    tempfile.TemporaryFile(dir=parent / name).close()  # This raises if the folder is read-only.
    return parent / name


@cache
def _fingerprint() -> str:
    """Return a digest of the solver's source, Numba's version and the processor.

    The source counts because Numba overlooks a change to a called function in another module. The
    processor counts because different kinds of node may share a home folder, and would otherwise
    race for the same file names.
    """
    features = _CONFIG.CPU_FEATURES
    with suppress(RuntimeError):  # On some processors LLVM cannot tell.
        features = features or binding.get_host_cpu_features().flatten()
    processor = _CONFIG.CPU_NAME or binding.get_host_cpu_name(), features
    digest = hashlib.sha256(repr((numba.__version__, processor)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
