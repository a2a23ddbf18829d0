"""The check that a worker must pass for a task's result to count.

A worker with other code than the driver's would compute other numbers without any error, and Dask
does not compare this package's versions. Workers also join at any time. So every task checks its
worker, before and after the call.

The check is a closure, which is pickled by value, so it runs even on a worker that cannot import
cachesweep. A task travels as plain bytes, so the scheduler neither needs cachesweep nor spends time
on unpickling the task.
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

#: A check runs on a worker. It returns the objection to the worker, or None if the worker passes.
Check = Callable[[], str | None]
#: A worker's address, and the objection to that worker.
Refusal = tuple[str, str]
#: What a task returns: either a `Refusal` and None, or None and the result of the call.
Reply = tuple[Refusal | None, Any]


def admission_check(paths: tuple[str, ...]) -> Check:
    """Return a check of a worker's release, its code, and whether it can see these paths."""
    release, digest = VERSION, code_digest()
    driver = (os.getpid(), socket.gethostname())

    def objection() -> str | None:
        try:
            from cachesweep.cluster._workers import version as loaded  # pyright: ignore
        except ImportError as error:
            return f"it cannot import cachesweep {release} ({error})"
        if release != loaded.VERSION:
            return f"it has cachesweep {loaded.VERSION}, not {release}"
        is_driver = (os.getpid(), socket.gethostname()) == driver
        if not is_driver and loaded.code_digest() != digest:
            folder = Path(loaded.__file__).parents[2]
            return (
                f"the code that it loaded from {folder} is not the driver's "
                "(another copy, or changed since one of them started)"
            )
        for path in paths:
            try:
                Path(path).stat()
            except OSError as error:
                return f"it cannot see {path} ({error.strerror})"
        return None

    return objection


def pickle_call(function: Callable[..., Any], args: tuple[Any, ...]) -> bytes:
    """Pickle a call, which is to be unpickled only by a worker that has passed the check."""
    return cloudpickle.dumps((function, args))


def task_builder(check: Check) -> Callable[[bytes], bytes]:
    """Return a function that turns a pickled call into a task.

    A task is a pickle too. Loading the task runs the check and the call, and gives a `Reply`.
    """

    def run(call: bytes) -> Reply:
        objection = check()
        if objection is None:
            function, args = pickle.loads(call)
            result = function(*args)
            objection = check()  # The call may have loaded more modules.
            if objection is None:
                return None, result
        return (get_worker().address, objection), None

    # Pickling a closure is slow, so `run` is pickled once for all tasks.
    pickled_run = _Call(pickle.loads, cloudpickle.dumps(run))

    def build_task(call: bytes) -> bytes:
        # On the worker, `pickled_run` unpickles as `run`, and so the whole as `run(call)`.
        return pickle.dumps(_Call(operator.call, pickled_run, call))

    return build_task


class _Call:
    """Unpickles as the result of ``function(*args)``."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._recipe = function, args

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return self._recipe
