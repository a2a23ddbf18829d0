"""Work for the tests to submit. It travels by value, so workers need not import the tests."""

import importlib
import os
import signal
import sys
import time
from pathlib import Path

import cloudpickle
from distributed import get_worker

cloudpickle.register_pickle_by_value(sys.modules[__name__])


def square(number, seconds=0.0):
    time.sleep(seconds)
    return number * number


def whereabouts(seconds=0.0):
    time.sleep(seconds)
    return os.getpid(), get_worker().address


def source_of(module):
    return Path(importlib.import_module(module).__file__)


def fail(times: int, tally: Path):
    with tally.open("a") as file:
        file.write("x")
    if len(tally.read_text()) <= times:
        raise OSError("the disk\nis on fire")
    return "recovered"


def kill_worker():
    os.kill(os.getpid(), signal.SIGKILL)


def hoard(size: int):
    memory = b"x" * size
    time.sleep(3600)
    return len(memory)
