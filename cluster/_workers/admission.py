"""The check that a worker must pass for a task's result to count.

The functions that travel are closures, which are pickled by value, and a task travels as opaque
bytes. So the check runs on a worker that cannot import cachesweep, and the scheduler never needs
to, nor spends time on them.
"""

import operator
import os
import pickle
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
from distributed import get_worker

from .version import VERSION, code_digest

Check = Callable[[], str | None]
Refusal = tuple[str, str]  # a worker's address, and the objection to it


def admission_check(paths: tuple[str, ...]) -> Check:
    """A function that returns what is wrong with the worker that calls it, if anything."""
    release, digest, driver = VERSION, code_digest(), (os.getpid(), socket.gethostname())

    def objection() -> str | None:
        try:
            from cachesweep.cluster._workers import version as its  # pyright: ignore
        except ImportError as error:
            return f"it cannot import cachesweep {release} ({error})"
        if release != its.VERSION:
            return f"it has cachesweep {its.VERSION}, not {release}"
        if (os.getpid(), socket.gethostname()) != driver and its.code_digest() != digest:
            return (
                f"the code that it loaded from {Path(its.__file__).parents[2]} is not the driver's "
                "(another copy, or changed since one of them started)"
            )
        for path in paths:
            try:
                Path(path).stat()
            except OSError as error:
                return f"it cannot see {path} ({error.strerror})"
        return None

    return objection


def pack(function: Callable[..., Any], args: tuple[Any, ...]) -> bytes:
    """Pack a call, to be unpacked only by a worker that has passed the check."""
    return cloudpickle.dumps((function, args))


def guard(check: Check) -> Callable[[bytes], bytes]:
    """A function that turns a packed call into a task, which `pickle.loads` runs.

    The task gives a worker's refusal and None, or None and the call's result.
    """

    def run(call: bytes) -> tuple[Refusal | None, Any]:
        if not (objection := check()):
            function, args = pickle.loads(call)
            result = function(*args)
            if not (objection := check()):  # the call may have loaded more modules
                return None, result
        return (get_worker().address, objection), None

    pickled_run = _Call(pickle.loads, cloudpickle.dumps(run))  # slow, so done once for all tasks
    return lambda call: pickle.dumps(_Call(operator.call, pickled_run, call))


class _Call:
    """Unpickles as the result of ``function(*args)``."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._recipe = function, args

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return self._recipe
