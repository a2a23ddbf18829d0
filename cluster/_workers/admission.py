"""The check that a worker must pass before it runs a task.

The functions that travel are closures, which Dask pickles by value, and the task itself travels
as opaque bytes. So the check runs on a worker that cannot import cachesweep, and the scheduler
never needs to.
"""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
from distributed import get_worker

from .version import VERSION

Check = Callable[[], str | None]
Refusal = tuple[str, str]  # a worker's address, and the objection to it


def admission_check(paths: tuple[str, ...]) -> Check:
    """A function that returns what is wrong with the worker that calls it, if anything."""
    expected = VERSION

    def objection() -> str | None:
        try:
            from cachesweep.cluster._workers import VERSION as found  # pyright: ignore
        except ImportError as error:
            return f"it cannot import cachesweep {expected} ({error})"
        if found != expected:
            return f"it has cachesweep {found}, not {expected}"
        for path in paths:
            try:
                Path(path).stat()
            except OSError as error:
                return f"it cannot see {path} ({error.strerror})"
        return None

    return objection


def seal(function: Callable[..., Any], args: tuple[Any, ...]) -> bytes:
    """Pack a call, to be unpacked only by a worker that has passed the check."""
    return cloudpickle.dumps((function, args))


def guarded(check: Check) -> Callable[[bytes], tuple[Refusal | None, Any]]:
    """A function that runs a sealed call, or returns the refusal of the worker it landed on."""

    def run(call: bytes) -> tuple[Refusal | None, Any]:
        if objection := check():
            return (get_worker().address, objection), None
        function, args = pickle.loads(call)
        return None, function(*args)

    return run
